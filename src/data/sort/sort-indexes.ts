import { LakesinkError } from '../../errors.js';
import { type Column, type ColumnBatch, wordsOf } from '../batches/batch.js';
import { canonicalWords } from '../batches/hash.js';
import { formatType, indexOfField, isScalar, quoteName, type Schema } from '../schema/types.js';
import { suggest } from '../suggest.js';
import { inSlices } from '../turns.js';
import { cellReader, compareScalars, type Scalar } from '../values/cell.js';
import { countsToStarts, rankStrings } from './rank-strings.js';
import type { SortKey } from './sort-key.js';

const SIGN = 1 << 31;
const MOST_DIGIT_BITS = 12;

/** The bytes that sorting needs for each row, beside the row itself. */
export const SORT_BYTES_PER_ROW = 28;

/**
 * The indexes of the rows in sorted order. Rows with equal keys keep their order. Values order as in
 * SQL: text by its UTF-8 bytes, NaN above every number, and -0 as 0.
 */
export async function sortIndexes(batch: ColumnBatch, keys: readonly SortKey[]): Promise<Int32Array> {
  const sorter = new RadixSorter(batch.numRows);
  // Each step is stable, so sorting by the least significant part first leaves all parts in order.
  for (const key of keys.toReversed()) {
    const column = batch.columns[keyColumn(batch.schema, key)];
    const { validity } = column;
    const { words, width } = await signedWords(column);
    for (let word = 0; word < width; word++) {
      const flip = (word === width - 1 ? 0 : SIGN) ^ (key.descending ? -1 : 0);
      await sorter.sortBy(words, width, word, flip, validity);
    }
    if (validity) await sorter.sortBy(new Int32Array(validity), 1, 0, key.nullsFirst ? 0 : 1, null);
  }
  return sorter.order;
}

/** One row's values for some keys. */
export type KeyValues = readonly (Scalar | null)[];

export function keyReader(batch: ColumnBatch, keys: readonly SortKey[]): (row: number) => KeyValues {
  const readers = keys.map((key) => {
    const index = keyColumn(batch.schema, key);
    return cellReader(batch.schema.fields[index].type, batch.columns[index]);
  });
  return (row) =>
    readers.map((read) => {
      const cell = read(row);
      return typeof cell !== 'object' || cell instanceof Uint8Array ? cell : null;
    });
}

/** Orders rows of any two batches as `sortIndexes` would. */
export function compareKeys(a: KeyValues, b: KeyValues, keys: readonly SortKey[]): number {
  for (let index = 0; index < keys.length; index++) {
    const [x, y] = [a[index], b[index]];
    const order =
      x === null || y === null
        ? (Number(x === null) - Number(y === null)) * (keys[index].nullsFirst ? -1 : 1)
        : compareScalars(x, y) * (keys[index].descending ? -1 : 1);
    if (order !== 0) return order;
  }
  return 0;
}

/** The position of the key's column. Refuses one that is missing or nested. */
export function keyColumn({ fields }: Schema, { column }: SortKey): number {
  const index = indexOfField(fields, column);
  if (index >= 0 && isScalar(fields[index].type)) return index;
  const names = fields.map((field) => field.name);
  const reason =
    index < 0
      ? `there is no such column. ${suggest(column, names)}`
      : `${formatType(fields[index].type)} has no order. Choose a column that is not nested.`;
  throw new LakesinkError('INVALID_ARGUMENT', `Cannot sort by ${quoteName(column)}: ${reason}`, {
    place: { column },
  });
}

/** Each value as a signed integer of `width` words, the low one first, that orders as the value does. */
async function signedWords(column: Column): Promise<{ words: Int32Array; width: number }> {
  switch (column.layout) {
    case 'boolean':
      return { words: new Int32Array(column.values), width: 1 };
    case 'int32':
      return { words: column.values, width: 1 };
    case 'int64':
      return { words: wordsOf(column.values), width: 2 };
    case 'int128':
      return { words: wordsOf(column.values), width: 4 };
    case 'float32':
      return { words: flipNegatives(canonicalWords(column.values), 1), width: 1 };
    case 'float64':
      return { words: flipNegatives(canonicalWords(column.values), 2), width: 2 };
    case 'bytes':
      return { words: await rankStrings(column), width: 1 };
    case 'dictionary':
      return { words: lookUp(column.codes, await rankStrings(column.dictionary)), width: 1 };
    default:
      throw new TypeError(`A ${column.layout} has no order`);
  }
}

/** A float is a sign and a magnitude, so the bits of negative ones run backwards. */
function flipNegatives(words: Int32Array, width: 1 | 2): Int32Array {
  for (let high = width - 1; high < words.length; high += width) {
    if (words[high] >= 0) continue;
    words[high] ^= ~SIGN;
    if (width === 2) words[high - 1] ^= -1;
  }
  return words;
}

function lookUp(codes: Int32Array, ranks: Int32Array): Int32Array {
  const found = new Int32Array(codes.length);
  for (let row = 0; row < codes.length; row++) {
    if (codes[row] >= 0 && codes[row] < ranks.length) found[row] = ranks[codes[row]];
  }
  return found;
}

/** Sorts row indexes by one signed 32-bit word at a time, spending passes only on the bits that differ. */
class RadixSorter {
  order: Int32Array;
  #keys: Int32Array;
  #spareOrder: Int32Array;
  #spareKeys: Int32Array;

  constructor(numRows: number) {
    this.order = new Int32Array(numRows);
    for (let row = 0; row < numRows; row++) this.order[row] = row;
    this.#keys = new Int32Array(numRows);
    this.#spareOrder = new Int32Array(numRows);
    this.#spareKeys = new Int32Array(numRows);
  }

  /** By `words[width * row + word] ^ flip`. All null rows count as equal. */
  async sortBy(
    words: Int32Array,
    width: number,
    word: number,
    flip: number,
    validity: Uint8Array | null,
  ): Promise<void> {
    const { order } = this;
    const keys = this.#keys;
    const someRow = validity ? validity.indexOf(1) : 0;
    if (someRow < 0 || order.length < 2) return;
    await inSlices(0, order.length, (from, to) => {
      for (let i = from; i < to; i++) {
        const row = validity === null || validity[order[i]] === 1 ? order[i] : someRow;
        keys[i] = words[width * row + word] ^ flip;
      }
    });
    if (isSorted(keys)) return;
    const differing = subtractLeast(keys);
    const lowest = 31 - Math.clz32(differing & -differing);
    const bits = 32 - Math.clz32(differing) - lowest;
    const passes = Math.ceil(bits / Math.min(MOST_DIGIT_BITS, 34 - Math.clz32(order.length)));
    const digitBits = Math.ceil(bits / passes);
    for (let shift = lowest; shift < lowest + bits; shift += digitBits)
      await this.#pass(shift, (1 << digitBits) - 1);
  }

  async #pass(shift: number, mask: number): Promise<void> {
    const [order, keys, nextOrder, nextKeys] = [this.order, this.#keys, this.#spareOrder, this.#spareKeys];
    const starts = new Int32Array(mask + 1);
    await inSlices(0, keys.length, (from, to) => {
      for (let i = from; i < to; i++) starts[(keys[i] >>> shift) & mask]++;
    });
    countsToStarts(starts, 0);
    await inSlices(0, keys.length, (start, end) => {
      for (let i = start; i < end; i++) {
        const to = starts[(keys[i] >>> shift) & mask]++;
        nextKeys[to] = keys[i];
        nextOrder[to] = order[i];
      }
    });
    [this.order, this.#keys, this.#spareOrder, this.#spareKeys] = [nextOrder, nextKeys, order, keys];
  }
}

function isSorted(keys: Int32Array): boolean {
  for (let i = 1; i < keys.length; i++) if (keys[i] < keys[i - 1]) return false;
  return true;
}

/** Makes the keys unsigned distances from the least. Gives the bits that any of them has set. */
function subtractLeast(keys: Int32Array): number {
  let least = keys[0];
  for (let i = 1; i < keys.length; i++) if (keys[i] < least) least = keys[i];
  let bits = 0;
  for (let i = 0; i < keys.length; i++) {
    keys[i] -= least;
    bits |= keys[i];
  }
  return bits;
}
