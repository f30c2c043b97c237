import type { ByteBuffer } from '../../../data/batches/byte-buffer.js';
import { packFlags, packRuns } from '../../../kernels/encode-runs.js';

/** Writes values of `width` bits, from 1 to 31, in Parquet's mix of repeated and bit-packed runs. */
export function writeHybrid(out: ByteBuffer, values: Int32Array, width: number): void {
  const runs = packRuns(values, width);
  if (runs) out.append(runs);
  else writeRuns(out, values, width);
}

/** Writes values that are 0 or 1, eight to a byte. */
export function writeFlags(out: ByteBuffer, values: Int32Array): void {
  const flags = packFlags(values);
  if (flags) out.append(flags);
  else writeBits(out, values, 0, values.length, 1, Math.ceil(values.length / 8));
}

function writeRuns(out: ByteBuffer, values: Int32Array, width: number): void {
  const count = values.length;
  // A repeated run must save more than its own header and that of the packed run which it interrupts.
  const worthwhile = Math.max(8, Math.ceil(32 / width));
  let packedFrom = 0;
  // Packed runs hold whole groups of eight, so a repeated run can start only where a group would.
  for (let at = 0; at + worthwhile <= count; ) {
    const value = values[at];
    let end = at + 1;
    if (values[at + worthwhile - 1] === value) while (end < count && values[end] === value) end++;
    if (end - at < worthwhile) {
      at += 8;
      continue;
    }
    writePacked(out, values, packedFrom, at, width);
    writeRepeated(out, value, end - at, width);
    packedFrom = at = end;
  }
  writePacked(out, values, packedFrom, count, width);
}

export function writeRepeated(out: ByteBuffer, value: number, count: number, width: number): void {
  out.putVarint(2 * count);
  for (let bits = 0; bits < width; bits += 8) out.putByte(value >>> bits);
}

function writePacked(out: ByteBuffer, values: Int32Array, from: number, to: number, width: number): void {
  if (from === to) return;
  const groups = Math.ceil((to - from) / 8);
  out.putVarint(2 * groups + 1);
  writeBits(out, values, from, to, width, groups * width);
}

/** Packs values from the lowest bit up, and pads with zeros to `size` bytes. */
function writeBits(
  out: ByteBuffer,
  values: Int32Array,
  from: number,
  to: number,
  width: number,
  size: number,
): void {
  out.reserve(size);
  const { view } = out;
  let at = out.length;
  let word = 0;
  let bits = 0;
  for (let i = from; i < to; i++) {
    const value = values[i];
    word |= value << bits;
    bits += width;
    if (bits >= 32) {
      view.setInt32(at, word, true);
      at += 4;
      bits -= 32;
      word = value >>> (width - bits);
    }
  }
  view.setInt32(at, word, true);
  out.length += size;
  out.bytes.fill(0, at + 4, out.length);
}
