import type { Bounds } from '../../../data/statistics/bounds.js';
import {
  floatBounds,
  int32Bounds,
  lowerBound,
  upperBound,
  wideBounds,
  widen,
  withBothZeros,
} from '../../../data/statistics/bounds.js';
import type { NumberPage } from '../../../kernels/encode-numbers.js';
import { Physical } from '../constants.js';

/** A value as its physical type holds it. */
export type Bound = number | bigint | Uint8Array;

/** What is known of some values. */
export interface Summary {
  /** Missing if there is no value but NaN, or if `unbounded`. */
  readonly bounds?: Bounds<Bound>;
  readonly hasNaN?: boolean;
  /** There are values, and no short upper bound for them. */
  readonly unbounded?: boolean;
}

/** Longer strings are cut, so that statistics stay small. */
const MAX_BOUND_BYTES = 64;

export function mergeSummaries(summaries: readonly Summary[]): Summary {
  const hasNaN = summaries.some((summary) => summary.hasNaN);
  if (summaries.some((summary) => summary.unbounded)) return { hasNaN, unbounded: true };
  let bounds: Bounds<Bound> | undefined;
  for (const summary of summaries) bounds = widen(bounds, summary.bounds);
  return { hasNaN, bounds };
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
      return { bounds: wideBounds(new BigInt64Array(buffer, byteOffset, length / 2), 2) };
    case Physical.FIXED_LEN_BYTE_ARRAY:
      return { bounds: wideBounds(new BigInt64Array(buffer, byteOffset, length / 2), 4) };
    default:
      return { bounds: int32Bounds(words) };
  }
}

/** The same summary, from what a kernel found. */
export function summarizeNumbers({ min, max, hasNaN }: NumberPage, isFloat: boolean): Summary {
  if (!isFloat) return { bounds: { min, max } };
  return { hasNaN, bounds: min > max ? undefined : withBothZeros({ min: Number(min), max: Number(max) }) };
}

function summarizeFloats(values: Float32Array | Float64Array): Summary {
  const { bounds, hasNaN } = floatBounds(values);
  return { hasNaN, bounds: bounds && withBothZeros(bounds) };
}

/** Copies the least and the greatest string, cut short where they are long. */
export function summarizeStrings(exact: Bounds<Uint8Array>, isText: boolean): Summary {
  const max = upperBound(exact.max, MAX_BOUND_BYTES, isText);
  return max ? { bounds: { min: lowerBound(exact.min, MAX_BOUND_BYTES, isText), max } } : { unbounded: true };
}
