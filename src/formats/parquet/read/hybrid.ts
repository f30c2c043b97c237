import { decodeRuns, type HybridRuns } from '../../../kernels/parquet-decode.js';
import { ByteReader } from './byte-reader.js';
import { ensure } from './faults.js';

const OUT_OF_RANGE = 'a page has a level or a dictionary code that is out of range';

/** Levels or booleans, from Parquet's mix of repeated and bit-packed runs. */
export function hybridBytes(runs: HybridRuns): Uint8Array {
  const decoded = decodeRuns(runs, 1);
  return decoded ? new Uint8Array(decoded, 0, runs.count) : readRuns(runs, new Uint8Array(runs.count));
}

/** Dictionary codes, from the same. */
export function hybridWords(runs: HybridRuns): Int32Array {
  const decoded = decodeRuns(runs, 4);
  return decoded ? new Int32Array(decoded, 0, runs.count) : readRuns(runs, new Int32Array(runs.count));
}

function readRuns<Out extends Int32Array | Uint8Array>(
  { bytes, width, max, count }: HybridRuns,
  out: Out,
): Out {
  const input = new ByteReader(bytes);
  ensure(width <= 32, 'a page has values of more than 32 bits');
  // A page of zeros needs no bits, and some writers then give it no runs either.
  if (width === 0) ensure(max >= 0 || count === 0, OUT_OF_RANGE);
  for (let at = width === 0 ? count : 0; at < count; ) {
    const header = input.varint();
    const run = Math.floor(header / 2);
    const end = Math.min(count, at + (header % 2 === 0 ? run : 8 * run));
    if (header % 2 === 0) {
      let value = 0;
      for (let bits = 0; bits < width; bits += 8) value |= input.byte() << bits;
      ensure(value >>> 0 <= max, OUT_OF_RANGE);
      out.fill(value, at, end);
    } else {
      const packed = input.take(Math.ceil(((end - at) * width) / 8));
      for (let i = at; i < end; i++) {
        const value = bitsAt(packed, (i - at) * width, width);
        ensure(value <= max, OUT_OF_RANGE);
        out[i] = value;
      }
    }
    at = end;
  }
  return out;
}

/** The `width` bits from `first` on, where values are packed from the lowest bit up. */
function bitsAt(bytes: Uint8Array, first: number, width: number): number {
  const skipped = first & 7;
  let at = (first - skipped) / 8;
  let value = bytes[at] >> skipped;
  for (let bits = 8 - skipped; bits < width; bits += 8) value |= bytes[++at] << bits;
  return (value << (32 - width)) >>> (32 - width);
}
