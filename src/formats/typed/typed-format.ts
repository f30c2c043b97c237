import type { CustomMetric } from '../../connector/metrics.js';
import type { BatchUse } from '../../connector/read.js';
import type { Count } from '../../connector/reader-of.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import type { Remark } from '../../data/meanings/meaning.js';
import type { DataType, Field, Schema } from '../../data/schema/types.js';
import type { ReadableFile } from '../../storage/file-system.js';

/** A format whose files state their own types, and hold their rows in parts that can be read alone. */
export interface TypedFormat {
  /** The recipe that calls `typedReaderFactory` with this format and the plan that it is given. */
  readonly rebuilder: `rebuild${string}`;
  /** What its reads count. */
  readonly metrics?: readonly CustomMetric[];
  /** Reads the file's footer. What it gives stays in use after the file is closed. */
  describe(file: ReadableFile, name: string): Promise<TypedFile>;
}

export interface TypedFile {
  readonly names: readonly string[];
  /** Each warning is a sentence that the caller completes by putting the file's name before it. */
  readonly warnings?: readonly string[];
  /** Its stripes or row groups. */
  readonly parts: readonly { readonly numRows: number; readonly sizeInBytes: number }[];
  /** The column at this position, or an error if no type can hold it. `wanted` settles what the file leaves open. */
  column(position: number, wanted: DataType | undefined): TypedColumn;
  /** The file's types for those of the `wanted` columns that it has. */
  select(wanted: Schema): Schema;
  /** The rows of parts `from` up to `to`, as `select(wanted)`. */
  read(
    file: ReadableFile,
    from: number,
    to: number,
    wanted: Schema,
    use: TypedUse,
  ): AsyncIterable<ColumnBatch>;
}

export interface TypedUse extends BatchUse {
  /** Adds to one of the format's `metrics`. */
  readonly count: Count;
}

export interface TypedColumn extends Field {
  /** The file holds only nulls here and states no type, so any other file's type will do. */
  readonly untyped?: boolean;
  /** One for each part of it that holds what lakesink has no type for. */
  readonly remarks?: readonly Remark[];
}
