import { type ByteStrings, type Validity, wordsOf } from '../batches/batch.js';
import { viewOf } from '../batches/byte-buffer.js';
import { compareScalars, type Scalar } from '../values/cell.js';

/**
 * No value lies outside `min` and `max`. Nulls and NaN are not counted, so where there is nothing else, the
 * functions here give undefined. Each kind of array has a loop of its own, which V8 makes faster than a shared one.
 */
export interface Bounds<T extends Scalar = Scalar> {
  readonly min: T;
  readonly max: T;
}

/** The narrowest bounds that take in both. */
export function widen<T extends Scalar>(
  a: Bounds<T> | undefined,
  b: Bounds<T> | undefined,
): Bounds<T> | undefined {
  if (!a || !b) return a ?? b;
  return {
    min: compareScalars(b.min, a.min) < 0 ? b.min : a.min,
    max: compareScalars(b.max, a.max) > 0 ? b.max : a.max,
  };
}

export function mapBounds<T extends Scalar, U extends Scalar>(
  bounds: Bounds<T> | undefined,
  convert: (bound: T) => U,
): Bounds<U> | undefined {
  return bounds && { min: convert(bounds.min), max: convert(bounds.max) };
}

export function int32Bounds(values: Int32Array, validity: Validity = null): Bounds<number> | undefined {
  let min = 0x7fffffff;
  let max = ~min;
  for (let row = 0; row < values.length; row++) {
    if (validity !== null && validity[row] === 0) continue;
    const value = values[row];
    if (value < min) min = value;
    if (value > max) max = value;
  }
  return min > max ? undefined : { min, max };
}

export function floatBounds(
  values: Float32Array | Float64Array,
  validity: Validity = null,
): { bounds?: Bounds<number>; hasNaN: boolean } {
  let min = Infinity;
  let max = -Infinity;
  let hasNaN = false;
  for (let row = 0; row < values.length; row++) {
    if (validity !== null && validity[row] === 0) continue;
    const value = values[row];
    if (value <= min) min = value;
    if (value >= max) max = value;
    if (Number.isNaN(value)) hasNaN = true;
  }
  return min > max ? { hasNaN } : { bounds: { min, max }, hasNaN };
}

/** Some readers of Parquet and ORC tell -0 from 0, so there a bound of zero must take in both. */
export function withBothZeros({ min, max }: Bounds<number>): Bounds<number> {
  return { min: min === 0 ? -0 : min, max: max === 0 ? 0 : max };
}

/** The bounds of integers that are `width` 32-bit words wide. Only the two that are found become bigints. */
export function wideBounds(
  values: BigInt64Array,
  width: 2 | 4,
  validity: Validity = null,
): Bounds<bigint> | undefined {
  const first = validity ? validity.indexOf(1) : 0;
  if (first < 0 || values.length === 0) return undefined;
  const [minAt, maxAt] = (width === 2 ? int64Extremes : int128Extremes)(wordsOf(values), first, validity);
  const valueAt = (slot: number): bigint =>
    width === 2 ? values[slot] : (values[slot + 1] << 64n) | BigInt.asUintN(64, values[slot]);
  return { min: valueAt(minAt / 2), max: valueAt(maxAt / 2) };
}

/** The words at which the least and the greatest value start. */
function int64Extremes(words: Int32Array, first: number, validity: Validity): [number, number] {
  // With its top bit flipped, the unsigned low word compares as a signed one.
  const FLIP = 1 << 31;
  let minAt = 2 * first;
  let minHigh = words[minAt + 1];
  let minLow = words[minAt] ^ FLIP;
  let maxAt = minAt;
  let maxHigh = minHigh;
  let maxLow = minLow;
  for (let at = minAt + 2; at < words.length; at += 2) {
    if (validity !== null && validity[at >> 1] === 0) continue;
    const low = words[at] ^ FLIP;
    const high = words[at + 1];
    if (high < minHigh || (high === minHigh && low < minLow)) {
      minAt = at;
      minHigh = high;
      minLow = low;
    } else if (high > maxHigh || (high === maxHigh && low > maxLow)) {
      maxAt = at;
      maxHigh = high;
      maxLow = low;
    }
  }
  return [minAt, maxAt];
}

function int128Extremes(words: Int32Array, first: number, validity: Validity): [number, number] {
  const isLess = (a: number, b: number): boolean => {
    if (words[a + 3] !== words[b + 3]) return words[a + 3] < words[b + 3];
    let word = 2;
    while (word > 0 && words[a + word] === words[b + word]) word--;
    return words[a + word] >>> 0 < words[b + word] >>> 0;
  };
  let minAt = 4 * first;
  let maxAt = minAt;
  for (let at = minAt + 4; at < words.length; at += 4) {
    if (validity !== null && validity[at >> 2] === 0) continue;
    if (isLess(at, minAt)) minAt = at;
    else if (isLess(maxAt, at)) maxAt = at;
  }
  return [minAt, maxAt];
}

/** The bounds of the items that `present` marks. They share the strings' memory. */
export function stringBounds(
  { offsets, data }: ByteStrings,
  present: Validity = null,
): Bounds<Uint8Array> | undefined {
  const first = present ? present.indexOf(1) : 0;
  if (first < 0 || offsets.length === 1) return undefined;
  const view = viewOf(data);
  let min = first;
  let max = first;
  for (let item = first + 1; item < offsets.length - 1; item++) {
    if (present !== null && present[item] === 0) continue;
    const at = offsets[item];
    const size = offsets[item + 1] - at;
    if (isBelow(view, at, size, offsets[min], offsets[min + 1] - offsets[min])) min = item;
    else if (isBelow(view, offsets[max], offsets[max + 1] - offsets[max], at, size)) max = item;
  }
  return mapBounds({ min, max }, (item) => data.subarray(offsets[item], offsets[item + 1]));
}

/** The bounds of those items of a dictionary that `codes` names. */
export function codedBounds(
  dictionary: ByteStrings,
  codes: Int32Array,
  validity: Validity = null,
): Bounds<Uint8Array> | undefined {
  const used = new Uint8Array(dictionary.offsets.length - 1);
  for (let row = 0; row < codes.length; row++)
    if (validity === null || validity[row] === 1) used[codes[row]] = 1;
  return stringBounds(dictionary, used);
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

/** Copies bounds out of a batch's memory. It keeps one byte over `limit`, which is enough to tell that they are long. */
export function copyBounds(
  bounds: Bounds<Uint8Array> | undefined,
  limit: number,
): Bounds<Uint8Array> | undefined {
  return mapBounds(bounds, (bound) => Buffer.from(bound.subarray(0, limit + 1)));
}

/** A copy of at most `limit` bytes from the start of a value. Text is cut between characters. */
export function lowerBound(value: Uint8Array, limit: number, isText: boolean): Uint8Array {
  let end = Math.min(value.length, limit);
  while (isText && end < value.length && (value[end] & 0xc0) === 0x80) end--;
  return new Uint8Array(value.subarray(0, end));
}

/** A copy of a short value, or a long one's start with its last place raised. Undefined if none can be raised. */
export function upperBound(value: Uint8Array, limit: number, isText: boolean): Uint8Array | undefined {
  const start = lowerBound(value, limit, isText);
  if (start.length === value.length) return start;
  if (!isText) {
    const last = start.findLastIndex((byte) => byte < 0xff);
    return last < 0 ? undefined : start.slice(0, last + 1).fill(start[last] + 1, last);
  }
  const points = Array.from(Buffer.from(start).toString(), (character) => character.codePointAt(0) ?? 0);
  const last = points.findLastIndex((point) => point < 0x10ffff);
  if (last < 0) return undefined;
  // Surrogates, from U+D800 to U+DFFF, are not characters.
  const next = points[last] === 0xd7ff ? 0xe000 : points[last] + 1;
  return Buffer.from(String.fromCodePoint(...points.slice(0, last), next));
}
