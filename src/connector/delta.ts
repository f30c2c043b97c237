import type { ColumnBatch } from '../data/batches/batch.js';
import type { Condition } from '../data/condition/condition.js';
import type { Row, Schema } from '../data/schema/types.js';
import type { Awaitable } from './awaitable.js';
import type { InputPartition, PartitionReaderFactory } from './read.js';
import type { Portable } from './recipe.js';
import type { Table } from './table.js';
import type {
  BatchWrite,
  DataWriter,
  LogicalWriteInfo,
  PhysicalWriteInfo,
  Write,
  WriterCommitMessage,
  WriteSummary,
} from './write.js';

/** A table that takes merge, update and delete. */
export interface SupportsRowLevelOperations extends Table {
  newRowLevelOperation(info: RowLevelOperationInfo): Awaitable<SupportsDelta>;
}

/** What a table is told about a row-level change before it is read. */
export interface RowLevelOperationInfo {
  readonly command: 'merge' | 'update' | 'delete';
  /** Only rows that meet this can change, or bear on the outcome. */
  readonly where: Condition;
  /** The columns that the table is to have afterwards, if they are more or wider. Rows are read and written with these. */
  readonly schema?: Schema;
}

/**
 * One merge, update or delete. The engine reads its partitions twice, and they must give the same rows
 * both times: a few columns to find out which partitions hold a change, and then all columns of those.
 */
export interface SupportsDelta<P extends RowLevelPartition = RowLevelPartition> {
  /** The columns that identify a row: some of the table's, or others that only these readers give. */
  rowIdSchema(): Schema;
  /** Further columns that these readers give, and that writers get back with each row. */
  metadataSchema?(): Schema;
  /** Whether an update reaches a writer as `delete` and `reinsert`. Default: false. */
  representUpdateAsDeleteAndInsert?(): boolean;
  /** The partitions must hold every row that meets `where`, and may hold others. */
  planInputPartitions(): Awaitable<readonly P[]>;
  createReaderFactory(request: RowLevelRead): PartitionReaderFactory<P>;
  /**
   * For a table that changes a row by writing its whole partition anew. Says which partitions the commit
   * takes out. Their unchanged rows reach writers through `write(row, metadata)`; one in which every row
   * is deleted is not read again. It is called before `newWriteBuilder`.
   */
  replacePartitions?(partitions: readonly P[]): void;
  /** For a stream of upserts, `info` has the epoch, which the batch write's commit must store along with the changes. */
  newWriteBuilder(info: LogicalWriteInfo): DeltaWriteBuilder;
}

/** One part of the rows that a change may touch. */
export interface RowLevelPartition extends InputPartition {
  /** With this, readers of a table that has `replacePartitions` may heed `mayFilter`. */
  readonly numRows?: number;
  /** Every row is known to meet `where`, which with `numRows` spares an update or a delete its first read. */
  readonly matchesWholly?: boolean;
}

/** What the readers of a row-level change must give. */
export interface RowLevelRead {
  /** Exactly these: some of the table's columns, the row id's and the metadata's. */
  readonly columns: Schema;
  /** Whether rows that do not meet `where` may be left out. */
  readonly mayFilter: boolean;
}

/** Builds the write of a row-level change. */
export interface DeltaWriteBuilder {
  build(): DeltaWrite;
}

/** A configured row-level change. Its `dryRun` is given the rows that writers would have had to store. */
export interface DeltaWrite extends Omit<Write, 'toStreaming'> {
  toBatch(): Awaitable<DeltaBatchWrite>;
}

/** The driver's side of a row-level change. Its `commit` is given a MergeSummary. */
export interface DeltaBatchWrite<Message = WriterCommitMessage> extends BatchWrite<Message> {
  createBatchWriterFactory(info: PhysicalWriteInfo): Awaitable<DeltaWriterFactory<Message>>;
}

/** Makes delta writers wherever their tasks run. */
export interface DeltaWriterFactory<Message = WriterCommitMessage> extends Portable {
  createWriter(partitionId: number, taskId: number): Awaitable<DeltaWriter<Message>>;
}

/** Takes one attempt's changes: through `writeChanges` if it has that, and else row by row. */
export interface DeltaWriter<Message = WriterCommitMessage>
  extends Omit<DataWriter<Message>, 'writeAll' | 'writeBatch'> {
  insert(row: Row): Awaitable<void>;
  /** `row` has all of the table's columns, changed or not. `id` and `metadata` are as they were read. */
  update(metadata: Row, id: Row, row: Row): Awaitable<void>;
  delete(metadata: Row, id: Row): Awaitable<void>;
  /** The second half of an update that was split. By default, `insert`. */
  reinsert?(metadata: Row, row: Row): Awaitable<void>;
  /** Many changes at once. Updates are not split here. */
  writeChanges?(changes: ChangeBatch): Awaitable<void>;
}

/** What happens to a row. `copy` is only for a table with `replacePartitions`. */
export const RowOperation = { copy: 0, insert: 1, update: 2, delete: 3 } as const;

/** Changes held column by column. All four parts have an entry for each change. */
export interface ChangeBatch {
  /** Values of `RowOperation`. */
  readonly operations: Int32Array;
  /** Null for an insert, as `metadata` is. */
  readonly ids: ColumnBatch;
  readonly metadata: ColumnBatch;
  /** The rows as they are to be, and deleted ones as they were. */
  readonly rows: ColumnBatch;
}

/** What a merge did to the table's rows. An update or a delete has only the first four above 0. */
export interface MergeSummary {
  /** Unchanged, and written again because they shared a file with a changed row. */
  readonly numTargetRowsCopied: number;
  readonly numTargetRowsDeleted: number;
  readonly numTargetRowsUpdated: number;
  readonly numTargetRowsInserted: number;
  readonly numTargetRowsMatchedUpdated: number;
  readonly numTargetRowsMatchedDeleted: number;
  readonly numTargetRowsNotMatchedBySourceUpdated: number;
  readonly numTargetRowsNotMatchedBySourceDeleted: number;
}

/** The eight counters among some figures. One that is not there is 0. */
export function mergeSummary(figures: Partial<WriteSummary>): MergeSummary & WriteSummary {
  return {
    numTargetRowsCopied: figures.numTargetRowsCopied ?? 0,
    numTargetRowsDeleted: figures.numTargetRowsDeleted ?? 0,
    numTargetRowsUpdated: figures.numTargetRowsUpdated ?? 0,
    numTargetRowsInserted: figures.numTargetRowsInserted ?? 0,
    numTargetRowsMatchedUpdated: figures.numTargetRowsMatchedUpdated ?? 0,
    numTargetRowsMatchedDeleted: figures.numTargetRowsMatchedDeleted ?? 0,
    numTargetRowsNotMatchedBySourceUpdated: figures.numTargetRowsNotMatchedBySourceUpdated ?? 0,
    numTargetRowsNotMatchedBySourceDeleted: figures.numTargetRowsNotMatchedBySourceDeleted ?? 0,
  };
}
