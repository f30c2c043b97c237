import { type ByteStrings, type Column, type ColumnBatch, type Validity, wordsOf } from '../batches/batch.js';
import { type DataType, isScalar, type Schema } from '../schema/types.js';
import { extremeItems } from '../sort/compare-bytes.js';
import { cellReader, compareScalars, type Scalar } from '../values/cell.js';
import type { ColumnStatistics, Statistics } from './statistics.js';

/** A longer string or binary value gives way to a shorter bound. */
const BOUND_BYTES = 64;

/** Where a column's least and greatest values are, or -1 if it has none. */
type Extremes = readonly [least: number, greatest: number];

interface Tally {
  min?: Scalar;
  max?: Scalar;
  nullCount: number;
  hasNaN: boolean;
}

/** Gathers the statistics of batches. Of a nested column, it counts only the nulls. */
export class StatisticsCollector {
  #numRows = 0;
  readonly #tallies: Tally[];

  constructor(private readonly schema: Schema) {
    this.#tallies = schema.fields.map(() => ({ nullCount: 0, hasNaN: false }));
  }

  add(batch: ColumnBatch): void {
    this.#numRows += batch.numRows;
    for (const [index, column] of batch.columns.entries()) {
      const { type } = this.schema.fields[index];
      const tally = this.#tallies[index];
      tally.nullCount += countNulls(column.validity);
      if (column.layout === 'float32' || column.layout === 'float64') {
        tally.hasNaN ||= holdsNaN(column.values, column.validity);
      }
      for (const value of extremeValues(type, column, batch.numRows)) {
        if (tally.min === undefined || compareScalars(value, tally.min) < 0) tally.min = value;
        if (tally.max === undefined || compareScalars(value, tally.max) > 0) tally.max = value;
      }
    }
  }

  /** The statistics of all batches so far. */
  finish(): Statistics {
    const entries = this.schema.fields.map(({ name, type }, index): [string, ColumnStatistics] => {
      const { min, max, nullCount, hasNaN } = this.#tallies[index];
      const floating = type.kind === 'float' || type.kind === 'double';
      const bounds =
        min === undefined || max === undefined ? {} : { min: lowerBound(min), max: upperBound(max) };
      return [name, { ...bounds, nullCount, ...(floating ? { hasNaN } : {}) }];
    });
    return { numRows: this.#numRows, columns: new Map(entries) };
  }
}

function countNulls(validity: Validity): number {
  if (!validity) return 0;
  let present = 0;
  for (let row = 0; row < validity.length; row++) present += validity[row];
  return validity.length - present;
}

function holdsNaN(values: Float32Array | Float64Array, validity: Validity): boolean {
  for (let row = 0; row < values.length; row++) {
    if (Number.isNaN(values[row]) && (validity === null || validity[row] === 1)) return true;
  }
  return false;
}

/** They are copies, which outlast the column's memory. */
function extremeValues(type: DataType, column: Column, numRows: number): Scalar[] {
  if (!isScalar(type)) return [];
  const items: Column =
    column.layout === 'dictionary'
      ? {
          layout: 'bytes',
          ...column.dictionary,
          validity: usedItems(column.codes, column.validity, column.dictionary),
        }
      : column;
  const read = cellReader(type, items);
  return extremesOf(items, numRows)
    .filter((row) => row >= 0)
    .map(read)
    .filter((cell) => typeof cell !== 'object' || cell instanceof Uint8Array)
    .map((value) => (value instanceof Uint8Array ? new Uint8Array(value) : value));
}

function usedItems(codes: Int32Array, validity: Validity, { offsets }: ByteStrings): Uint8Array {
  const used = new Uint8Array(offsets.length - 1);
  for (let row = 0; row < codes.length; row++)
    if (validity === null || validity[row] === 1) used[codes[row]] = 1;
  return used;
}

function extremesOf(column: Column, numRows: number): Extremes {
  const { validity } = column;
  switch (column.layout) {
    case 'boolean':
    case 'int32':
    case 'float32':
    case 'float64':
      return numberExtremes(column.values, validity);
    case 'int64':
      return longExtremes(wordsOf(column.values), validity);
    case 'int128': {
      const words = wordsOf(column.values);
      return extremesBy(numRows, validity, (a, b) => compareWide(words, 4 * a, 4 * b));
    }
    case 'bytes':
      return extremeItems(column, validity);
    default:
      return [-1, -1];
  }
}

function numberExtremes(values: ArrayLike<number>, validity: Validity): Extremes {
  let least = -1;
  let greatest = -1;
  let min = Infinity;
  let max = -Infinity;
  for (let row = 0; row < values.length; row++) {
    if (validity !== null && validity[row] === 0) continue;
    const value = values[row];
    if (value <= min) {
      min = value;
      least = row;
    }
    if (value >= max) {
      max = value;
      greatest = row;
    }
  }
  return [least, greatest];
}

function longExtremes(words: Int32Array, validity: Validity): Extremes {
  const first = validity ? validity.indexOf(1) : 0;
  if (first < 0 || words.length === 0) return [-1, -1];
  let least = 2 * first;
  let greatest = least;
  for (let at = least; at < words.length; at += 2) {
    if (validity !== null && validity[at >> 1] === 0) continue;
    const high = words[at + 1];
    const low = words[at] >>> 0;
    if (high < words[least + 1] || (high === words[least + 1] && low < words[least] >>> 0)) least = at;
    if (high > words[greatest + 1] || (high === words[greatest + 1] && low > words[greatest] >>> 0))
      greatest = at;
  }
  return [least / 2, greatest / 2];
}

function compareWide(words: Int32Array, a: number, b: number): number {
  let difference = words[a + 3] - words[b + 3];
  for (let word = 2; difference === 0 && word >= 0; word--) {
    difference = (words[a + word] >>> 0) - (words[b + word] >>> 0);
  }
  return difference;
}

function extremesBy(count: number, validity: Validity, compare: (a: number, b: number) => number): Extremes {
  let least = -1;
  let greatest = -1;
  for (let row = 0; row < count; row++) {
    if (validity !== null && validity[row] === 0) continue;
    if (least < 0) least = greatest = row;
    else if (compare(row, greatest) > 0) greatest = row;
    else if (compare(row, least) < 0) least = row;
  }
  return [least, greatest];
}

function lowerBound(value: Scalar): Scalar {
  if (value instanceof Uint8Array) return value.slice(0, BOUND_BYTES);
  if (typeof value !== 'string') return value;
  return value.slice(0, new TextEncoder().encodeInto(value, new Uint8Array(BOUND_BYTES)).read);
}

/** A long value's start, with its last place raised by one. Undefined when no place can be raised. */
function upperBound(value: Scalar): Scalar | undefined {
  const start = lowerBound(value);
  if (compareScalars(start, value) === 0) return value;
  if (start instanceof Uint8Array) {
    const last = start.findLastIndex((byte) => byte < 0xff);
    return last < 0 ? undefined : start.slice(0, last + 1).with(last, start[last] + 1);
  }
  const points = Array.from(String(start), (character) => character.codePointAt(0) ?? 0);
  const last = points.findLastIndex((point) => point < 0x10ffff);
  if (last < 0) return undefined;
  // Surrogates, from U+D800 to U+DFFF, are not characters.
  return String.fromCodePoint(...points.slice(0, last), points[last] === 0xd7ff ? 0xe000 : points[last] + 1);
}
