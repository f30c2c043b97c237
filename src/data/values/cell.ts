import type { ByteStrings, Column } from '../batches/batch.js';
import { type DataType, itemType } from '../schema/types.js';

/**
 * One value as its column holds it. Dates are days, timestamps are microseconds and decimals are
 * unscaled; 64-bit and wider numbers are bigints.
 */
export type Scalar = boolean | number | bigint | string | Uint8Array;

/** Any one value. A struct is its fields in order, and a map is a list of `[key, value]`. */
export type Cell = Scalar | null | readonly Cell[];

/** The items of a list's cell, or the fields of a struct's. */
export function partsOf(cell: Cell): readonly Cell[] {
  if (Array.isArray(cell)) return cell;
  throw new TypeError(`Expected a nested cell, and got a ${typeof cell}`);
}

/** The value in a scalar column's cell that is not null. */
export function scalarOf(cell: Cell): Scalar {
  if (typeof cell !== 'object' || cell instanceof Uint8Array) return cell;
  throw new TypeError('Expected a scalar cell');
}

/** Reads a column one row at a time. Hot loops use the column's arrays instead. */
export function cellReader(type: DataType, column: Column): (row: number) => Cell {
  const read = presentReader(type, column);
  const { validity } = column;
  return validity ? (row) => (validity[row] ? read(row) : null) : read;
}

function presentReader(type: DataType, column: Column): (row: number) => Cell {
  switch (column.layout) {
    case 'boolean':
      return (row) => column.values[row] === 1;
    case 'int128':
      return (row) => (column.values[2 * row + 1] << 64n) | BigInt.asUintN(64, column.values[2 * row]);
    case 'bytes':
      return stringReader(type, column);
    case 'dictionary': {
      const read = stringReader(type, column.dictionary);
      if (type.kind === 'binary') return (row) => read(column.codes[row]);
      const decoded = new Array<Scalar | undefined>(column.dictionary.offsets.length - 1);
      return (row) => {
        const code = column.codes[row];
        decoded[code] ??= read(code);
        return decoded[code];
      };
    }
    case 'list': {
      if (type.kind !== 'array' && type.kind !== 'map')
        throw new TypeError(`A list cannot hold ${type.kind}`);
      const read = cellReader(itemType(type), column.items);
      return (row) => {
        const items: Cell[] = [];
        for (let item = column.offsets[row]; item < column.offsets[row + 1]; item++) items.push(read(item));
        return items;
      };
    }
    case 'struct': {
      if (type.kind !== 'struct') throw new TypeError(`A struct cannot hold ${type.kind}`);
      const readers = type.fields.map((field, index) => cellReader(field.type, column.children[index]));
      return (row) => readers.map((read) => read(row));
    }
    default:
      return (row) => column.values[row];
  }
}

function stringReader(type: DataType, { offsets, data }: ByteStrings): (item: number) => string | Uint8Array {
  const bytes = Buffer.from(data.buffer, data.byteOffset, data.length);
  if (type.kind === 'string') return (item) => bytes.toString('utf8', offsets[item], offsets[item + 1]);
  return (item) => new Uint8Array(bytes.subarray(offsets[item], offsets[item + 1]));
}

/** Orders two values of one type as SQL does: text by its UTF-8 bytes, NaN last, and -0 as 0. */
export function compareScalars(a: Scalar, b: Scalar): number {
  if (typeof a === 'string' && typeof b === 'string') return compareText(a, b);
  if (a instanceof Uint8Array && b instanceof Uint8Array) return Buffer.compare(a, b);
  if (a < b) return -1;
  if (a > b) return 1;
  return Number(Number.isNaN(a)) - Number(Number.isNaN(b));
}

function compareText(a: string, b: string): number {
  const shared = Math.min(a.length, b.length);
  for (let i = 0; i < shared; i++) {
    // Code points order as UTF-8 does; UTF-16 units put U+1F600 before U+FFFD.
    if (a.charCodeAt(i) !== b.charCodeAt(i)) return (a.codePointAt(i) ?? 0) - (b.codePointAt(i) ?? 0);
  }
  return a.length - b.length;
}
