import { type KernelMemory, withKernels } from './kernels.js';

/** `assembly/records.ts` describes these, and the layout of records. */
interface RecordKernels {
  placeRows(groups: number, numRows: number, starts: number, count: number): void;
  renumberCodes(codes: number, numRows: number, table: number, count: number): void;
  measureLane(values: number, size: number, numRows: number, offset: number, lane: number): number;
  packLane(
    values: number,
    size: number,
    numRows: number,
    lane: number,
    places: number,
    records: number,
    stride: number,
  ): void;
  unpackRecords(
    records: number,
    stride: number,
    numRows: number,
    lanes: number,
    numLanes: number,
    targets: number,
    firstRow: number,
  ): void;
}

const LANE_BYTES = 16;

/** One value of 1, 4 or 8 bytes for each row, or a single value that all rows have. */
export interface Lane {
  readonly values: ArrayBufferView;
  readonly size: number;
  /** If the values are codes, what to store for each. */
  readonly renumbered?: Int32Array;
}

/** Rows in order of group, each in as few bytes as its lanes' ranges allow. */
export interface Records {
  /** Group `id` has rows `starts[id]` up to `starts[id + 1]`. */
  readonly starts: Int32Array;
  readonly bytes: Uint8Array;
  readonly stride: number;
  readonly lanes: Uint8Array;
}

/** Some neighbouring records. */
export interface RecordRange {
  readonly records: Records;
  readonly from: number;
  readonly to: number;
}

/** Gives memory of this size, with anything in it, that starts at a multiple of eight. */
export type Allocate = (size: number) => Uint8Array<ArrayBuffer>;

/** Each code's entry in the table. */
export function renumber(codes: Int32Array, table: Int32Array): Int32Array | undefined {
  return withKernels((kernels: RecordKernels, memory) => {
    const at = memory.put(codes);
    kernels.renumberCodes(at, codes.length, memory.put(table), table.length);
    return new Int32Array(memory.take(at, codes.byteLength));
  });
}

/** Sorts rows by group, keeping their order within each. `ids` has a number below `count` for each row. */
export function packRecords(
  lanes: readonly Lane[],
  ids: Int32Array,
  count: number,
  allocate: Allocate,
): Records | undefined {
  return withKernels((kernels: RecordKernels, memory) => {
    const places = memory.put(ids);
    const starts = memory.reserve(4 * (count + 1));
    const described = memory.reserve(LANE_BYTES * lanes.length);
    kernels.placeRows(places, ids.length, starts, count);
    let stride = 0;
    const inputs = lanes.map(({ values, size, renumbered }, index) => {
      const at = memory.put(values);
      const length = values.byteLength / size;
      if (renumbered) kernels.renumberCodes(at, length, memory.put(renumbered), renumbered.length);
      stride += kernels.measureLane(at, size, length, stride, described + LANE_BYTES * index);
      return at;
    });
    const records = memory.reserve(stride * ids.length);
    lanes.forEach(({ size }, index) => {
      const lane = described + LANE_BYTES * index;
      kernels.packLane(inputs[index], size, ids.length, lane, places, records, stride);
    });
    return {
      starts: memory.words.slice(starts / 4, starts / 4 + count + 1),
      bytes: copyOut(memory, records, stride * ids.length, allocate),
      stride,
      lanes: copyOut(memory, described, LANE_BYTES * lanes.length, allocate),
    };
  });
}

/** The lanes of these ranges, end to end. `sizes` are those of the lanes' values, or 0 for a lane to leave empty. */
export function unpackRecords(
  ranges: readonly RecordRange[],
  numRows: number,
  sizes: readonly number[],
  allocate: Allocate,
): Uint8Array<ArrayBuffer>[] | undefined {
  return withKernels((kernels: RecordKernels, memory) => {
    const { bytes, words } = memory;
    const targets = memory.reserve(8 * sizes.length);
    const lanes = memory.reserve(LANE_BYTES * sizes.length);
    const outputs = sizes.map((size, index) => {
      const at = memory.reserve(size * numRows);
      words[targets / 4 + 2 * index] = at;
      words[targets / 4 + 2 * index + 1] = size;
      return at;
    });
    const input = memory.reserve(numRows * sizes.reduce((sum, size) => sum + size, 0));
    let row = 0;
    for (let index = 0; index < ranges.length; index++) {
      const { records, from, to } = ranges[index];
      const { stride } = records;
      bytes.set(records.lanes, lanes);
      bytes.set(records.bytes.subarray(stride * from, stride * to), input);
      kernels.unpackRecords(input, stride, to - from, lanes, sizes.length, targets, row);
      row += to - from;
    }
    return outputs.map((at, index) => copyOut(memory, at, sizes[index] * numRows, allocate));
  });
}

function copyOut(
  memory: KernelMemory,
  at: number,
  size: number,
  allocate: Allocate,
): Uint8Array<ArrayBuffer> {
  const copy = allocate(size);
  copy.set(new Uint8Array(memory.buffer, at, size));
  return copy;
}
