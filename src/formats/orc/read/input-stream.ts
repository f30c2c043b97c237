import { bytesOf } from '../../../data/batches/byte-buffer.js';

/** Expands one compressed chunk. */
export type Expand = (chunk: Uint8Array) => Uint8Array;

const EMPTY: Uint8Array = new Uint8Array(0);

/** One stream of a file, expanded a chunk at a time. Reading past its end throws. */
export class InputStream {
  #bytes = EMPTY;
  #at = 0;
  /** What has not been expanded yet. */
  #rest: Uint8Array;

  /** Without `expand`, the stream is not in chunks. */
  constructor(
    stored: Uint8Array,
    private readonly expand: Expand | undefined,
  ) {
    this.#rest = stored;
  }

  byte(): number {
    while (this.#at === this.#bytes.length) this.#advance();
    return this.#bytes[this.#at++];
  }

  /** The next `length` bytes, which may share the stream's memory. */
  take(length: number): Uint8Array {
    if (this.#at + length <= this.#bytes.length) return this.#upTo(length);
    const pieces = [this.#upTo(length)];
    // A corrupt length claims no memory: the bytes are joined only once they have all been found.
    for (let left = length - pieces[0].length; left > 0; left -= pieces[pieces.length - 1].length) {
      this.#advance();
      pieces.push(this.#upTo(left));
    }
    return pieces.find((piece) => piece.length === length) ?? bytesOf(Buffer.concat(pieces));
  }

  /** All that is left, if that is at most `limit` bytes. */
  takeAll(limit: number): Uint8Array {
    const pieces: Uint8Array[] = [];
    for (let length = 0; this.#rest.length > 0; ) {
      this.#advance();
      length += this.#bytes.length;
      if (length > limit) throw new RangeError(`its metadata expands to more than ${limit} bytes`);
      pieces.push(this.#upTo(length));
    }
    return Buffer.concat(pieces);
  }

  #upTo(length: number): Uint8Array {
    const piece = this.#bytes.subarray(this.#at, this.#at + length);
    this.#at += piece.length;
    return piece;
  }

  #advance(): void {
    const rest = this.#rest;
    if (rest.length === 0) throw new RangeError('a stream ends before its last value');
    this.#at = 0;
    if (!this.expand) {
      this.#bytes = rest;
      this.#rest = EMPTY;
      return;
    }
    const header = rest[0] | (rest[1] << 8) | (rest[2] << 16);
    const end = 3 + (header >> 1);
    if (end > rest.length) throw new RangeError('a chunk runs past the end of its stream');
    this.#bytes = header & 1 ? rest.subarray(3, end) : bytesOf(this.expand(rest.subarray(3, end)));
    this.#rest = rest.subarray(end);
  }
}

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
