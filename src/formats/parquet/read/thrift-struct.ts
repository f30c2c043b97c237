import type { ByteReader } from './byte-reader.js';
import { ensure } from './faults.js';

type Value = boolean | number | Uint8Array | ThriftStruct | Value[];

const [TRUE, FALSE, BYTE, I16, I32, I64, DOUBLE, BINARY, LIST, SET, MAP, STRUCT] = [
  1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12,
];
const MAX_NESTING = 16;

/** A Thrift structure's fields, by their numbers in parquet.thrift. One of another type counts as absent. */
export class ThriftStruct {
  readonly fields = new Map<number, Value>();

  boolean(id: number): boolean | undefined {
    const value = this.fields.get(id);
    return typeof value === 'boolean' ? value : undefined;
  }

  number(id: number): number | undefined {
    const value = this.fields.get(id);
    return typeof value === 'number' ? value : undefined;
  }

  /** A field that must be there, and not below zero. */
  natural(id: number, what: string): number {
    const value = this.number(id);
    if (value === undefined || value < 0 || !Number.isSafeInteger(value))
      throw new Error(`${what} is missing or out of range`);
    return value;
  }

  bytes(id: number): Uint8Array | undefined {
    const value = this.fields.get(id);
    return value instanceof Uint8Array ? value : undefined;
  }

  text(id: number): string | undefined {
    const bytes = this.bytes(id);
    return bytes && Buffer.from(bytes).toString();
  }

  struct(id: number): ThriftStruct | undefined {
    const value = this.fields.get(id);
    return value instanceof ThriftStruct ? value : undefined;
  }

  structs(id: number): ThriftStruct[] {
    const value = this.fields.get(id);
    return Array.isArray(value) ? value.filter((item) => item instanceof ThriftStruct) : [];
  }

  /** Which field of a union is set. */
  get choice(): number | undefined {
    return this.fields.keys().next().value;
  }
}

/**
 * Reads Thrift's compact protocol. Unlike the libraries' readers, it allocates nothing on the word of a
 * length in the input, and leaves statistics as the bytes that they are.
 */
export function readStruct(input: ByteReader, depth = 0): ThriftStruct {
  const struct = new ThriftStruct();
  for (let id = 0, header = input.byte(); header !== 0; header = input.byte()) {
    const type = header & 0x0f;
    id = header > 0x0f ? id + (header >> 4) : input.zigzag();
    struct.fields.set(
      id,
      type === TRUE || type === FALSE ? type === TRUE : readValue(input, type, depth + 1),
    );
  }
  return struct;
}

function readValue(input: ByteReader, type: number, depth: number): Value {
  ensure(depth <= MAX_NESTING, 'its metadata nests too deeply');
  switch (type) {
    case TRUE:
    case FALSE:
      return input.byte() === TRUE;
    case BYTE:
      return input.byte();
    case I16:
    case I32:
    case I64:
      return input.zigzag();
    case DOUBLE:
      return input.take(8);
    case BINARY:
      return input.take(input.varint());
    case LIST:
    case SET: {
      const header = input.byte();
      return readItems(input, header >> 4 === 15 ? input.varint() : header >> 4, [header & 0x0f], depth);
    }
    case MAP: {
      const size = input.varint();
      const types = size > 0 ? input.byte() : 0;
      return readItems(input, 2 * size, [types >> 4, types & 0x0f], depth);
    }
    case STRUCT:
      return readStruct(input, depth);
    default:
      throw new Error('its metadata is not valid Thrift');
  }
}

function readItems(input: ByteReader, count: number, types: readonly number[], depth: number): Value[] {
  ensure(count <= input.remaining, 'a list in its metadata is longer than the metadata');
  const items: Value[] = [];
  while (items.length < count) items.push(readValue(input, types[items.length % types.length], depth + 1));
  return items;
}
