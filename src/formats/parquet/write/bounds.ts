import { compareScalars } from '../../../data/values/cell.js';
import { Physical } from '../constants.js';

/** A value as its physical type holds it. */
export type Bound = number | bigint | Uint8Array;

/** No value lies outside `min` and `max`. NaN is not counted. */
export interface Bounds {
  readonly min: Bound;
  readonly max: Bound;
}

/** What is known of some values. */
export interface Summary {
  /** Missing if there is no value but NaN, or if `unbounded`. */
  readonly bounds?: Bounds;
  readonly hasNaN?: boolean;
  /** There are values, and no short upper bound for them. */
  readonly unbounded?: boolean;
}

/** Longer strings are cut, so that statistics stay small. */
const MAX_BOUND_BYTES = 64;

export function mergeSummaries(summaries: readonly Summary[]): Summary {
  const hasNaN = summaries.some((summary) => summary.hasNaN);
  if (summaries.some((summary) => summary.unbounded)) return { hasNaN, unbounded: true };
  let min: Bound | undefined;
  let max: Bound | undefined;
  for (const { bounds } of summaries) {
    if (!bounds) continue;
    if (min === undefined || compareScalars(bounds.min, min) < 0) min = bounds.min;
    if (max === undefined || compareScalars(bounds.max, max) > 0) max = bounds.max;
  }
  return { hasNaN, bounds: min === undefined || max === undefined ? undefined : { min, max } };
}

/** A bound as statistics store it. */
export function boundBytes(bound: Bound, physical: number): Uint8Array {
  if (bound instanceof Uint8Array) return bound;
  if (physical === Physical.BOOLEAN) return Uint8Array.of(Number(bound));
  const bytes = Buffer.allocUnsafe(16);
  if (typeof bound === 'number') {
    if (physical === Physical.INT32) return bytes.subarray(0, bytes.writeInt32LE(bound));
    return bytes.subarray(
      0,
      physical === Physical.FLOAT ? bytes.writeFloatLE(bound) : bytes.writeDoubleLE(bound),
    );
  }
  if (physical === Physical.INT64) return bytes.subarray(0, bytes.writeBigInt64LE(bound));
  bytes.writeBigInt64BE(bound >> 64n);
  bytes.writeBigUInt64BE(BigInt.asUintN(64, bound), 8);
  return bytes;
}

/** Summarises at least one value, given as the 32-bit words of the physical type, low word first. */
export function summarizeWords(words: Int32Array, physical: number): Summary {
  const { buffer, byteOffset, length } = words;
  switch (physical) {
    case Physical.FLOAT:
      return summarizeFloats(new Float32Array(buffer, byteOffset, length));
    case Physical.DOUBLE:
      return summarizeFloats(new Float64Array(buffer, byteOffset, length / 2));
    case Physical.INT64:
      return summarizeInt64(words);
    case Physical.FIXED_LEN_BYTE_ARRAY:
      return summarizeInt128(words);
    default:
      return summarizeInt32(words);
  }
}

function summarizeInt32(values: Int32Array): Summary {
  let min = values[0];
  let max = min;
  for (let i = 1; i < values.length; i++) {
    const value = values[i];
    if (value < min) min = value;
    if (value > max) max = value;
  }
  return { bounds: { min, max } };
}

function summarizeInt64(words: Int32Array): Summary {
  const values = new BigInt64Array(words.buffer, words.byteOffset, words.length / 2);
  const [minAt, maxAt] = int64Extremes(words);
  return { bounds: { min: values[minAt / 2], max: values[maxAt / 2] } };
}

/** The words at which the least and the greatest value start. */
function int64Extremes(words: Int32Array): [number, number] {
  // With its top bit flipped, the unsigned low word compares as a signed one.
  const FLIP = 1 << 31;
  let minAt = 0;
  let minHigh = words[1];
  let minLow = words[0] ^ FLIP;
  let maxAt = 0;
  let maxHigh = minHigh;
  let maxLow = minLow;
  for (let at = 2; at < words.length; at += 2) {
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

function summarizeInt128(words: Int32Array): Summary {
  const isBelow = (a: number, b: number): boolean => {
    if (words[a + 3] !== words[b + 3]) return words[a + 3] < words[b + 3];
    let word = 2;
    while (word > 0 && words[a + word] === words[b + word]) word--;
    return words[a + word] >>> 0 < words[b + word] >>> 0;
  };
  let minAt = 0;
  let maxAt = 0;
  for (let at = 4; at < words.length; at += 4) {
    if (isBelow(at, minAt)) minAt = at;
    else if (isBelow(maxAt, at)) maxAt = at;
  }
  const halves = new BigInt64Array(words.buffer, words.byteOffset, words.length / 2);
  const valueAt = (at: number): bigint => (halves[at / 2 + 1] << 64n) | BigInt.asUintN(64, halves[at / 2]);
  return { bounds: { min: valueAt(minAt), max: valueAt(maxAt) } };
}

function summarizeFloats(values: Float32Array | Float64Array): Summary {
  let min = Infinity;
  let max = -Infinity;
  let hasNaN = false;
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (value < min) min = value;
    if (value > max) max = value;
    if (Number.isNaN(value)) hasNaN = true;
  }
  if (min > max) return { hasNaN };
  // The format asks that a bound of zero take in both zeros.
  return { hasNaN, bounds: { min: min === 0 ? -0 : min, max: max === 0 ? 0 : max } };
}

/** Copies the least and the greatest string, cut short where they are long. Text stays valid UTF-8. */
export function summarizeStrings(least: Uint8Array, greatest: Uint8Array, isText: boolean): Summary {
  const min = prefix(least, isText);
  let max: Uint8Array | undefined = prefix(greatest, isText);
  if (max.length < greatest.length) max = isText ? textAbove(max) : bytesAbove(max);
  return max ? { bounds: { min, max } } : { unbounded: true };
}

function prefix(bytes: Uint8Array, isText: boolean): Uint8Array {
  let end = Math.min(bytes.length, MAX_BOUND_BYTES);
  while (isText && end < bytes.length && (bytes[end] & 0xc0) === 0x80) end--;
  return new Uint8Array(bytes.subarray(0, end));
}

/** Bytes that sort after everything that starts with these. */
function bytesAbove(start: Uint8Array): Uint8Array | undefined {
  const last = start.findLastIndex((byte) => byte < 0xff);
  return last < 0 ? undefined : start.slice(0, last + 1).fill(start[last] + 1, last);
}

/** Text that sorts after everything that starts with this. */
function textAbove(start: Uint8Array): Uint8Array | undefined {
  const points = Array.from(Buffer.from(start).toString(), (character) => character.codePointAt(0) ?? 0);
  const last = points.findLastIndex((point) => point < 0x10ffff);
  if (last < 0) return undefined;
  const next = points[last] === 0xd7ff ? 0xe000 : points[last] + 1;
  return Buffer.from(String.fromCodePoint(...points.slice(0, last), next));
}
