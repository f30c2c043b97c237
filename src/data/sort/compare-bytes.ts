import type { ByteStrings, Validity } from '../batches/batch.js';

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Whether one run of unsigned bytes comes before another. Big-endian words order as their bytes do. */
export function isBelow(view: DataView, a: number, aSize: number, b: number, bSize: number): boolean {
  const shared = Math.min(aSize, bSize);
  let k = 0;
  for (; k + 4 <= shared; k += 4) {
    const left = view.getUint32(a + k);
    const right = view.getUint32(b + k);
    if (left !== right) return left < right;
  }
  for (; k < shared; k++) {
    const left = view.getUint8(a + k);
    const right = view.getUint8(b + k);
    if (left !== right) return left < right;
  }
  return aSize < bSize;
}

/** Where the least and the greatest of the items that `present` marks are, or -1 if there is none. */
export function extremeItems(
  { offsets, data }: ByteStrings,
  present: Validity,
): [least: number, greatest: number] {
  const first = present ? present.indexOf(1) : 0;
  if (first < 0 || offsets.length === 1) return [-1, -1];
  const view = viewOf(data);
  let least = first;
  let greatest = first;
  for (let item = first + 1; item < offsets.length - 1; item++) {
    if (present !== null && present[item] === 0) continue;
    const at = offsets[item];
    const size = offsets[item + 1] - at;
    if (isBelow(view, at, size, offsets[least], offsets[least + 1] - offsets[least])) least = item;
    else if (isBelow(view, offsets[greatest], offsets[greatest + 1] - offsets[greatest], at, size))
      greatest = item;
  }
  return [least, greatest];
}
