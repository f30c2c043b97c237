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
}

/** Gives each attempt its own temporary directory, and the writer that the table's partitioning calls for. */
export class FileWriterFactory implements DataWriterFactory<TaskCommitMessage> {
  constructor(
    private readonly description: WriteDescription,
    private readonly protocol: TaskCommitProtocol & Portable,
    private readonly memory: number,
    private readonly scratch: Storage,
  ) {}

  async createWriter(partitionId: number, taskId: number): Promise<DataWriter<TaskCommitMessage>> {
    const { description, protocol, memory, scratch } = this;
    const { partitioning } = description;
    const outputs = await prepareOutputs(description);
    const context = { description, protocol, memory, scratch, outputs, attempt: { partitionId, taskId } };
    await protocol.setupTask(context.attempt);
    if (partitioning.transforms.length === 0) return new SingleDirectoryDataWriter(context);
    if (description.sortedByPartition) return new DynamicPartitionDataSingleWriter(context);
    return new DynamicPartitionDataConcurrentWriter(context);
  }

  recipe(): Recipe | undefined {
    const protocol = this.protocol.recipe?.();
    const scratch = this.scratch.recipe();
    if (!protocol || !scratch) return undefined;
    const input: FactoryInput = { description: this.description, protocol, scratch, memory: this.memory };
    return ownRecipe('rebuildFileWriterFactory', input);
  }
}

/** Follows a FileWriterFactory's recipe. */
export async function rebuildFileWriterFactory({
  description,
  protocol,
  memory,
  scratch,
}: FactoryInput): Promise<FileWriterFactory> {
  return new FileWriterFactory(
    description,
    await rebuild<TaskCommitProtocol>(protocol),
    memory,
    rebuildStorage(scratch),
  );
}
