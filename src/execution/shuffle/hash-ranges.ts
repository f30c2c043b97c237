import type { ColumnBatch } from '../../data/batches/batch.js';
import { hashRows } from '../../data/batches/hash.js';

/**
 * Sends each row to the range in which the hash of its key lies. Unlike buckets, ranges can be cut and joined
 * to fit the rows of one side of a join, and the other side then finds its way by the same list.
 */
export interface HashRanges {
  readonly kind: 'hashRanges';
  /** The positions of the key's columns. */
  readonly columns: readonly number[];
  /** The least hash of each range, in rising order. */
  readonly starts: readonly number[];
}

/** Hashes are whole numbers from 0 up to this. */
export const NUM_HASHES = 2 ** 32;

/** It differs from the seed of an index of keys, so that the keys of one range still spread over all of an index. */
const SEED = 0x2f6b_91d3;

/** Gives each row's range. A key with a null in it joins no other, so such rows are dealt out evenly. */
export function rangeFinder({ columns, starts }: HashRanges): (batch: ColumnBatch) => Int32Array {
  const bounds = Uint32Array.from(starts);
  let dealt = 0;
  return (batch) => {
    const ranges = hashRows(batch, columns, SEED);
    for (let row = 0; row < ranges.length; row++) ranges[row] = rangeOf(bounds, ranges[row] >>> 0);
    for (const { validity } of columns.map((position) => batch.columns[position])) {
      if (!validity) continue;
      for (let row = 0; row < ranges.length; row++) if (!validity[row]) ranges[row] = dealt++ % bounds.length;
    }
    return ranges;
  };
}

/** A binary search with no branch on the hash, which a processor could not predict. */
function rangeOf(starts: Uint32Array, hash: number): number {
  let low = 0;
  for (let count = starts.length; count > 1; count -= count >> 1)
    low += (count >> 1) * Number(starts[low + (count >> 1)] <= hash);
  return low;
}
