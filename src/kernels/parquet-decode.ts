import { type KernelMemory, withKernels } from './kernels.js';

// Decoding Parquet's pages. Each function gives undefined for what it declines: a page that is damaged, unusual
// or too large. src/formats/parquet/read/ then decodes that page itself, and says what is wrong with it.

type Runs = (from: number, end: number, width: number, most: number, count: number, out: number) => number;
type Convert = (from: number, count: number, out: number) => number;

interface Kernels extends Record<TimeConversion, Convert> {
  decodeByteRuns: Runs;
  decodeWordRuns: Runs;
  lookUpCodes(table: number, size: number, codes: number, count: number, out: number): void;
  decodeSizedStrings(from: number, end: number, count: number, offsets: number, out: number): number;
  decodeDeltaBlocks(
    from: number,
    end: number,
    miniblocks: number,
    each: number,
    size: number,
    count: number,
    out: number,
  ): number;
  joinByteStreams(streams: number, size: number, count: number, out: number): void;
  countEqualLevels(levels: number, count: number, level: number): number;
  spreadOverNulls(values: number, size: number, validity: number, count: number, out: number): void;
  spreadOffsetsOverNulls(offsets: number, validity: number, count: number, out: number): void;
  unscaledAsDecimals(
    from: number,
    count: number,
    out: number,
    size: number,
    isBigEndian: boolean,
    outSize: number,
    limit: number,
  ): number;
}

let declined = 0;

/** How often the functions here have given undefined on this thread. */
export function timesDeclined(): number {
  return declined;
}

function attempt<Result>(
  work: (kernels: Kernels, memory: KernelMemory) => Result | undefined,
): Result | undefined {
  const result = withKernels(work);
  if (result === undefined) declined++;
  return result;
}

/** Repeated and bit-packed runs of `count` values that have `width` bits each, and may not be above `max`. */
export interface HybridRuns {
  readonly bytes: Uint8Array;
  readonly width: number;
  readonly max: number;
  readonly count: number;
  /** Takes the result, in place of a new buffer. It may be longer than it has to be. */
  readonly into?: ArrayBuffer;
}

function takeInto(
  into: ArrayBuffer | undefined,
  memory: KernelMemory,
  at: number,
  size: number,
): ArrayBuffer {
  if (!into) return memory.take(at, size);
  memory.bytes.copy(new Uint8Array(into, 0, size), 0, at, at + size);
  return into;
}

/** Gives the place of the values, which take `size` bytes each. */
function placeRuns(
  kernels: Kernels,
  memory: KernelMemory,
  { bytes, width, max, count }: HybridRuns,
  size: 1 | 4,
): number | undefined {
  if (width > 8 * size || max < 0) return undefined;
  const out = memory.reserve(count * size);
  if (width === 0) {
    memory.bytes.fill(0, out, out + count * size);
    return out;
  }
  const from = memory.put(bytes);
  const decode = size === 1 ? kernels.decodeByteRuns : kernels.decodeWordRuns;
  return decode(from, from + bytes.length, width, max, count, out) ? out : undefined;
}

/** The values of the runs, in `size` bytes each. */
export function decodeRuns(runs: HybridRuns, size: 1 | 4): ArrayBuffer | undefined {
  return attempt((kernels, memory) => {
    const out = placeRuns(kernels, memory, runs, size);
    return out === undefined ? undefined : takeInto(runs.into, memory, out, runs.count * size);
  });
}

/** The table's value for each of the codes. It has `codes.max + 1` values of `size` bytes: 1, 4, 8 or 16. */
export function lookUpRuns(codes: HybridRuns, table: ArrayBufferView, size: number): ArrayBuffer | undefined {
  return attempt((kernels, memory) => {
    const [values, out] = [memory.put(table), memory.reserve(codes.count * size)];
    const placed = placeRuns(kernels, memory, codes, 4);
    if (placed === undefined) return undefined;
    kernels.lookUpCodes(values, size, placed, codes.count, out);
    return takeInto(codes.into, memory, out, codes.count * size);
  });
}

/** Strings that each follow their length, put end to end. */
export function decodeSizedStrings(
  bytes: Uint8Array,
  count: number,
): { offsets: Int32Array; data: Uint8Array } | undefined {
  return attempt((kernels, memory) => {
    const [from, offsets, out] = [
      memory.put(bytes),
      memory.reserve(4 * count + 4),
      memory.reserve(bytes.length),
    ];
    const size = kernels.decodeSizedStrings(from, from + bytes.length, count, offsets, out);
    if (size < 0) return undefined;
    return {
      offsets: new Int32Array(memory.take(offsets, 4 * count + 4)),
      data: new Uint8Array(memory.take(out, size)),
    };
  });
}

/** What the header of DELTA_BINARY_PACKED says. */
export interface DeltaHeader {
  readonly blockSize: number;
  readonly miniblocks: number;
  readonly count: number;
}

/** The numbers that follow a delta header, in `size` bytes each, and how many of the bytes they took. */
export function decodeDeltas(
  bytes: Uint8Array,
  { blockSize, miniblocks, count }: DeltaHeader,
  size: 4 | 8,
): { values: ArrayBuffer; bytesRead: number } | undefined {
  return attempt((kernels, memory) => {
    const each = blockSize / miniblocks;
    if (each % 32 !== 0) return undefined;
    const [from, out] = [memory.put(bytes), memory.reserve(count * size)];
    const bytesRead = kernels.decodeDeltaBlocks(
      from,
      from + bytes.length,
      miniblocks,
      each,
      size,
      count,
      out,
    );
    return bytesRead < 0 ? undefined : { values: memory.take(out, count * size), bytesRead };
  });
}

/** Undoes BYTE_STREAM_SPLIT for `count` values. */
export function joinByteStreams(streams: Uint8Array, count: number): Uint8Array | undefined {
  return attempt((kernels, memory) => {
    const out = memory.reserve(streams.length);
    kernels.joinByteStreams(memory.put(streams), streams.length / count, count, out);
    return new Uint8Array(memory.take(out, streams.length));
  });
}

export function countLevels(levels: Uint8Array, level: number): number | undefined {
  return attempt((kernels, memory) => kernels.countEqualLevels(memory.put(levels), levels.length, level));
}

/** Whether `validity`, which holds only zeros and ones, marks a slot for each of `count` values and no more. */
function marksAll(kernels: Kernels, validity: number, slots: number, count: number): boolean {
  return kernels.countEqualLevels(validity, slots, 1) === count;
}

/** Gives each value of `size` bytes the next slot that `validity` marks, and zeros to the other slots. */
export function spreadValues(
  values: ArrayBufferView,
  size: number,
  validity: Uint8Array,
): ArrayBuffer | undefined {
  return attempt((kernels, memory) => {
    const [marks, out] = [memory.put(validity), memory.reserve(validity.length * size)];
    if (!marksAll(kernels, marks, validity.length, values.byteLength / size)) return undefined;
    kernels.spreadOverNulls(memory.put(values), size, marks, validity.length, out);
    return memory.take(out, validity.length * size);
  });
}

/** The same for the offsets of strings. */
export function spreadOffsets(offsets: Int32Array, validity: Uint8Array): Int32Array | undefined {
  return attempt((kernels, memory) => {
    const size = 4 * validity.length + 4;
    const [marks, out] = [memory.put(validity), memory.reserve(size)];
    if (!marksAll(kernels, marks, validity.length, offsets.length - 1)) return undefined;
    kernels.spreadOffsetsOverNulls(memory.put(offsets), marks, validity.length, out);
    return new Int32Array(memory.take(out, size));
  });
}

type TimeConversion = 'millisAsMicros' | 'nanosAsMicros' | 'int96AsMicros';

/** The times as 64-bit microseconds. */
export function convertTimes(conversion: TimeConversion, times: ArrayBufferView): ArrayBuffer | undefined {
  return attempt((kernels, memory) => {
    const count = times.byteLength / (conversion === 'int96AsMicros' ? 12 : 8);
    const out = memory.reserve(8 * count);
    return kernels[conversion](memory.put(times), count, out) ? memory.take(out, 8 * count) : undefined;
  });
}

/** Signed numbers of `size` bytes each: 1 to 16 if they are big-endian, and otherwise 4 or 8. */
export interface Unscaled {
  readonly bytes: ArrayBufferView;
  readonly size: number;
  readonly isBigEndian: boolean;
}

/** The numbers in `outSize` bytes each, if all of them are nearer to zero than `limit`. */
export function convertDecimals(
  { bytes, size, isBigEndian }: Unscaled,
  outSize: 8 | 16,
  limit: bigint,
): ArrayBuffer | undefined {
  return attempt((kernels, memory) => {
    const count = bytes.byteLength / size;
    const [from, out] = [memory.put(bytes), memory.reserve(outSize * count)];
    const bound = memory.put(BigInt64Array.of(limit, limit >> 64n));
    const fits = kernels.unscaledAsDecimals(from, count, out, size, isBigEndian, outSize, bound);
    return fits ? memory.take(out, outSize * count) : undefined;
  });
}
