import type { ByteStrings, Validity } from '../../../data/batches/batch.js';
import { extremeItems, isBelow, viewOf } from '../../../data/sort/compare-bytes.js';
import type { ByteWriter } from './byte-writer.js';

/** Up to this length, a loop copies faster than a call into the runtime. */
const SHORT = 160;

/**
 * Writes each present item behind its length, and gives how many there were. Slot `i` stands for item
 * `codes[i]`, or for item `i` if there are no codes.
 */
export function writeStrings(
  out: ByteWriter,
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
export function plainExtremes(page: ByteWriter): [Uint8Array, Uint8Array] {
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
  return [bytes.subarray(min, min + minSize), bytes.subarray(max, max + maxSize)];
}

/** The least and the greatest of the items that the first `count` codes, one or more, name. */
export function codedExtremes(
  { offsets, data }: ByteStrings,
  codes: Int32Array,
  count: number,
): [Uint8Array, Uint8Array] {
  const used = new Uint8Array(offsets.length - 1);
  for (let i = 0; i < count; i++) used[codes[i]] = 1;
  const [min, max] = extremeItems({ offsets, data }, used);
  return [data.subarray(offsets[min], offsets[min + 1]), data.subarray(offsets[max], offsets[max + 1])];
}
