import type { TaskCommitMessage, TaskCommitProtocol } from '../commit-protocol/file-commit-protocol.js';
import { ownRecipe, type Portable, type Recipe, rebuild } from '../connector/recipe.js';
import type { DataWriter, DataWriterFactory } from '../connector/write.js';
import { rebuildStorage } from '../storage/rebuild-storage.js';
import type { Storage, StorageRecipe } from '../storage/storage.js';
import {
  DynamicPartitionDataConcurrentWriter,
  DynamicPartitionDataSingleWriter,
} from './dynamic-partition-data-writer.js';
import { SingleDirectoryDataWriter } from './file-data-writer.js';
import { prepareOutputs } from './prepare-outputs.js';
import type { WriteDescription } from './write-description.js';

interface FactoryInput {
  readonly description: WriteDescription;
  readonly protocol: Recipe;
  readonly memory: number;
  readonly scratch: StorageRecipe;
  readonly firstTask?: number;
}

/** Gives each attempt its own temporary directory, and the writer that the table's partitioning calls for. */
export class FileWriterFactory implements DataWriterFactory<TaskCommitMessage> {
  constructor(
    private readonly description: WriteDescription,
    private readonly protocol: TaskCommitProtocol & Portable,
    private readonly memory: number,
    private readonly scratch: Storage,
    /** Where a commit has the files of two jobs, the second numbers its tasks from here on, as file names show. */
    private readonly firstTask = 0,
  ) {}

  async createWriter(partitionId: number, taskId: number): Promise<DataWriter<TaskCommitMessage>> {
    const { description, protocol, memory, scratch } = this;
    const { partitioning } = description;
    const outputs = await prepareOutputs(description);
    const attempt = { partitionId: this.firstTask + partitionId, taskId };
    const context = { description, protocol, memory, scratch, outputs, attempt };
    await protocol.setupTask(attempt);
    if (partitioning.transforms.length === 0) return new SingleDirectoryDataWriter(context);
    if (description.sortedByPartition) return new DynamicPartitionDataSingleWriter(context);
    return new DynamicPartitionDataConcurrentWriter(context);
  }

  recipe(): Recipe | undefined {
    const protocol = this.protocol.recipe?.();
    const scratch = this.scratch.recipe();
    if (!protocol || !scratch) return undefined;
    const { description, memory, firstTask } = this;
    const input: FactoryInput = { description, protocol, scratch, memory, firstTask };
    return ownRecipe('rebuildFileWriterFactory', input);
  }
}

/** Follows a FileWriterFactory's recipe. */
export async function rebuildFileWriterFactory({
  description,
  protocol,
  memory,
  scratch,
  firstTask,
}: FactoryInput): Promise<FileWriterFactory> {
  return new FileWriterFactory(
    description,
    await rebuild<TaskCommitProtocol>(protocol),
    memory,
    rebuildStorage(scratch),
    firstTask,
  );
}
