import type { CustomTaskMetric } from '../connector/metrics.js';
import type { InputPartition, PartitionReaderFactory } from '../connector/read.js';
import type { DataWriterFactory, WriterCommitMessage } from '../connector/write.js';
import type { Schema } from '../data/schema/types.js';

/** Runs attempts somewhere: on this thread, on worker threads, or on other machines. */
export interface Scheduler {
  /** How many attempts to run at once. */
  readonly parallelism: number;
  /** Runs one attempt, and a second only through `redeliver`. Rejects if the attempt fails or its worker dies. */
  run(task: Task, driver: SchedulerDriver): Promise<TaskResult>;
  /** Stops whatever is still running, and lets go of its workers. */
  close(): Promise<void>;
}

/** One attempt at one partition of a write. */
export interface Task {
  readonly partitionId: number;
  /** Different for every attempt in the job. */
  readonly taskId: number;
  /** Read one after another. */
  readonly inputs: readonly InputPartition[];
  /** The columns of what the readers give. */
  readonly schema: Schema;
  readonly readerFactory: PartitionReaderFactory;
  readonly writerFactory: DataWriterFactory;
  readonly useCommitCoordinator: boolean;
}

/** What an attempt can ask of its job. */
export interface Driver {
  /** Fires when the attempt is no longer wanted. */
  readonly signal: AbortSignal;
  /** Asks the commit coordinator. */
  canCommit(): Promise<boolean>;
  report(progress: TaskProgress): void;
}

/** What a scheduler can ask of its job. */
export interface SchedulerDriver extends Driver {
  /**
   * For a queue that gives a task to another worker when the first is lost. Counts the attempt as failed,
   * takes back its leave to commit, and gives the task id of the next, for which this driver speaks from
   * now on. Throws `reason` if the task has failed too often.
   */
  redeliver(reason: Error): number;
}

/** How far an attempt has come. */
export interface TaskProgress {
  readonly numRows: number;
  readonly bytesRead: number;
}

/** How an attempt ended, if it did not fail. A `denied` one lost to another at the coordinator. */
export type TaskResult =
  | { readonly outcome: 'denied' }
  | {
      readonly outcome: 'committed';
      readonly message: WriterCommitMessage;
      readonly numRows: number;
      /** The reader's and the writer's metrics. */
      readonly metrics: readonly CustomTaskMetric[];
    };
