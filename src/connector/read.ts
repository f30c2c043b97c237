import type { ColumnBatch } from '../data/batches/batch.js';
import type { Row, Schema } from '../data/schema/types.js';
import type { Awaitable } from './awaitable.js';
import type { CustomMetric, CustomTaskMetric } from './metrics.js';
import type { Portable } from './recipe.js';

/** A planned read: what its rows look like, how they divide, and how to read each part. */
export interface Scan<P extends InputPartition = InputPartition> {
  readSchema(): Schema;
  /** May be called more than once, and must then give the same. */
  planInputPartitions(): Awaitable<readonly P[]>;
  createReaderFactory(): PartitionReaderFactory<P>;
  /** Whether a partition gives the same rows when read again, so that its task can be retried. Default: true. */
  replayable?(): boolean;
  supportedCustomMetrics?(): readonly CustomMetric[];
  /** What the user should know about how the input was understood. */
  warnings?(): readonly string[];
  /** What was detected about the input, such as its format and separator, by the name of the option that sets it. */
  readonly detected?: Readonly<Record<string, string>>;
  /** Lets go of whatever the plan holds open. Called last, whether or not anything was read. */
  close?(): Awaitable<void>;
}

/** One part of a scan, as plain data. */
export interface InputPartition {
  /** Partitions that give their size are packed into one task a thread. Any other is a task of its own. */
  readonly sizeInBytes?: number;
  /** Its data is far away, so its reader may be opened, and asked for its first batch, while earlier ones are read. */
  readonly readAhead?: boolean;
}

/** Opens partitions wherever their tasks run. It needs one of the two methods; batches are preferred. */
export interface PartitionReaderFactory<P extends InputPartition = InputPartition> extends Portable {
  createReader?(partition: P): Awaitable<PartitionReader<Row>>;
  createColumnarReader?(partition: P, use?: BatchUse): Awaitable<PartitionReader<ColumnBatch>>;
}

/** How a reader's batches are used. A reader that keeps another's batches must not pass this on. */
export interface BatchUse {
  /** Nothing looks at a batch once `next` is called again, so its arrays may be written over. A dictionary may not. */
  readonly reuse: boolean;
}

/** The rows or batches of one partition. It is always closed. */
export interface PartitionReader<T> {
  /** Moves to the next record, or gives false at the end. */
  next(): Awaitable<boolean>;
  /** The current record. A row may be changed and given again after `next`; a batch only under `reuse`. */
  get(): T;
  close(): Awaitable<void>;
  /** A metric named `bytesRead`, out of the partitions' `sizeInBytes`, also shows as progress. */
  currentMetricsValues?(): readonly CustomTaskMetric[];
  /** When one task reads several partitions, each reader starts from the last one's metrics. */
  initMetricsValues?(metrics: readonly CustomTaskMetric[]): void;
}
