import { type KernelMemory, withKernels } from './kernels.js';

/*
 * What this and the other encoding kernels give is lent: it lies in the kernels' memory, so the caller must copy it
 * before it runs another kernel.
 */

export interface RunKernels {
  packRuns(values: number, count: number, width: number, out: number): number;
  packFlags(values: number, count: number, out: number): number;
}

/** A page's values as codes into its dictionary. */
export interface CodedPage {
  /** How many entries the dictionary has with those of this page. */
  readonly entries: number;
  /** The new entries, stored plain. */
  readonly added: Uint8Array;
  /** The codes, in runs of `codeWidth(entries)` bits. */
  readonly runs: Uint8Array;
}

export function codeWidth(entries: number): number {
  return Math.max(1, 32 - Math.clz32(entries - 1));
}

/** Values of `width` bits, from 1 to 31, in Parquet's mix of repeated and bit-packed runs. */
export function packRuns(values: Int32Array, width: number): Uint8Array | undefined {
  return withKernels((kernels: RunKernels, memory) =>
    packRunsAt(kernels, memory, memory.put(values), values.length, width),
  );
}

/** The same, for values that are in the kernels' memory already. */
export function packRunsAt(
  kernels: RunKernels,
  memory: KernelMemory,
  values: number,
  count: number,
  width: number,
): Uint8Array {
  const out = memory.reserve(Math.ceil(count / 8) * (width + 8));
  return memory.bytes.subarray(out, kernels.packRuns(values, count, width, out));
}

/** Values that are 0 or 1, eight to a byte. */
export function packFlags(values: Int32Array): Uint8Array | undefined {
  return withKernels((kernels: RunKernels, memory) => {
    const out = memory.reserve(Math.ceil(values.length / 8));
    return memory.bytes.subarray(out, kernels.packFlags(memory.put(values), values.length, out));
  });
}

/** The size of a hash table that is at most half full with this many entries. It is a power of two. */
export function slotsFor(entries: number): number {
  return 2 ** (33 - Math.clz32(entries));
}
