import { type CodedPage, codeWidth, packRunsAt, type RunKernels, slotsFor } from './encode-runs.js';
import { type KernelMemory, withKernels } from './kernels.js';

export interface NumberKernels extends RunKernels {
  dropNulls(values: number, length: number, stride: number, size: number, present: number): number;
  boundIntegers(values: number, count: number, size: number, bounds: number): void;
  boundFloats(values: number, count: number, size: number, bounds: number): number;
  codeNumbers(
    values: number,
    count: number,
    size: number,
    bounds: number,
    dictionary: number,
    known: number,
    limit: number,
    slots: number,
    mostSlots: number,
    codes: number,
  ): number;
}

/** The first `width` of the `stride` words of each value that `present` marks. They are lent. */
export function presentWords(
  words: Int32Array | Uint8Array,
  length: number,
  stride: number,
  width: number,
  present: Uint8Array | null,
): Int32Array | undefined {
  return withKernels((kernels: NumberKernels, memory) => {
    const values = memory.reserve(4 * words.length);
    const marks = present ? memory.put(present) : memory.reserve(length);
    if (!present) memory.bytes.fill(1, marks, marks + length);
    memory.words.set(words, values / 4);
    const count = kernels.dropNulls(values, length, 4 * stride, 4 * width, marks);
    return memory.words.subarray(values / 4, values / 4 + width * count);
  });
}

/** A dictionary's entries so far, and how many it may come to have. */
export interface NumberDictionary {
  readonly known: Uint8Array;
  readonly limit: number;
}

export interface NumberPage {
  /** The least is above the greatest if there is only NaN. Integers of eight bytes are bigints. */
  readonly min: number | bigint;
  readonly max: number | bigint;
  readonly hasNaN: boolean;
  /** Missing if there is no dictionary, or it would pass its limit. It is lent. */
  readonly coded: CodedPage | undefined;
}

/** Finds the bounds of one or more numbers of `size` bytes, which is 4 or 8, and their codes. */
export function encodeNumbers(
  words: Int32Array,
  size: number,
  isFloat: boolean,
  dictionary: NumberDictionary | undefined,
): NumberPage | undefined {
  return withKernels((kernels: NumberKernels, memory): NumberPage => {
    const count = words.byteLength / size;
    const values = memory.put(words);
    const bounds = memory.reserve(16);
    const found = new DataView(memory.buffer, bounds, 16);
    if (dictionary || !isFloat) kernels.boundIntegers(values, count, size, bounds);
    const coded = dictionary && codeNumbers(kernels, memory, values, count, size, bounds, dictionary);
    if (isFloat) {
      const hasNaN = kernels.boundFloats(values, count, size, bounds) !== 0;
      return { min: found.getFloat64(0, true), max: found.getFloat64(8, true), hasNaN, coded };
    }
    return size === 4
      ? { min: found.getInt32(0, true), max: found.getInt32(8, true), hasNaN: false, coded }
      : { min: found.getBigInt64(0, true), max: found.getBigInt64(8, true), hasNaN: false, coded };
  });
}

function codeNumbers(
  kernels: NumberKernels,
  memory: KernelMemory,
  values: number,
  count: number,
  size: number,
  bounds: number,
  { known, limit }: NumberDictionary,
): CodedPage | undefined {
  const before = known.length / size;
  const most = Math.min(limit, before + count);
  const mostSlots = slotsFor(most);
  const codes = memory.reserve(4 * count);
  const slots = memory.reserve(4 * mostSlots);
  const all = memory.reserve(size * most);
  memory.bytes.set(known, all);
  const entries = kernels.codeNumbers(
    values,
    count,
    size,
    bounds,
    all,
    before,
    most,
    slots,
    mostSlots,
    codes,
  );
  if (entries < 0) return undefined;
  const added = memory.bytes.subarray(all + known.length, all + size * entries);
  return { entries, added, runs: packRunsAt(kernels, memory, codes, count, codeWidth(entries)) };
}
