import { withKernels } from './kernels.js';

interface Utf16Kernels {
  utf16ToUtf8(units: number, ends: number, count: number, out: number, base: number): void;
}

/**
 * Stores well-formed texts as UTF-8 in `target`, from `at`, where there is room for three bytes a unit. The
 * texts come joined, and `ends` says where each ends. It is rewritten with where each ends in `target`.
 * Gives false, with nothing changed, if there are no kernels.
 */
export function storeTexts(joined: string, ends: Int32Array, target: Uint8Array, at: number): boolean {
  const stored = withKernels((kernels: Utf16Kernels, memory) => {
    const units = memory.reserve(2 * joined.length);
    const out = memory.reserve(3 * joined.length);
    const slots = memory.put(ends);
    memory.bytes.write(joined, units, 2 * joined.length, 'utf16le');
    kernels.utf16ToUtf8(units, slots, ends.length, out, at);
    ends.set(memory.words.subarray(slots / 4, slots / 4 + ends.length));
    memory.bytes.copy(target, at, out, out + ends[ends.length - 1] - at);
    return true;
  });
  return stored ?? false;
}
