import type { ByteWriter } from './byte-writer.js';

const BOOL = 2;
const TRUE = 1;
const FALSE = 2;

/** The compact protocol's number for each of Thrift's types. */
const COMPACT_TYPES = [0, 0, TRUE, 3, 7, 0, 4, 0, 5, 0, 6, 8, 12, 11, 10, 9];

/**
 * Thrift's compact protocol, as the generated structures call it. The one in parquetjs-lite makes a
 * Buffer of every byte, which would cost more than the data in a small file.
 */
export class CompactOutput {
  readonly #out: ByteWriter;
  readonly #outerIds: number[] = [];
  #lastId = 0;
  /** A boolean field's value goes into its header, so the header waits for it. */
  #booleanId = 0;

  constructor(out: ByteWriter) {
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
    this.#out.byte(0);
  }

  writeListBegin(type: number, size: number): void {
    this.#out.byte((Math.min(size, 15) << 4) | COMPACT_TYPES[type]);
    if (size >= 15) this.#out.varint(size);
  }

  writeListEnd(): void {}

  writeBool(value: boolean): void {
    if (this.#booleanId === 0) this.#out.byte(value ? TRUE : FALSE);
    else this.#fieldHeader(value ? TRUE : FALSE, this.#booleanId);
    this.#booleanId = 0;
  }

  writeByte(value: number): void {
    this.#out.byte(value);
  }

  writeI32(value: number): void {
    this.writeI64(value);
  }

  writeI64(value: number): void {
    this.#out.varint(value < 0 ? -2 * value - 1 : 2 * value);
  }

  writeString(value: string | Uint8Array): void {
    const bytes = typeof value === 'string' ? Buffer.from(value) : value;
    this.#out.varint(bytes.length);
    this.#out.append(bytes);
  }

  #fieldHeader(type: number, id: number): void {
    const step = id - this.#lastId;
    const short = step > 0 && step <= 15;
    this.#out.byte(short ? (step << 4) | type : type);
    if (!short) this.writeI32(id);
    this.#lastId = id;
  }
}
