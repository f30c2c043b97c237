import type { ByteStrings, Validity } from '../../../data/batches/batch.js';
import { type ByteBuffer, viewOf } from '../../../data/batches/byte-buffer.js';
import { type Bounds, isBelow } from '../../../data/statistics/bounds.js';

/** Up to this length, a loop copies faster than a call into the runtime. */
const SHORT = 160;

/**
 * Writes each present item behind its length, and gives how many there were. Slot `i` stands for item
 * `codes[i]`, or for item `i` if there are no codes.
 */
export function writeStrings(
  out: ByteBuffer,
  { offsets, data }: ByteStrings,
  codes: Int32Array | null,
  length: number,
  present: Validity,
): number {
  if (codes === null) out.reserve(4 * length + offsets[length] - offsets[0]);
  else out.reserve(codedSize(offsets, codes, length, present));
  const source = viewOf(data);
  const lastWord = data.length - 8;
  const { view, bytes } = out;
  let at = out.length;
  let count = 0;
  for (let i = 0; i < length; i++) {
    if (present !== null && present[i] === 0) continue;
    const item = codes === null ? i : codes[i];
    const start = offsets[item];
    const size = offsets[item + 1] - start;
    view.setInt32(at, size, true);
    at += 4;
    if (size > SHORT || start + size > lastWord) {
      bytes.set(data.subarray(start, start + size), at);
    } else {
      for (let k = 0; k < size; k += 8) {
        view.setInt32(at + k, source.getInt32(start + k, true), true);
        view.setInt32(at + k + 4, source.getInt32(start + k + 4, true), true);
      }
    }
    at += size;
    count++;
  }
  out.length = at;
  return count;
}

/** How many bytes the present items that `codes` names take when stored plain. */
export function codedSize(offsets: Int32Array, codes: Int32Array, length: number, present: Validity): number {
  let size = 0;
  for (let i = 0; i < length; i++) {
    if (present === null || present[i] !== 0) size += 4 + offsets[codes[i] + 1] - offsets[codes[i]];
  }
  return size;
}

/** The least and the greatest of the strings, one or more, that `writeStrings` wrote. */
export function plainBounds(page: ByteBuffer): Bounds<Uint8Array> {
  const { view, bytes, length } = page;
  let min = 4;
  let max = 4;
  let minSize = view.getInt32(0, true);
  let maxSize = minSize;
  for (let at = 8 + minSize; at <= length; ) {
    const size = view.getInt32(at - 4, true);
    if (isBelow(view, at, size, min, minSize)) {
      min = at;
      minSize = size;
    } else if (isBelow(view, max, maxSize, at, size)) {
      max = at;
      maxSize = size;
    }
    at += size + 4;
  }
  return { min: bytes.subarray(min, min + minSize), max: bytes.subarray(max, max + maxSize) };
}
