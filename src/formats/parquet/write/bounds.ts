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

const scratch = new Uint8Array(16);
const view = new DataView(scratch.buffer);

/** A bound as statistics store it. */
export function boundBytes(bound: Bound, physical: number): Uint8Array {
  if (bound instanceof Uint8Array) return bound;
  return scratch.slice(
    0,
    typeof bound === 'number' ? putNumber(bound, physical) : putBigint(bound, physical),
  );
}

/** This and `putBigint` write into the scratch, and give the size. */
function putNumber(bound: number, physical: number): number {
  if (physical === Physical.DOUBLE) {
    view.setFloat64(0, bound, true);
    return 8;
  }
  if (physical === Physical.FLOAT) view.setFloat32(0, bound, true);
  else view.setInt32(0, bound, true);
  return physical === Physical.BOOLEAN ? 1 : 4;
}

function putBigint(bound: bigint, physical: number): number {
  if (physical === Physical.INT64) {
    view.setBigInt64(0, bound, true);
    return 8;
  }
  view.setBigInt64(0, bound >> 64n);
  view.setBigUint64(8, bound);
  return 16;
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
