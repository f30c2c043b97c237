import type { Schema } from '../schema/types.js';
import type { Scalar } from '../values/cell.js';

/** What is known of one column in a file or a part of one. Whatever is left out is unknown. */
export interface ColumnStatistics {
  /** No value is below this. It need not be a value itself. NaN is not counted. */
  readonly min?: Scalar;
  /** No value is above this. It need not be a value itself. NaN is not counted. */
  readonly max?: Scalar;
  readonly nullCount?: number;
  readonly hasNaN?: boolean;
}

/** What is known of some rows without reading them. */
export interface Statistics {
  readonly numRows: number;
  /** By the column's name in the schema that was asked for. */
  readonly columns: ReadonlyMap<string, ColumnStatistics>;
}

/** The statistics of a column with one value in every row. If that value is NaN, the bounds are NaN too. */
export function constantStatistics(value: Scalar | null, numRows: number): ColumnStatistics {
  if (value === null) return { nullCount: numRows };
  return { min: value, max: value, nullCount: 0, hasNaN: Number.isNaN(value) };
}

/** Gives what is known of each column of `from` the name of the column at the same position in `to`. */
export function renameStatistics({ numRows, columns }: Statistics, from: Schema, to: Schema): Statistics {
  const renamed = new Map<string, ColumnStatistics>();
  for (const [index, { name }] of from.fields.entries()) {
    const known = columns.get(name);
    if (known) renamed.set(to.fields[index].name, known);
  }
  return { numRows, columns: renamed };
}
