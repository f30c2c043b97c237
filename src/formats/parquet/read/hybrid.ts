import type { ByteReader } from './byte-reader.js';
import { ensure } from './faults.js';

/** Fills `out` from Parquet's mix of repeated and bit-packed runs. No value may be above `max`. */
export function readHybrid(
  input: ByteReader,
  width: number,
  max: number,
  out: Int32Array | Uint8Array,
): void {
  ensure(width <= 32, 'a page has values of more than 32 bits');
  // A page of zeros needs no bits, and some writers then give it no runs either.
  if (width === 0) ensure(max >= 0 || out.length === 0, OUT_OF_RANGE);
  for (let at = width === 0 ? out.length : 0; at < out.length; ) {
    const header = input.varint();
    const run = Math.floor(header / 2);
    const end = Math.min(out.length, at + (header % 2 === 0 ? run : 8 * run));
    if (header % 2 === 0) {
      let value = 0;
      for (let bits = 0; bits < width; bits += 8) value |= input.byte() << bits;
      ensure(value >>> 0 <= max, OUT_OF_RANGE);
      out.fill(value, at, end);
    } else {
      unpack(input, width, max, out, at, end);
    }
    at = end;
  }
}

const OUT_OF_RANGE = 'a page has a level or a dictionary code that is out of range';

/** Reads values that are packed from the lowest bit up into `out[from..to]`. */
export function unpack(
  input: ByteReader,
  width: number,
  max: number,
  out: Int32Array | Uint8Array,
  from: number,
  to: number,
): void {
  const { view, bytes } = input;
  const size = Math.ceil(((to - from) * width) / 8);
  ensure(size <= input.remaining, 'its data ends too soon');
  const mask = width === 32 ? -1 : ~(-1 << width);
  // While four bytes are left, a value of up to 25 bits lies within one word.
  const lastWord = width <= 25 ? bytes.length - 4 : -1;
  let at = input.offset;
  let bit = 0;
  let highest = 0;
  for (let i = from; i < to; i++) {
    const value = (at <= lastWord ? view.getInt32(at, true) >>> bit : bitsAt(bytes, at, bit)) & mask;
    if (value >>> 0 > highest) highest = value >>> 0;
    out[i] = value;
    bit += width;
    at += bit >>> 3;
    bit &= 7;
  }
  ensure(from === to || highest <= max, OUT_OF_RANGE);
  input.offset += size;
}

function bitsAt(bytes: Uint8Array, at: number, bit: number): number {
  let value = 0;
  for (let i = Math.min(at + 4, bytes.length - 1); i >= at; i--) value = value * 256 + bytes[i];
  return (value / 2 ** bit) | 0;
}
