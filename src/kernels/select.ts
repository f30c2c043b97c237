import { withKernels } from './kernels.js';

/** `assembly/select.ts` describes these. */
interface SelectKernels {
  sizeOfItems(offsets: number, indexes: number, count: number): number;
  copyItems(
    offsets: number,
    data: number,
    indexes: number,
    count: number,
    newOffsets: number,
    newData: number,
  ): void;
}

/** A copy of the byte strings at these indexes. It copies all of the strings in, so it pays only for many. */
export function selectStrings(
  offsets: Int32Array,
  data: Uint8Array,
  indexes: Int32Array,
): { offsets: Int32Array; data: Uint8Array } | undefined {
  return withKernels((kernels: SelectKernels, memory) => {
    const count = indexes.length;
    const [offsetsAt, indexesAt] = [memory.put(offsets), memory.put(indexes)];
    const size = kernels.sizeOfItems(offsetsAt, indexesAt, count);
    const [newOffsets, newData] = [memory.reserve(4 * (count + 1)), memory.reserve(size)];
    const dataAt = memory.put(data.subarray(offsets[0], offsets[offsets.length - 1]));
    kernels.copyItems(offsetsAt, dataAt, indexesAt, count, newOffsets, newData);
    return {
      offsets: new Int32Array(memory.take(newOffsets, 4 * (count + 1))),
      data: new Uint8Array(memory.take(newData, size)),
    };
  });
}
