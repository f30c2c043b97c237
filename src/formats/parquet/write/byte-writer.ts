import { borrow, giveBack } from './buffer-pool.js';

const EMPTY = new Uint8Array(0);
const EMPTY_VIEW = new DataView(EMPTY.buffer);

/** Loops that move four bytes at a time may write this far past what they asked for. */
const SLACK = 8;

/** A growing run of bytes. It allocates nothing until it is written to. */
export class ByteWriter {
  bytes = EMPTY;
  view = EMPTY_VIEW;
  length = 0;

  /** Makes room for `size` more bytes. It may replace `bytes` and `view`. */
  reserve(size: number): void {
    const needed = this.length + size + SLACK;
    if (needed <= this.bytes.length) return;
    const buffer = borrow(Math.max(needed, 2 * this.bytes.length));
    const bytes = new Uint8Array(buffer);
    bytes.set(this.written());
    giveBack(this.bytes.buffer);
    this.bytes = bytes;
    this.view = new DataView(buffer);
  }

  byte(value: number): void {
    this.reserve(1);
    this.bytes[this.length++] = value;
  }

  int32(value: number): void {
    this.reserve(4);
    this.view.setInt32(this.length, value, true);
    this.length += 4;
  }

  /** A whole number from 0 to 2^53, seven bits a byte. */
  varint(value: number): void {
    this.reserve(8);
    let rest = value;
    for (; rest > 0x7f; rest = Math.floor(rest / 128)) this.bytes[this.length++] = (rest & 0x7f) | 0x80;
    this.bytes[this.length++] = rest;
  }

  append(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
  }

  /** Empties it, and lets others have its memory. */
  release(): void {
    giveBack(this.bytes.buffer);
    this.bytes = EMPTY;
    this.view = EMPTY_VIEW;
    this.length = 0;
  }

  /** The bytes so far, not copied, and good only until the next write. */
  written(): Uint8Array {
    return this.bytes.subarray(0, this.length);
  }
}

/** The array itself if it has `needed` slots. Otherwise it is given up for a larger one with its first `used`. */
export function withRoom(words: Int32Array, used: number, needed: number): Int32Array {
  if (needed <= words.length) return words;
  const larger = new Int32Array(borrow(4 * Math.max(needed, 2 * words.length)));
  larger.set(words.subarray(0, used));
  giveBack(words.buffer);
  return larger;
}

const NO_WORDS = new Int32Array(0);

/** Gives up an array that `withRoom` made, for an empty one. */
export function released(words: Int32Array): Int32Array {
  giveBack(words.buffer);
  return NO_WORDS;
}
