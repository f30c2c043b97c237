import { type Column, wordsOf } from '../data/batch.js';
import { civilFromDays, floorDivide } from '../data/calendar.js';
import { cellReader } from '../data/cell.js';
import type { Level } from './partitioning.js';

/** A number below `count` for each row. Rows with one number have one value; one value may have several. */
export interface Groups {
  readonly ids: Int32Array;
  readonly count: number;
}

const MICROS_PER_HOUR = 3_600_000_000;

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
  const keyAt = level.kind === 'identity' ? valueReader(level, column) : periodReader(level, column);
  const { validity } = column;
  return groupByKey(numRows, validity ? (row) => (validity[row] ? keyAt(row) : null) : keyAt);
}

/** The groups of rows that are together in both. */
export function intersect(a: Groups, b: Groups): Groups {
  return groupByKey(a.ids.length, (row) => a.ids[row] * b.count + b.ids[row]);
}

/** The order that brings each group's rows together and keeps them in order, and where each group starts. */
export function countingSort({ ids, count }: Groups): { order: Int32Array; starts: Int32Array } {
  const starts = new Int32Array(count + 1);
  for (let row = 0; row < ids.length; row++) starts[ids[row] + 1]++;
  for (let id = 0; id < count; id++) starts[id + 1] += starts[id];
  const next = starts.slice();
  const order = new Int32Array(ids.length);
  for (let row = 0; row < ids.length; row++) order[next[ids[row]]++] = row;
  return { order, starts };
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

/** Numbers the hour, day, month or year of each row. */
function periodReader({ kind }: Level, column: Column): (row: number) => number {
  const hourAt = hourReader(column);
  if (kind === 'hours') return hourAt;
  if (kind === 'days') return (row) => Math.floor(hourAt(row) / 24);
  let [lastDay, lastPeriod] = [Number.NaN, 0];
  return (row) => {
    const day = Math.floor(hourAt(row) / 24);
    if (day !== lastDay) {
      const { year, month } = civilFromDays(day);
      lastDay = day;
      lastPeriod = kind === 'years' ? year : 12 * year + month;
    }
    return lastPeriod;
  };
}

function hourReader(column: Column): (row: number) => number {
  if (column.layout === 'int32') return (row) => 24 * column.values[row];
  if (column.layout !== 'int64') throw new TypeError(`A ${column.layout} column holds no times`);
  const words = wordsOf(column.values);
  return (row) => {
    const high = words[2 * row + 1];
    // Below 2^52, a double holds the microseconds and their quotient cannot round up to the next hour.
    if (Math.abs(high) < 2 ** 20)
      return Math.floor((high * 2 ** 32 + (words[2 * row] >>> 0)) / MICROS_PER_HOUR);
    return Number(floorDivide(column.values[row], BigInt(MICROS_PER_HOUR)));
  };
}
