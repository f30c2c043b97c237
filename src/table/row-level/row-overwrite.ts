import type { FileCommitProtocol, TaskCommitMessage } from '../../commit-protocol/file-commit-protocol.js';
import type { DeltaBatchWrite } from '../../connector/delta.js';
import type { JobRunner, LogicalWriteInfo, PhysicalWriteInfo } from '../../connector/write.js';
import type { Options } from '../../data/options.js';
import { bestEffort } from '../../errors.js';
import { Executor } from '../../execution/executor.js';
import { asBatchWrite } from '../../execution/row-level/delta-write.js';
import { type ChangePlan, planChanges } from '../../execution/row-level/plan-changes.js';
import { deleteRules } from '../../execution/row-level/rules.js';
import { sideJobs } from '../../execution/run-job.js';
import type { FileJob, Rewrite } from '../../writers/file-batch-write.js';
import { FileBatchWrite } from '../../writers/file-batch-write.js';
import { describeWrite } from '../../writers/file-write.js';
import { FileWriterFactory } from '../../writers/file-writer-factory.js';
import type { FileRules, WriteDescription } from '../../writers/write-description.js';
import { type ChangeScope, CopyOnWrite, fileDeltaWriters } from './copy-on-write.js';

/** The deleting half of an overwrite whose condition cuts through files. It is a delete that shares the overwrite's commit. */
export class RowOverwrite extends CopyOnWrite {
  readonly #runJob: JobRunner;

  constructor(scope: ChangeScope, { runJob, signal }: LogicalWriteInfo) {
    super(scope);
    this.#runJob = runJob ?? sideJobs({ executor: new Executor({ workers: 1 }), signal });
  }

  /** How many files hold a row that meets the condition. */
  async countReplaced(): Promise<number> {
    await this.#plan();
    return this.rewrite.files.length;
  }

  /** Stages the other rows of those files, through the overwrite's own protocol. */
  async copyKeptRows(
    protocol: FileCommitProtocol,
    options: Options,
    rules: FileRules,
    firstTask: number,
  ): Promise<Rewrite> {
    const plan = await this.#plan();
    const { numTargetRowsCopied, numTargetRowsDeleted } = plan.summary;
    const messages: TaskCommitMessage[] = [];
    if (numTargetRowsCopied > 0) {
      const { log, layout } = this.scope;
      const { schema, format, partitioning } = layout;
      // Not the overwrite's own description: these rows neither meet its condition nor follow its order.
      const description = await describeWrite({
        schema,
        format,
        options,
        rules,
        transforms: partitioning.transforms,
      });
      const write: DeltaBatchWrite<TaskCommitMessage> = {
        createBatchWriterFactory: ({ memoryPerTask }) =>
          fileDeltaWriters(
            new FileWriterFactory(description, protocol, memoryPerTask, log.scratch),
            firstTask,
          ),
        useCommitCoordinator: () => false,
        commit: (copied) => void messages.push(...copied),
        // The overwrite's own abort clears all of its staging.
        abort: () => {},
      };
      await this.#runJob(plan.scan, asBatchWrite(write, plan));
    }
    return { ...this.rewrite, messages, summary: { numTargetRowsCopied, numTargetRowsDeleted } };
  }

  #plan(): Promise<ChangePlan> {
    const { layout, condition } = this.scope;
    return planChanges(this, deleteRules(layout.schema, condition), this.#runJob);
  }
}

/** The write of such an overwrite. It copies the rows that stay before its own tasks start, so its commit runs no job. */
export class RowOverwriteWrite extends FileBatchWrite {
  constructor(
    description: WriteDescription,
    job: FileJob,
    private readonly overwrite: RowOverwrite,
    private readonly options: Options,
  ) {
    super(description, job);
  }

  override async createBatchWriterFactory(info: PhysicalWriteInfo): Promise<FileWriterFactory> {
    const writers = await super.createBatchWriterFactory(info);
    try {
      this.rewrite = await this.overwrite.copyKeptRows(
        this.job.protocol,
        this.options,
        this.description.rules,
        info.numPartitions,
      );
      return writers;
    } catch (error) {
      // The engine calls no abort after a failure here.
      await bestEffort(this.abort());
      throw error;
    }
  }
}
