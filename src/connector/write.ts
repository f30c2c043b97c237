import type { ColumnBatch } from '../data/batches/batch.js';
import type { Condition } from '../data/condition/condition.js';
import type { Options } from '../data/options.js';
import type { Transform } from '../data/schema/transform.js';
import type { Row, Schema } from '../data/schema/types.js';
import type { SortOrder } from '../data/sort/sort-key.js';
import type { Awaitable } from './awaitable.js';
import type { CustomMetric, CustomTaskMetric } from './metrics.js';
import type { Scan } from './read.js';
import type { Portable } from './recipe.js';
import type { Epoch, StreamingWrite } from './streaming.js';

/** What a table is told about a write before it is planned. */
export interface LogicalWriteInfo {
  /** The columns of the rows that writers will be given. */
  readonly schema: Schema;
  /** In a row-level change: the columns of the ids and of the metadata that writers will be given. */
  readonly rowIdSchema?: Schema;
  readonly metadataSchema?: Schema;
  readonly options: Options;
  /** Unique to this write. A stream has the same one after a restart. */
  readonly queryId: string;
  /** In a stream: the epoch that this write is for. */
  readonly epoch?: Epoch;
  /** What the user asked of `sortedBy` and `clusterBy`. A write that heeds them says so with its requirements. */
  readonly sortedBy?: readonly SortOrder[];
  readonly clusterBy?: readonly Transform[];
  /** Given only to a table that has `completedWrite`. */
  readonly writeId?: WriteId;
  /** Once this fires, a commit that has not yet happened should not. */
  readonly signal?: AbortSignal;
  /** For a table that has work of its own to do, such as copying the rows that an overwrite keeps. */
  readonly runJob?: JobRunner;
}

/** Runs a job with the threads, the retries and the signal of the write that it is part of. */
export type JobRunner = (scan: Scan, write: BatchWrite) => Promise<unknown>;

/** A user's key for a write that must land only once. */
export interface WriteId {
  readonly key: string;
  /** The mode and its condition. Another write may use the key only with the same fingerprint. */
  readonly fingerprint: string;
}

/** Builds a write. It appends, unless one of the methods of the interfaces below was called. */
export interface WriteBuilder {
  build(): Write | V1Write;
}

/** The builder of a table with the capability `TRUNCATE`. */
export interface SupportsTruncate extends WriteBuilder {
  /** Makes the write replace all rows. */
  truncate(): WriteBuilder;
}

/** The builder of a table with the capability `OVERWRITE_BY_FILTER`. */
export interface SupportsOverwriteV2 extends WriteBuilder {
  /** Default: true. */
  canOverwrite?(predicates: readonly Condition[]): boolean;
  /** Makes the write replace the rows that meet all of the predicates. With none, that is every row. */
  overwrite(predicates: readonly Condition[]): WriteBuilder;
}

/** The builder of a table with the capability `OVERWRITE_DYNAMIC`. */
export interface SupportsDynamicOverwrite extends WriteBuilder {
  /** Makes the write replace each partition for which it has a row. */
  overwriteDynamicPartitions(): WriteBuilder;
}

/** A configured write. */
export interface Write {
  description?(): string;
  /** For a table with the capability `BATCH_WRITE`. */
  toBatch?(): Awaitable<BatchWrite>;
  /** For a table with the capability `STREAMING_WRITE`. */
  toStreaming?(): Awaitable<StreamingWrite>;
  /** In place of `toBatch`: checks the rows, changes nothing, and says what the write would do. */
  dryRun?(batches: AsyncIterable<ColumnBatch>): Promise<readonly CustomTaskMetric[]>;
  supportedCustomMetrics?(): readonly CustomMetric[];
  /** Asked after the commit. */
  reportDriverMetrics?(): readonly CustomTaskMetric[];
}

/** The write of a table with the capability `V1_BATCH_WRITE`: one call on this thread, with no tasks or retries. */
export interface V1Write {
  insert(rows: AsyncIterable<Row>): Awaitable<void>;
}

/** The driver's side of a write. Exactly one of `commit` and `abort` ends it, unless `commit` fails. */
export interface BatchWrite<Message = WriterCommitMessage> {
  /** If this fails, no task runs and `abort` is not called. */
  createBatchWriterFactory(info: PhysicalWriteInfo): Awaitable<DataWriterFactory<Message>>;
  /** Whether only one attempt at each partition may commit. Default: true. */
  useCommitCoordinator?(): boolean;
  /** Called with each partition's first message, as it arrives. */
  onDataWriterCommit?(message: Message): Awaitable<void>;
  /** Publishes the rows. There is one message for each partition, in order. */
  commit(
    messages: readonly Message[],
    summary?: WriteSummary,
  ): Awaitable<CommitReceipt | undefined> | Awaitable<void>;
  /** Called when a task, `onDataWriterCommit` or `commit` has failed. A partition with no message has null. */
  abort(messages: readonly (Message | null)[]): Awaitable<void>;
}

/** Counts that describe a change, such as the rows that a merge updated. */
export type WriteSummary = Readonly<Record<string, number>>;

/** What a table that keeps versions can say of a commit. */
export interface CommitReceipt {
  readonly version?: number;
  /** An earlier write with the same id made the commit, and this one added nothing. */
  readonly alreadyDone?: boolean;
  /** Values that stand in place of this write's own metrics, such as the earlier write's. */
  readonly metrics?: readonly CustomTaskMetric[];
}

/** What is known of a write once its tasks are planned. */
export interface PhysicalWriteInfo {
  /** At least 1, even with no input. */
  readonly numPartitions: number;
  /** About how many bytes each writer may hold. */
  readonly memoryPerTask: number;
}

/** Makes writers wherever their tasks run. */
export interface DataWriterFactory<Message = WriterCommitMessage> extends Portable {
  /** Attempts at one partition have different task ids, and may run at the same time. */
  createWriter(partitionId: number, taskId: number): Awaitable<DataWriter<Message>>;
}

/**
 * Writes one attempt at one partition. Each call is awaited before the next. The engine hands rows
 * over through `writeBatch` if there is one, else `writeAll`, else `write`.
 */
export interface DataWriter<Message = WriterCommitMessage> {
  /** `metadata` is given only in a row-level change. A writer that keeps a row must copy it. */
  write(row: Row, metadata?: Row): Awaitable<void>;
  /** Called once, with every row of the partition. */
  writeAll?(rows: AsyncIterable<Row>): Awaitable<void>;
  writeBatch?(batch: ColumnBatch): Awaitable<void>;
  /** Whether it is done with a batch once `writeBatch` settles. The reader may then reuse the batch's memory. */
  readonly copiesBatches?: boolean;
  /** Commits the attempt. Its rows must stay hidden until `BatchWrite.commit`. */
  commit(): Awaitable<Message>;
  /** Called in place of `commit`, or after it has failed. */
  abort(): Awaitable<void>;
  /** Always called last. */
  close(): Awaitable<void>;
  currentMetricsValues?(): readonly CustomTaskMetric[];
}

/** What a writer tells the driver: any plain data. */
export type WriterCommitMessage = unknown;
