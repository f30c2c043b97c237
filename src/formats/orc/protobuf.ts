import { PbfReader, PbfWriter } from 'pbf';

/** How one field of a Protocol Buffers message is read and written. */
export interface Wire<T> {
  /** `before` is what earlier occurrences of the field gave. */
  read(reader: PbfReader, before: T | undefined): T;
  write(writer: PbfWriter, tag: number, value: T): void;
}

/** A message, which may stand alone or be a field of another. */
export interface Message<T> extends Wire<T> {
  decode(bytes: Uint8Array): T;
  encode(value: T): Uint8Array;
}

export type ValueOf<W> = W extends Wire<infer T> ? T : never;

/** Fields by name, each with its number. */
type Fields = Record<string, readonly [tag: number, wire: Wire<unknown>]>;
type ValuesOf<F extends Fields> = { -readonly [Name in keyof F]?: ValueOf<F[Name][1]> };

const VARINT = 0;
/** Two bytes of a corrupt message make a whole object, so a list needs a limit of its own. */
export const MAX_REPEATS = 1 << 20;

export const uint: Wire<number> = {
  read: (reader) => reader.readVarint(),
  write: (writer, tag, value) => writer.writeVarintField(tag, value),
};

export const bool: Wire<boolean> = {
  read: (reader) => reader.readBoolean(),
  write: (writer, tag, value) => writer.writeBooleanField(tag, value),
};

export const double: Wire<number> = {
  read: (reader) => reader.readDouble(),
  write: (writer, tag, value) => writer.writeDoubleField(tag, value),
};

export const bytes: Wire<Uint8Array> = {
  read(reader) {
    const value = reader.readBytes();
    if (reader.pos > reader.length) throw new RangeError('a field runs past the end of its message');
    return value;
  },
  write: (writer, tag, value) => writer.writeBytesField(tag, value),
};

const utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

export const text: Wire<string> = {
  read: (reader) => utf8.decode(bytes.read(reader, undefined)),
  write: (writer, tag, value) => writer.writeStringField(tag, value),
};

/** The library's own 64-bit integers are doubles, which would round a column's bounds. */
export const sint64: Wire<bigint> = {
  read(reader) {
    const start = reader.pos;
    reader.readVarint();
    const zigzag = reader.buf
      .subarray(start, reader.pos)
      .reduceRight((value, byte) => (value << 7n) | BigInt(byte & 0x7f), 0n);
    return (zigzag >> 1n) ^ -(zigzag & 1n);
  },
  write(writer, tag, value) {
    writer.writeTag(tag, VARINT);
    writer.realloc(10);
    let rest = (value << 1n) ^ (value >> 63n);
    for (; rest > 0x7fn; rest >>= 7n) writer.buf[writer.pos++] = Number(rest & 0x7fn) | 0x80;
    writer.buf[writer.pos++] = Number(rest);
  },
};

export const packed: Wire<number[]> = {
  read: (reader, before = []) =>
    reader.type === VARINT ? added(before, reader.readVarint()) : reader.readPackedVarint(before),
  write: (writer, tag, values) => writer.writePackedVarint(tag, values),
};

export function repeated<T>(item: Wire<T>): Wire<T[]> {
  return {
    read: (reader, before = []) => added(before, item.read(reader, undefined)),
    write(writer, tag, values) {
      for (const value of values) item.write(writer, tag, value);
    },
  };
}

function added<T>(list: T[], item: T): T[] {
  if (list.push(item) > MAX_REPEATS) throw new RangeError(`a list has more than ${MAX_REPEATS} entries`);
  return list;
}

/** Every field is optional, and unknown ones are skipped. */
export function message<const F extends Fields>(fields: F): Message<ValuesOf<F>> {
  const list = Object.entries(fields).map(([name, [tag, wire]]) => ({ name, tag, wire }));
  const byTag = new Map(list.map((field) => [field.tag, field]));

  function readField(tag: number, values: Record<string, unknown>, reader: PbfReader): void {
    const field = byTag.get(tag);
    if (field) values[field.name] = field.wire.read(reader, values[field.name]);
  }

  function writeFields(values: Record<string, unknown>, writer: PbfWriter): void {
    for (const { name, tag, wire } of list) {
      if (values[name] !== undefined) wire.write(writer, tag, values[name]);
    }
  }

  const decode = (source: Uint8Array): ValuesOf<F> =>
    new PbfReader(source).readFields<ValuesOf<F>>(readField, {});
  return {
    decode,
    encode(values) {
      const writer = new PbfWriter(Buffer.allocUnsafe(512));
      writeFields(values, writer);
      return writer.finish();
    },
    read: (reader) => decode(bytes.read(reader, undefined)),
    write: (writer, tag, values) => writer.writeMessage(tag, writeFields, values),
  };
}
