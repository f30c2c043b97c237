import { createRequire } from 'node:module';
import { compressSnappy, expandSnappy } from '../kernels/snappy.js';
import type { Codec } from './block-codec.js';

type Addon = typeof import('snappy');

/** Below this, handing a block to another thread costs more than it saves. Pages of dictionary codes are smaller. */
const OFF_THREAD_BYTES = 192 << 10;
/** Compressing this much takes about as long as loading the addon. */
const BYTES_BEFORE_ADDON = 4 << 20;

let loaded: Addon | undefined;
let largeBytes = 0;
let addonIsMissing = false;

function addon(): Addon {
  loaded ??= createRequire(import.meta.url)('snappy') as Addon;
  return loaded;
}

/** The addon, once large blocks have shown that there is enough work for other threads. */
function addonFor({ length }: Uint8Array): Addon | undefined {
  if (length < OFF_THREAD_BYTES || addonIsMissing) return undefined;
  largeBytes += length;
  if (largeBytes <= BYTES_BEFORE_ADDON) return undefined;
  try {
    return addon();
  } catch {
    // A bundled program may lack the native file, and the kernel can do without it.
    addonIsMissing = true;
    return undefined;
  }
}

/** A copy belongs to V8, which frees it sooner than memory that the addon lends. */
function compressSync(block: Uint8Array): Uint8Array {
  return compressSnappy(block) ?? addon().compressSync(block, { copyOutputData: true });
}

/**
 * Snappy's raw form. A kernel does the work, so most writes never load the native addon. The addon gives the same
 * bytes. It takes large blocks off this thread, stands in where there is no kernel, and says why a block is corrupt.
 */
export const snappy: Codec = {
  offThreadBytes: OFF_THREAD_BYTES,
  compress: async (block) => addonFor(block)?.compress(block) ?? compressSync(block),
  compressSync,
  decompress(block, maxLength) {
    const { length, size } = readLength(block);
    // The addon would allocate that much unchecked.
    if (length > maxLength) throw new RangeError(`it holds more than ${maxLength} bytes`);
    const bytes =
      (size > 0 ? expandSnappy(block.subarray(size), length) : undefined) ??
      addon().uncompressSync(block, { asBuffer: true, copyOutputData: true });
    return typeof bytes === 'string' ? Buffer.from(bytes) : bytes;
  },
};

/** A block starts with its length as a varint of `size` bytes, which is 0 if the varint has no end. */
function readLength(block: Uint8Array): { length: number; size: number } {
  let length = 0;
  for (let at = 0; at < Math.min(5, block.length); at++) {
    length += (block[at] & 0x7f) * 2 ** (7 * at);
    if (block[at] < 0x80) return { length, size: at + 1 };
  }
  return { length, size: 0 };
}
