import type { ColumnBatch } from '../../data/batches/batch.js';
import { sliceBatch } from '../../data/batches/select-rows.js';
import { compareKeys, type KeyValues, keyReader } from '../../data/sort/sort-indexes.js';
import type { SortKey } from '../../data/sort/sort-key.js';

/** The batch of a run that is being merged. Its rows before `next` have been given out. */
interface Cursor {
  readonly run: AsyncIterator<ColumnBatch>;
  readonly batch: ColumnBatch;
  readonly keyAt: (row: number) => KeyValues;
  readonly last: KeyValues;
  next: number;
}

/**
 * Cuts sorted runs, none with an empty batch, into rounds of slices. No row of a round belongs after a
 * row of a later one, so a stable sort of each round finishes the merge, whole columns at a time.
 * Of equal rows, those of the earlier run come first.
 */
export async function* mergeRounds(
  runs: readonly AsyncIterator<ColumnBatch>[],
  keys: readonly SortKey[],
): AsyncGenerator<ColumnBatch[]> {
  const cursors: Cursor[] = [];
  for (const run of runs) cursors.push(...(await advance(run, keys)));
  while (cursors.length > 0) {
    // No unread row can come before the end of the batch that ends first.
    const limiting = cursors.reduce((a, b) => (compareKeys(b.last, a.last, keys) < 0 ? b : a));
    const place = cursors.indexOf(limiting);
    const slices: ColumnBatch[] = [];
    for (const [index, cursor] of cursors.entries()) {
      const end = firstRowPast(cursor, limiting.last, index <= place, keys);
      if (end > cursor.next) slices.push(sliceBatch(cursor.batch, cursor.next, end));
      cursor.next = end;
    }
    yield slices;
    cursors.splice(place, 1, ...(await advance(limiting.run, keys)));
  }
}

/** A cursor on the run's next batch, or none at its end. */
async function advance(run: AsyncIterator<ColumnBatch>, keys: readonly SortKey[]): Promise<Cursor[]> {
  const result = await run.next();
  if (result.done) return [];
  const batch = result.value;
  const keyAt = keyReader(batch, keys);
  return [{ run, batch, keyAt, last: keyAt(batch.numRows - 1), next: 0 }];
}

/** In a sorted batch, the first row from `next` on that is above the limit, or equal to it unless `takeEqual`. */
export function firstRowPast(
  cursor: Pick<Cursor, 'batch' | 'keyAt' | 'next'>,
  limit: KeyValues,
  takeEqual: boolean,
  keys: readonly SortKey[],
): number {
  let [low, high] = [cursor.next, cursor.batch.numRows];
  while (low < high) {
    const middle = (low + high) >>> 1;
    const order = compareKeys(cursor.keyAt(middle), limit, keys);
    if (order < 0 || (order === 0 && takeEqual)) low = middle + 1;
    else high = middle;
  }
  return low;
}
