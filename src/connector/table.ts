import type { Condition } from '../data/condition/condition.js';
import type { Transform } from '../data/schema/transform.js';
import type { Schema } from '../data/schema/types.js';
import type { Awaitable } from './awaitable.js';
import type { Scan } from './read.js';
import type { CommitReceipt, LogicalWriteInfo, WriteBuilder, WriteId } from './write.js';

/** Something that a table says it can do. A write that needs more is refused before any work. */
export type TableCapability =
  | 'BATCH_READ'
  | 'BATCH_WRITE'
  | 'STREAMING_WRITE'
  /** Its WriteBuilder has `truncate`. */
  | 'TRUNCATE'
  /** Its WriteBuilder has `overwrite`. */
  | 'OVERWRITE_BY_FILTER'
  /** Its WriteBuilder has `overwriteDynamicPartitions`. */
  | 'OVERWRITE_DYNAMIC'
  /** Rows reach it with their own columns, and it checks them itself. */
  | 'ACCEPT_ANY_SCHEMA'
  /** It cannot take rows back. So types are inferred from all of the input first, and a failure says that rows may be out. */
  | 'NON_ATOMIC_WRITE'
  /** In place of `BATCH_WRITE`: its Write is a V1Write. */
  | 'V1_BATCH_WRITE';

/** A place that holds rows. A connector starts here. */
export interface Table {
  name(): string;
  schema(): Schema;
  capabilities(): ReadonlySet<TableCapability>;
  /** What `using` must name, if it is called. */
  format?(): string;
  partitioning?(): readonly Transform[];
  properties?(): Readonly<Record<string, string>>;
}

/** What a scan should give. */
export interface ScanRequest {
  /** Only these columns, in this order. */
  readonly columns?: readonly string[];
  /** Only the rows for which this is true. */
  readonly where?: Condition;
}

/** A table that can be read. */
export interface SupportsRead extends Table {
  newScan(request: ScanRequest): Awaitable<Scan>;
}

/** A table that can be written. */
export interface SupportsWrite extends Table {
  newWriteBuilder(info: LogicalWriteInfo): WriteBuilder;
}

/** A table that remembers the `id` of each write, so that a write run twice lands once. */
export interface SupportsWriteIds extends Table {
  /** The durable commit that used this id, if one did. Throws `ID_REUSED` if its fingerprint differs. */
  completedWrite(id: WriteId): Awaitable<CommitReceipt | undefined>;
}

/** A table that takes new columns when a write has the option `mergeSchema`. */
export interface SupportsSchemaMerge extends Table {
  /** The schema that the table would have after taking rows of this one. The write commits it. */
  mergedSchema(incoming: Schema): Schema;
}
