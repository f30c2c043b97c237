import { type ByteStrings, type Column, type ColumnBatch, wordsOf } from '../../data/batches/batch.js';
import { canonicalWords, hashRows } from '../../data/batches/hash.js';

/** Whether a row of one column or batch equals a row of another. Neither may hold a null. */
type Equal = (left: number, right: number) => boolean;

/** A key column whose values can be compared whatever their type. */
type Comparable =
  | { readonly words: Int32Array | Uint8Array; readonly width: number }
  | { readonly strings: ByteStrings; readonly codes?: Int32Array };

/** Finds rows by their key, as SQL's `=` does: a key with a null in it equals no other. */
export class KeyIndex {
  /** For each row, the first one with the same key, or -1 if its key has a null. */
  readonly firstRows: Int32Array;
  /** For the first row of each key, a later row that has it too, or 0. */
  readonly repeats: Int32Array;
  /** Open addressing. Each slot is two words: a hash, and a row plus one. */
  readonly #slots: Int32Array;
  readonly #columns: readonly Comparable[];

  /** `keys` has only the key's columns, which must be scalars. */
  constructor(keys: ColumnBatch) {
    this.#slots = new Int32Array(4 * 2 ** Math.ceil(Math.log2(keys.numRows + 32)));
    this.#columns = keys.columns.map(comparable);
    this.firstRows = this.#search(keys, true);
    this.repeats = new Int32Array(keys.numRows);
    for (let row = keys.numRows - 1; row > 0; row--) {
      const first = this.firstRows[row];
      if (first >= 0 && first !== row) this.repeats[first] = row;
    }
  }

  /** For each row of `keys`, the first indexed row with its key, or -1. */
  find(keys: ColumnBatch): Int32Array {
    return this.#search(keys, false);
  }

  #search(keys: ColumnBatch, add: boolean): Int32Array {
    const hashes = hashRows(keys, [...keys.columns.keys()]);
    const equals = keys.columns.map((column, index) => equality(comparable(column), this.#columns[index]));
    const equal = equals.reduce((a, b) => (left, right) => a(left, right) && b(left, right));
    const found = new Int32Array(keys.numRows);
    for (const { validity } of keys.columns) {
      for (let row = 0; validity !== null && row < found.length; row++)
        if (validity[row] === 0) found[row] = -1;
    }
    const slots = this.#slots;
    const mask = slots.length - 2;
    for (let row = 0; row < found.length; row++) {
      if (found[row] < 0) continue;
      const hash = hashes[row];
      let slot = hash & mask;
      while (slots[slot + 1] !== 0 && !(slots[slot] === hash && equal(row, slots[slot + 1] - 1))) {
        slot = (slot + 2) & mask;
      }
      if (add && slots[slot + 1] === 0) {
        slots[slot] = hash;
        slots[slot + 1] = row + 1;
      }
      found[row] = slots[slot + 1] - 1;
    }
    return found;
  }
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
