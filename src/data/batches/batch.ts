import { isAscii, isUtf8 } from 'node:buffer';
import type { DataType, Schema } from '../schema/types.js';

/**
 * Rows held column by column. A batch is never changed once it is made, so whoever receives one may
 * keep it, unless it has said that it `copiesBatches`. It is plain data, and every array in it is exactly
 * as long as its rows need.
 */
export interface ColumnBatch {
  readonly schema: Schema;
  readonly numRows: number;
  readonly columns: readonly Column[];
}

/** One byte a row: 1 for a value, 0 for null. `null` means that no row is null. */
export type Validity = Uint8Array | null;

/** The arrays of the fixed-width layouts. A null row's slot holds anything. */
export interface FixedValues {
  /** 0 or 1. */
  boolean: Uint8Array;
  /** `tinyint`, `smallint`, `int`, and `date` as days since 1970. */
  int32: Int32Array;
  /** `bigint`, timestamps as microseconds since 1970, and unscaled decimals of up to 18 digits. */
  int64: BigInt64Array;
  /** Wider unscaled decimals, in two's complement: two slots a row, the low half first. */
  int128: BigInt64Array;
  float32: Float32Array;
  float64: Float64Array;
}

export type FixedLayout = keyof FixedValues;

export type FixedColumn<L extends FixedLayout = FixedLayout> = {
  [Layout in L]: {
    readonly layout: Layout;
    readonly validity: Validity;
    readonly values: FixedValues[Layout];
  };
}[L];

/** Byte strings end to end: item `i` is `data[offsets[i]..offsets[i + 1]]`. `offsets[0]` may be above 0. */
export interface ByteStrings {
  readonly offsets: Int32Array;
  readonly data: Uint8Array;
}

/** A `binary` column, or a `string` column as valid UTF-8. */
export interface BytesColumn extends ByteStrings {
  readonly layout: 'bytes';
  readonly validity: Validity;
}

/**
 * The other layout of a `string` or `binary` column; each batch may use either. The dictionary may
 * hold unused or repeated items, and may be shared between batches. A null row's code is anything.
 */
export interface DictionaryColumn {
  readonly layout: 'dictionary';
  readonly validity: Validity;
  readonly codes: Int32Array;
  readonly dictionary: ByteStrings;
}

/** An `array` or a `map`: row `i` owns `items[offsets[i]..offsets[i + 1]]`. A null row owns none. */
export interface ListColumn {
  readonly layout: 'list';
  readonly validity: Validity;
  readonly offsets: Int32Array;
  readonly items: Column;
}

/** Each child has a slot for every row, and is null wherever the struct is. */
export interface StructColumn {
  readonly layout: 'struct';
  readonly validity: Validity;
  readonly children: readonly Column[];
}

export type Column = FixedColumn | BytesColumn | DictionaryColumn | ListColumn | StructColumn;

/** The most digits of a decimal that is held in 64 bits. */
export const MAX_INT64_PRECISION = 18;

/** How a type is held. A `bytes` type may also come as `dictionary`. */
export function layoutOf(type: DataType): Exclude<Column['layout'], 'dictionary'> {
  switch (type.kind) {
    case 'boolean':
    case 'struct':
      return type.kind;
    case 'tinyint':
    case 'smallint':
    case 'int':
    case 'date':
      return 'int32';
    case 'bigint':
    case 'timestamp':
    case 'timestamp_ntz':
      return 'int64';
    case 'decimal':
      return type.precision <= MAX_INT64_PRECISION ? 'int64' : 'int128';
    case 'float':
      return 'float32';
    case 'double':
      return 'float64';
    case 'string':
    case 'binary':
      return 'bytes';
    case 'array':
    case 'map':
      return 'list';
  }
}

export const BYTES_PER_VALUE: Readonly<Record<FixedLayout, number>> = {
  boolean: 1,
  int32: 4,
  int64: 8,
  int128: 16,
  float32: 4,
  float64: 8,
};

const ARRAYS: {
  readonly [L in FixedLayout]: {
    new (buffer: ArrayBufferLike, byteOffset: number, length: number): FixedValues[L];
    readonly BYTES_PER_ELEMENT: number;
  };
} = {
  boolean: Uint8Array,
  int32: Int32Array,
  int64: BigInt64Array,
  int128: BigInt64Array,
  float32: Float32Array,
  float64: Float64Array,
};

/** A column over a buffer, or over `size` bytes of it. */
export function fixedColumn<L extends FixedLayout>(
  layout: L,
  buffer: ArrayBufferLike,
  validity: Validity = null,
  size = buffer.byteLength,
  start = 0,
): FixedColumn<L> {
  const Values = ARRAYS[layout];
  return { layout, validity, values: new Values(buffer, start, size / Values.BYTES_PER_ELEMENT) };
}

/** The same memory as 32-bit words, low word first, so that a hot loop need not make bigints. */
export function wordsOf(values: ArrayBufferView): Int32Array {
  return new Int32Array(values.buffer, values.byteOffset, values.byteLength / 4);
}

export function itemOf({ offsets, data }: ByteStrings, item: number): Uint8Array {
  return data.subarray(offsets[item], offsets[item + 1]);
}

/** Whether all of the data is valid UTF-8, and no item starts in the middle of a character. */
export function areUtf8({ offsets, data }: ByteStrings): boolean {
  if (isAscii(data)) return true;
  return isUtf8(data) && offsets.every((at) => at === data.length || (data[at] & 0xc0) !== 0x80);
}

/** The first item that is not valid UTF-8, or -1. */
export function firstNotUtf8(strings: ByteStrings): number {
  if (areUtf8(strings)) return -1;
  return strings.offsets.subarray(1).findIndex((_, item) => !isUtf8(itemOf(strings, item)));
}

/** About how many bytes of memory the batch's rows take. */
export function byteSize(batch: ColumnBatch): number {
  return batch.columns.reduce((sum, column) => sum + columnSize(column), 0);
}

function columnSize(column: Column): number {
  const validity = column.validity?.length ?? 0;
  switch (column.layout) {
    case 'bytes':
      return validity + stringsSize(column);
    case 'dictionary':
      return validity + column.codes.byteLength + stringsSize(column.dictionary);
    case 'list':
      return validity + column.offsets.byteLength + columnSize(column.items);
    case 'struct':
      return column.children.reduce((sum, child) => sum + columnSize(child), validity);
    default:
      return validity + column.values.byteLength;
  }
}

function stringsSize({ offsets }: ByteStrings): number {
  return offsets.byteLength + offsets[offsets.length - 1] - offsets[0];
}
