import type { InputStream } from './input-stream.js';

/** Reads the byte run-length encoding. */
export class ByteDecoder {
  #left = 0;
  /** The byte that the current run repeats, or -1 among literals. */
  #repeated = -1;

  constructor(private readonly input: InputStream) {}

  next(): number {
    if (this.#left === 0) {
      const header = this.input.byte();
      this.#left = header < 0x80 ? header + 3 : 0x100 - header;
      this.#repeated = header < 0x80 ? this.input.byte() : -1;
    }
    this.#left--;
    return this.#repeated < 0 ? this.input.byte() : this.#repeated;
  }

  /** Reads the bytes as signed. */
  read(count: number): Int32Array {
    const values = new Int32Array(count);
    for (let i = 0; i < count; i++) values[i] = (this.next() << 24) >> 24;
    return values;
  }
}

/** Reads booleans, which are packed into run-length encoded bytes. */
export class BooleanDecoder {
  readonly #bytes: ByteDecoder;
  #byte = 0;
  #left = 0;

  constructor(input: InputStream) {
    this.#bytes = new ByteDecoder(input);
  }

  read(count: number): Uint8Array {
    const values = new Uint8Array(count);
    for (let i = 0; i < count; i++) {
      if (this.#left === 0) {
        this.#byte = this.#bytes.next();
        this.#left = 8;
      }
      values[i] = (this.#byte >> --this.#left) & 1;
    }
    return values;
  }
}
