import type { Column } from '../../../data/batches/batch.js';
import type { ColumnEncoding } from '../messages.js';
import type { OutputStream } from './chunks.js';

/** Encodes one column's values for one stripe. Nulls and child columns are not its concern. */
export interface ColumnEncoder {
  /** The streams that the stripe will hold. `write` and `finish` may add to them. */
  readonly streams: readonly OutputStream[];
  /** Takes a column with at least one row and no null. */
  write(column: Column): void;
  /** The bytes that it holds outside its streams, and about how many they will be once encoded. */
  backlog?(): { readonly held: number; readonly encoded: number };
  /** Completes the streams and the summary. */
  finish(): ColumnEncoding | Promise<ColumnEncoding>;
}

/** Throws unless the column is held in one of the ways that its type allows. */
export function assertLayout<L extends Column['layout']>(
  column: Column,
  ...layouts: L[]
): asserts column is Extract<Column, { layout: L }> {
  if (!layouts.some((layout) => layout === column.layout)) {
    throw new TypeError(`Expected a column of ${layouts.join(' or ')}, and got ${column.layout}`);
  }
}
