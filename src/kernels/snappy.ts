import { type KernelMemory, withKernels } from './kernels.js';

interface SnappyKernels {
  compressSnappy(input: number, end: number, table: number, out: number): number;
  expandSnappy(input: number, end: number, out: number, outEnd: number): number;
}

const TABLE_BYTES = 32 << 10;
/** A multiple of the kernel's fragment, so that cutting a block here changes none of its bytes. */
const PART_BYTES = 4 << 20;

/** Compresses a block of any size. */
export function compressSnappy(block: Uint8Array): Buffer | undefined {
  const parts: Buffer[] = [];
  for (let at = 0; at === 0 || at < block.length; at += PART_BYTES) {
    const part = block.subarray(at, at + PART_BYTES);
    const packed = withKernels((kernels: SnappyKernels, memory) => {
      const input = memory.put(part);
      const table = memory.reserve(TABLE_BYTES);
      const out = memory.reserve(40 + part.length + Math.ceil(part.length / 6));
      const elements = at === 0 ? putLength(memory, out, block.length) : out;
      return copyOf(memory, out, kernels.compressSnappy(input, input + part.length, table, elements));
    });
    if (!packed) return undefined;
    parts.push(packed);
  }
  return parts.length === 1 ? parts[0] : Buffer.concat(parts);
}

/** Expands what follows a block's length. It also gives `undefined` if that is not sound. */
export function expandSnappy(elements: Uint8Array, length: number): Buffer | undefined {
  return withKernels((kernels: SnappyKernels, memory) => {
    const input = memory.put(elements);
    const out = memory.reserve(length);
    const isSound = kernels.expandSnappy(input, input + elements.length, out, out + length);
    return isSound ? Buffer.from(memory.take(out, length)) : undefined;
  });
}

/** Writes a varint, and gives its end. */
function putLength({ bytes }: KernelMemory, out: number, length: number): number {
  let to = out;
  let rest = length;
  for (; rest > 0x7f; rest >>>= 7) bytes[to++] = rest | 0x80;
  bytes[to] = rest;
  return to + 1;
}

/** A small copy comes from Node's pool, which is far cheaper than memory of its own. */
function copyOf({ bytes }: KernelMemory, from: number, end: number): Buffer {
  const copy = Buffer.allocUnsafe(end - from);
  copy.set(bytes.subarray(from, end));
  return copy;
}
