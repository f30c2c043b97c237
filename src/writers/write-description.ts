import type { BoundCondition } from '../data/condition/bound-condition.js';
import type { Schema } from '../data/schema/types.js';
import type { SortKey } from '../data/sort/sort-key.js';
import type { Partitioning } from './partitioning.js';

/** All that a task needs to know to write a table's files, as plain data. */
export interface WriteDescription {
  readonly schema: Schema;
  readonly partitioning: Partitioning;
  readonly format: string;
  readonly formatOptions: Readonly<Record<string, string>>;
  /** 0 is no limit. */
  readonly maxRecordsPerFile: number;
  readonly targetFileSize: number;
  /** With more partitions than this, a task sorts its rows by partition and writes one file at a time. */
  readonly maxConcurrentOutputFileWriters: number;
  /** The order in which each partition's rows are sure to arrive, in data columns. */
  readonly sortedBy?: readonly SortKey[];
  /** Whether all rows of one partition are sure to arrive before those of the next. */
  readonly sortedByPartition?: boolean;
  /** Whether the rows come from outside. Those that a table holds already are rewritten as they are. */
  readonly rowsAreNew?: boolean;
  /** In an overwrite, the condition that every new row must meet, and its text. */
  readonly constraint?: { readonly condition: BoundCondition; readonly text: string };
}
