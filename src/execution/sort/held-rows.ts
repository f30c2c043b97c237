import type { Column } from '../../data/batches/batch.js';
import { byteSize, type ColumnBatch } from '../../data/batches/batch.js';
import { compactDictionaries } from '../../data/batches/compact-dictionaries.js';
import { concatColumns } from '../../data/batches/concat.js';
import { rowSizes } from '../../data/batches/row-sizes.js';
import { takeBatch } from '../../data/batches/select-rows.js';
import { BATCH_ROWS } from '../../data/schema/limits.js';
import { SORT_BYTES_PER_ROW, sortIndexes } from '../../data/sort/sort-indexes.js';
import type { SortKey } from '../../data/sort/sort-key.js';
import { nextTurn, turnIsDue } from '../../data/turns.js';

/** What a column's objects take, which matters when batches have few rows. */
const COLUMN_OVERHEAD = 400;

/** Batches that wait to be sorted together. */
export class HeldRows {
  numRows = 0;
  /** What sorting them will take: the batches, their joined copy, and the sort's own arrays. */
  memory = 0;
  readonly #batches: ColumnBatch[] = [];

  add(batch: ColumnBatch): void {
    this.#batches.push(batch);
    this.numRows += batch.numRows;
    this.memory +=
      2 * byteSize(batch) + SORT_BYTES_PER_ROW * batch.numRows + COLUMN_OVERHEAD * batch.columns.length;
  }

  /** Sorts and removes the rows, in batches of about this size. */
  async *drain(keys: readonly SortKey[], batchBytes: number): AsyncGenerator<ColumnBatch> {
    if (this.numRows === 0) return;
    this.numRows = this.memory = 0;
    const { all, sizes } = await takeJoined(this.#batches);
    const order = await sortIndexes(all, keys);
    for (let from = 0; from < order.length; ) {
      const to = batchEnd(order, sizes, from, batchBytes);
      yield compactDictionaries(takeBatch(all, order.subarray(from, to)));
      from = to;
      if (turnIsDue()) await nextTurn();
    }
  }
}

/** Empties the list, and gives its batches as one, with each row's size. That is much work, so it is done in steps. */
async function takeJoined(batches: ColumnBatch[]): Promise<{ all: ColumnBatch; sizes: Float32Array }> {
  const { schema } = batches[0];
  const lengths = batches.map(({ numRows }) => numRows);
  const sizes = new Float32Array(lengths.reduce((sum, length) => sum + length));
  let numRows = 0;
  for (const batch of batches) {
    sizes.set(rowSizes(batch), numRows);
    numRows += batch.numRows;
    if (turnIsDue()) await nextTurn();
  }
  const columns: Column[] = [];
  for (const index of schema.fields.keys()) {
    columns.push(
      concatColumns(
        batches.map((batch) => batch.columns[index]),
        lengths,
      ),
    );
    if (turnIsDue()) await nextTurn();
  }
  batches.length = 0;
  return { all: { schema, numRows, columns }, sizes };
}

function batchEnd(order: Int32Array, sizes: Float32Array, from: number, batchBytes: number): number {
  const most = Math.min(order.length, from + BATCH_ROWS);
  let to = from + 1;
  for (let bytes = sizes[order[from]]; to < most; to++) {
    bytes += sizes[order[to]];
    if (bytes > batchBytes) break;
  }
  return to;
}
