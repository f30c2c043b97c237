import { type Column, wordsOf } from '../data/batches/batch.js';
import type { Groups } from '../data/sort/counting-sort.js';
import { cellReader } from '../data/values/cell.js';
import { periodReader } from '../data/values/periods.js';
import type { Level } from './partitioning.js';

/** Groups a column's rows by their directory at this level. */
export function groupByLevel(level: Level, column: Column, numRows: number): Groups {
  if (column.layout === 'dictionary') {
    const nullCode = column.dictionary.offsets.length - 1;
    const { codes, validity } = column;
    return {
      ids: validity ? codes.map((code, row) => (validity[row] ? code : nullCode)) : codes,
      count: nullCode + 1,
    };
  }
  const keyAt = level.kind === 'identity' ? valueReader(level, column) : periodReader(level.kind, column);
  const { validity } = column;
  return groupByKey(numRows, validity ? (row) => (validity[row] ? keyAt(row) : null) : keyAt);
}

/** The groups of rows that are together in both. */
export function intersect(a: Groups, b: Groups): Groups {
  return groupByKey(a.ids.length, (row) => a.ids[row] * b.count + b.ids[row]);
}

function groupByKey(numRows: number, keyAt: (row: number) => unknown): Groups {
  const ids = new Int32Array(numRows);
  const known = new Map<unknown, number>();
  let previous: unknown;
  let id = 0;
  for (let row = 0; row < numRows; row++) {
    const key = keyAt(row);
    if (key !== previous) {
      id = known.get(key) ?? known.size;
      if (id === known.size) known.set(key, id);
      previous = key;
    }
    ids[row] = id;
  }
  return { ids, count: known.size };
}

function valueReader({ type }: Level, column: Column): (row: number) => unknown {
  // A Map takes -0 for 0.
  if (column.layout === 'float32' || column.layout === 'float64') {
    return (row) => (Object.is(column.values[row], -0) ? '-0' : column.values[row]);
  }
  if (column.layout !== 'int64') return cellReader(type, column);
  const words = wordsOf(column.values);
  return (row) => (words[2 * row + 1] === words[2 * row] >> 31 ? words[2 * row] : column.values[row]);
}
