import { createRequire } from 'node:module';
import { ByteBuffer } from '../../../data/batches/byte-buffer.js';

/** The fields that we fill, for each of parquetjs-lite's generated structures. */
interface Fields {
  StringType: None;
  MapType: None;
  ListType: None;
  DateType: None;
  MicroSeconds: None;
  TypeDefinedOrder: None;
  DecimalType: { scale: number; precision: number };
  IntType: { bitWidth: number; isSigned: boolean };
  TimeUnit: { MICROS: Struct<'MicroSeconds'> };
  TimestampType: { isAdjustedToUTC: boolean; unit: Struct<'TimeUnit'> };
  LogicalType:
    | { STRING: Struct<'StringType'> }
    | { MAP: Struct<'MapType'> }
    | { LIST: Struct<'ListType'> }
    | { DECIMAL: Struct<'DecimalType'> }
    | { DATE: Struct<'DateType'> }
    | { TIMESTAMP: Struct<'TimestampType'> }
    | { INTEGER: Struct<'IntType'> };
  SchemaElement: {
    name: string;
    type?: number;
    type_length?: number;
    repetition_type?: number;
    num_children?: number;
    converted_type?: number;
    scale?: number;
    precision?: number;
    field_id?: number;
    logicalType?: Struct<'LogicalType'>;
  };
  Statistics: { null_count: number; min_value?: Uint8Array; max_value?: Uint8Array };
  DataPageHeader: {
    num_values: number;
    encoding: number;
    definition_level_encoding: number;
    repetition_level_encoding: number;
  };
  DictionaryPageHeader: { num_values: number; encoding: number };
  PageHeader: {
    type: number;
    uncompressed_page_size: number;
    compressed_page_size: number;
    crc: number;
    data_page_header?: Struct<'DataPageHeader'>;
    dictionary_page_header?: Struct<'DictionaryPageHeader'>;
  };
  PageEncodingStats: { page_type: number; encoding: number; count: number };
  ColumnMetaData: {
    type: number;
    encodings: number[];
    path_in_schema: readonly Uint8Array[];
    codec: number;
    num_values: number;
    total_uncompressed_size: number;
    total_compressed_size: number;
    data_page_offset: number;
    dictionary_page_offset?: number;
    statistics: Struct<'Statistics'>;
    encoding_stats: Struct<'PageEncodingStats'>[];
  };
  ColumnChunk: {
    file_offset: number;
    meta_data: Struct<'ColumnMetaData'>;
    offset_index_offset?: number;
    offset_index_length?: number;
    column_index_offset?: number;
    column_index_length?: number;
  };
  SortingColumn: { column_idx: number; descending: boolean; nulls_first: boolean };
  RowGroup: {
    columns: Struct<'ColumnChunk'>[];
    total_byte_size: number;
    num_rows: number;
    sorting_columns?: Struct<'SortingColumn'>[];
  };
  ColumnOrder: { TYPE_ORDER: Struct<'TypeDefinedOrder'> };
  PageLocation: { offset: number; compressed_page_size: number; first_row_index: number };
  OffsetIndex: { page_locations: Struct<'PageLocation'>[] };
  ColumnIndex: {
    null_pages: boolean[];
    min_values: Uint8Array[];
    max_values: Uint8Array[];
    boundary_order: number;
    null_counts: number[];
  };
  FileMetaData: {
    version: number;
    schema: readonly Struct<'SchemaElement'>[];
    num_rows: number;
    row_groups: Struct<'RowGroup'>[];
    created_by: string;
    column_orders: Struct<'ColumnOrder'>[];
  };
}

type None = Record<never, never>;

interface Writable {
  write(output: CompactOutput): void;
}

export type FieldsOf<Name extends keyof Fields> = Fields[Name];
export type Struct<Name extends keyof Fields> = Fields[Name] & Writable;

type Structures = { readonly [Name in keyof Fields]: new (fields: Fields[Name]) => Struct<Name> };

/** Parquet's Thrift structures. */
export const thrift: Structures = loadStructures();

/** The generated code also assigns its classes to globals, such as `Statistics`. This undoes that. */
function loadStructures(): Structures {
  const before = Object.getOwnPropertyDescriptors(globalThis);
  const structures = createRequire(import.meta.url)('parquetjs-lite/gen-nodejs/parquet_types.js');
  for (const name of Object.keys(structures)) {
    if (Object.hasOwn(before, name)) Object.defineProperty(globalThis, name, before[name]);
    else Reflect.deleteProperty(globalThis, name);
  }
  return structures;
}

/** Appends a structure in the compact protocol, and gives its size. */
export function writeStruct(out: ByteBuffer, struct: Writable): number {
  const start = out.length;
  struct.write(new CompactOutput(out));
  return out.length - start;
}

/** The same structure, encoded once for all the files that have it. It must not change afterwards. */
export function encodedOnce<S extends Writable>(struct: S): S {
  const out = new ByteBuffer();
  writeStruct(out, struct);
  const bytes = out.written();
  return { ...struct, write: (output: CompactOutput) => output.writeEncoded(bytes) };
}

const BOOL = 2;
const TRUE = 1;
const FALSE = 2;

/** The compact protocol's number for each of Thrift's types. */
const COMPACT_TYPES = [0, 0, TRUE, 3, 7, 0, 4, 0, 5, 0, 6, 8, 12, 11, 10, 9];

/**
 * Thrift's compact protocol, as the generated structures call it. The one in parquetjs-lite makes a
 * Buffer of every byte, which would cost more than the data in a small file.
 */
class CompactOutput {
  readonly #out: ByteBuffer;
  readonly #outerIds: number[] = [];
  #lastId = 0;
  /** A boolean field's value goes into its header, so the header waits for it. */
  #booleanId = 0;

  constructor(out: ByteBuffer) {
    this.#out = out;
  }

  writeStructBegin(): void {
    this.#outerIds.push(this.#lastId);
    this.#lastId = 0;
  }

  writeStructEnd(): void {
    this.#lastId = this.#outerIds.pop() ?? 0;
  }

  writeFieldBegin(_name: string, type: number, id: number): void {
    if (type === BOOL) this.#booleanId = id;
    else this.#fieldHeader(COMPACT_TYPES[type], id);
  }

  writeFieldEnd(): void {}

  writeFieldStop(): void {
    this.#out.putByte(0);
  }

  writeListBegin(type: number, size: number): void {
    this.#out.putByte((Math.min(size, 15) << 4) | COMPACT_TYPES[type]);
    if (size >= 15) this.#out.putVarint(size);
  }

  writeListEnd(): void {}

  writeBool(value: boolean): void {
    if (this.#booleanId === 0) this.#out.putByte(value ? TRUE : FALSE);
    else this.#fieldHeader(value ? TRUE : FALSE, this.#booleanId);
    this.#booleanId = 0;
  }

  writeByte(value: number): void {
    this.#out.putByte(value);
  }

  writeI32(value: number): void {
    this.writeI64(value);
  }

  writeI64(value: number): void {
    this.#out.putVarint(value < 0 ? -2 * value - 1 : 2 * value);
  }

  writeString(value: string | Uint8Array): void {
    const bytes = typeof value === 'string' ? Buffer.from(value) : value;
    this.#out.putVarint(bytes.length);
    this.#out.append(bytes);
  }

  writeEncoded(struct: Uint8Array): void {
    this.#out.append(struct);
  }

  #fieldHeader(type: number, id: number): void {
    const step = id - this.#lastId;
    const short = step > 0 && step <= 15;
    this.#out.putByte(short ? (step << 4) | type : type);
    if (!short) this.writeI32(id);
    this.#lastId = id;
  }
}
