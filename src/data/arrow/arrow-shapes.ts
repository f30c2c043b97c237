// As much of apache-arrow's objects as is read here, so that the package itself is never needed.

/** The numbers that the Arrow format gives its types. */
export const TYPE_ID = {
  Dictionary: -1,
  Null: 1,
  Int: 2,
  Float: 3,
  Binary: 4,
  Utf8: 5,
  Bool: 6,
  Decimal: 7,
  Date: 8,
  Time: 9,
  Timestamp: 10,
  Interval: 11,
  List: 12,
  Struct: 13,
  FixedSizeBinary: 15,
  FixedSizeList: 16,
  Map: 17,
  Duration: 18,
  LargeBinary: 19,
  LargeUtf8: 20,
  LargeList: 21,
  RunEndEncoded: 22,
  BinaryView: 23,
  Utf8View: 24,
} as const;

export interface ArrowType {
  readonly typeId: number;
  readonly children?: readonly ArrowField[] | null;
  readonly bitWidth?: number;
  readonly isSigned?: boolean;
  /** A decimal's digits. Of a float: 0 for half, 1 for single and 2 for double. */
  readonly precision?: number;
  readonly scale?: number;
  /** Of a time: 0 for seconds, up to 3 for nanoseconds. Of a date: 0 for days, 1 for milliseconds. */
  readonly unit?: number;
  readonly timezone?: string | null;
  readonly dictionary?: ArrowType;
}

export interface ArrowField {
  readonly name: string;
  readonly type: ArrowType;
  readonly nullable: boolean;
  readonly metadata?: ReadonlyMap<string, string>;
}

/** What the package calls `Data`. Slicing cuts the arrays, except those of bits, which start at `offset`. */
export interface ArrowChunk {
  readonly type: ArrowType;
  readonly length: number;
  readonly offset: number;
  readonly nullCount: number;
  /** The size of a fixed-size list or binary. */
  readonly stride: number;
  readonly nullBitmap?: Uint8Array;
  readonly values?: ArrowValues;
  readonly valueOffsets?: ArrowValues;
  readonly variadicBuffers?: readonly Uint8Array[];
  readonly children: readonly ArrowChunk[];
  readonly dictionary?: { readonly data: readonly ArrowChunk[] };
}

export type ArrowValues = ArrayBufferView & ArrayLike<number | bigint>;

/** A `Table` or a `RecordBatch` of the apache-arrow package. */
export interface ArrowData {
  readonly schema: { readonly fields: readonly ArrowField[] };
  /** One chunk or several. The package declares their arrays as other types than they have. */
  readonly data: object;
}

/** For each row that is wanted, its index in a chunk. A negative one stands for null. */
export type Slots = Int32Array;

export const NO_VALUES: ArrowValues = new Uint8Array(0);

export function bitAt(bits: Uint8Array, index: number): number {
  return (bits[index >> 3] >> (index & 7)) & 1;
}
