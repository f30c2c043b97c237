import { type ByteStrings, type Column, type ColumnBatch, wordsOf } from '../../data/batches/batch.js';
import { canonicalWords, hashRows } from '../../data/batches/hash.js';
import { rowsWhere } from '../../data/batches/select-rows.js';

/** Whether a row of one column or batch equals a row of another. Neither may hold a null. */
type Equal = (left: number, right: number) => boolean;

/** A key column whose values can be compared whatever their type. */
type Comparable =
  | { readonly words: Int32Array | Uint8Array; readonly width: number }
  | { readonly strings: ByteStrings; readonly codes?: Int32Array };

/** Some rows of one batch, in order, and for each its partner among the rows of another. */
export interface Pairs {
  readonly rows: Int32Array;
  readonly partners: Int32Array;
}

/** Finds rows by their key, as SQL's `=` does: a key with a null in it equals no other. */
export class KeyIndex {
  /** For each row, the first one with the same key, or -1 if its key has a null. */
  readonly firstRows: Int32Array;
  /** For the first row of each key, a later row that has it too, or 0. */
  readonly repeats: Int32Array;
  /** Open addressing. Each slot is two words: a hash, and a row plus one. */
  readonly #slots: Int32Array;
  /** A bit for each hash in the slots. Most keys that are sought are absent, and this stays in the processor's cache. */
  readonly #filter: Int32Array;
  readonly #columns: readonly Comparable[];
  /** Room for the rows that pass the filter, which each search uses again. */
  #sifted = new Int32Array(0);

  /** `keys` has only the key's columns, which must be scalars. */
  constructor(keys: ColumnBatch) {
    const capacity = 2 ** Math.ceil(Math.log2(keys.numRows + 32));
    this.#slots = new Int32Array(4 * capacity);
    this.#filter = new Int32Array(capacity / 2);
    this.#columns = keys.columns.map(comparable);
    this.firstRows = new Int32Array(keys.numRows).fill(-1);
    this.repeats = new Int32Array(keys.numRows);
    const rows = withoutNulls(keys, rowsWhere(new Uint8Array(keys.numRows).fill(1)));
    this.#add(rows, hashKeys(keys), this.#equalityWith(keys));
  }

  /** The rows of `keys` whose key is indexed, each with the first indexed row that has it. */
  find(keys: ColumnBatch): Pairs {
    const hashes = hashKeys(keys);
    if (this.#sifted.length < keys.numRows) this.#sifted = new Int32Array(keys.numRows);
    const rows = withoutNulls(keys, this.#sifted.slice(0, sift(this.#filter, hashes, this.#sifted)));
    const partners = new Int32Array(rows.length);
    const count = pair(this.#slots, rows, hashes, this.#equalityWith(keys), partners);
    return { rows: rows.subarray(0, count), partners: partners.subarray(0, count) };
  }

  #add(rows: Int32Array, hashes: Int32Array, equal: Equal): void {
    const [slots, filter, { firstRows, repeats }] = [this.#slots, this.#filter, this];
    for (let index = 0; index < rows.length; index++) {
      const row = rows[index];
      const hash = hashes[row];
      const slot = slotOf(slots, row, hash, equal);
      slots[slot] = hash;
      slots[slot + 1] ||= row + 1;
      filter[(hash >>> 5) & (filter.length - 1)] |= 1 << hash;
      firstRows[row] = slots[slot + 1] - 1;
      if (firstRows[row] !== row) repeats[firstRows[row]] ||= row;
    }
  }

  #equalityWith({ columns }: ColumnBatch): Equal {
    return columns
      .map((column, index) => equality(comparable(column), this.#columns[index]))
      .reduce((a, b) => (left, right) => a(left, right) && b(left, right));
  }
}

function hashKeys(keys: ColumnBatch): Int32Array {
  return hashRows(keys, [...keys.columns.keys()]);
}

function withoutNulls({ columns }: ColumnBatch, rows: Int32Array): Int32Array {
  return columns.reduce(
    (kept, { validity }) => (validity ? kept.filter((row) => validity[row]) : kept),
    rows,
  );
}

/** Lists in `rows` those whose hash is in the filter, and gives their number. */
function sift(filter: Int32Array, hashes: Int32Array, rows: Int32Array): number {
  let count = 0;
  for (let row = 0; row < hashes.length; row++) {
    rows[count] = row;
    count += (filter[(hashes[row] >>> 5) & (filter.length - 1)] >>> hashes[row]) & 1;
  }
  return count;
}

/** Moves the rows that have a partner to the front, lists the partners, and gives their number. */
function pair(
  slots: Int32Array,
  rows: Int32Array,
  hashes: Int32Array,
  equal: Equal,
  partners: Int32Array,
): number {
  let count = 0;
  for (let index = 0; index < rows.length; index++) {
    const row = rows[index];
    rows[count] = row;
    partners[count] = slots[slotOf(slots, row, hashes[row], equal) + 1] - 1;
    if (partners[count] >= 0) count++;
  }
  return count;
}

/** The slot that has this row's key, or the empty one where it belongs. */
function slotOf(slots: Int32Array, row: number, hash: number, equal: Equal): number {
  const mask = slots.length - 2;
  let slot = hash & mask;
  while (slots[slot + 1] !== 0 && !(slots[slot] === hash && equal(row, slots[slot + 1] - 1)))
    slot = (slot + 2) & mask;
  return slot;
}

function comparable(column: Column): Comparable {
  switch (column.layout) {
    case 'bytes':
      return { strings: column };
    case 'dictionary':
      return { strings: column.dictionary, codes: column.codes };
    case 'boolean':
    case 'int32':
      return { words: column.values, width: 1 };
    case 'int64':
      return { words: wordsOf(column.values), width: 2 };
    case 'int128':
      return { words: wordsOf(column.values), width: 4 };
    case 'float32':
    case 'float64':
      return { words: canonicalWords(column.values), width: column.values.BYTES_PER_ELEMENT / 4 };
    default:
      throw new TypeError('A key cannot be nested');
  }
}

function equality(a: Comparable, b: Comparable): Equal {
  if ('words' in a && 'words' in b) {
    const { width } = a;
    return (left, right) => sameRun(a.words, left * width, b.words, right * width, width);
  }
  if ('words' in a || 'words' in b) throw new TypeError('The keys differ in type');
  return (left, right) => {
    const x = a.codes ? a.codes[left] : left;
    const y = b.codes ? b.codes[right] : right;
    const length = a.strings.offsets[x + 1] - a.strings.offsets[x];
    return (
      length === b.strings.offsets[y + 1] - b.strings.offsets[y] &&
      sameRun(a.strings.data, a.strings.offsets[x], b.strings.data, b.strings.offsets[y], length)
    );
  };
}

function sameRun(
  a: ArrayLike<number>,
  from: number,
  b: ArrayLike<number>,
  at: number,
  length: number,
): boolean {
  for (let i = 0; i < length; i++) if (a[from + i] !== b[at + i]) return false;
  return true;
}
