import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { localDisk } from '../storage/local/disk-storage.js';
import { readWholeFile } from '../storage/whole-files.js';
import type { Codec } from './block-codec.js';
import { lazyWasm } from './lazy-wasm.js';
import { loadFrameSealer } from './zstd-checksum.js';

// Only the WebAssembly of @bokuweb/zstd-wasm is used. Its JavaScript keeps one instance for the whole process,
// and gives wrong bytes, with no error, once any other code has called its `init` too.

/** zstd's C functions. Pointers are offsets into `memory`. */
interface Library {
  readonly memory: { readonly buffer: ArrayBuffer; grow(pages: number): number };
  malloc(size: number): number;
  free(pointer: number): void;
  isError(result: number): number;
  compressBound(size: number): number;
  compress(to: number, capacity: number, from: number, size: number, level: number): number;
  decompress(to: number, capacity: number, from: number, size: number): number;
}

declare const WebAssembly: {
  instantiate(code: Uint8Array, imports: object): Promise<{ instance: { exports: Record<string, never> } }>;
};

const PAGE_BYTES = 64 << 10;

/** A block and its result must both fit in the 2 GB of WebAssembly memory. */
const MAX_BLOCK_BYTES = 512 << 20;

const loadLibrary = lazyWasm('zstd', instantiate);

/** All levels share one instance, in memory that is lakesink's own. */
export async function loadZstd(level = 3): Promise<Codec> {
  const [library, seal] = await Promise.all([loadLibrary(), loadFrameSealer()]);
  const compressSync = (block: Uint8Array): Uint8Array => seal(compress(library, block, level), block);
  return {
    compress: async (block) => compressSync(block),
    compressSync,
    decompress: (block, maxLength) => decompress(library, block, maxLength),
  };
}

function compress(library: Library, block: Uint8Array, level: number): Uint8Array {
  checkSize(block.length);
  const capacity = library.compressBound(block.length);
  const packed = run(library, block, capacity, (to, from) =>
    library.compress(to, capacity, from, block.length, level),
  );
  if (!packed) throw new Error(`zstd could not compress ${block.length} bytes at level ${level}`);
  return packed;
}

/** The block may be of several frames. The sizes that they claim are not trusted. */
function decompress(library: Library, block: Uint8Array, maxLength: number): Uint8Array {
  checkSize(maxLength);
  const bytes = run(library, block, maxLength, (to, from) =>
    library.decompress(to, maxLength, from, block.length),
  );
  if (!bytes) throw new Error(`it is not valid zstd of at most ${maxLength} bytes`);
  return bytes;
}

/** Copies a block in, and the result of `call` out. Undefined if zstd reports an error. */
function run(
  { memory, malloc, free, isError }: Library,
  block: Uint8Array,
  capacity: number,
  call: (to: number, from: number) => number,
): Uint8Array | undefined {
  const from = malloc(block.length + capacity);
  if (from === 0) throw new RangeError(`there is no memory for a zstd block of ${block.length} bytes`);
  try {
    new Uint8Array(memory.buffer).set(block, from);
    const to = from + block.length;
    const length = call(to, from);
    return isError(length) ? undefined : new Uint8Array(memory.buffer, to, length).slice();
  } finally {
    free(from);
  }
}

function checkSize(size: number): void {
  if (size > MAX_BLOCK_BYTES)
    throw new RangeError(`a zstd block is over the limit of ${MAX_BLOCK_BYTES} bytes`);
}

/** The letters are the minified names of the pinned version; its `zstd.js` says what each stands for. */
async function instantiate(): Promise<Library> {
  const path = join(dirname(createRequire(import.meta.url).resolve('@bokuweb/zstd-wasm')), 'zstd.wasm');
  const code = await readWholeFile(localDisk, path);
  if (!code) throw new Error(`${path} is missing. Install lakesink's dependencies again.`);
  const { instance } = await WebAssembly.instantiate(code, {
    a: { a: abort, b: abort, c: abort, d: abort, e: (size: number) => growTo(library.memory, size >>> 0) },
  });
  const { f, g, h, i, m, r, s, t } = instance.exports;
  const library: Library = {
    memory: f,
    isError: h,
    compressBound: i,
    compress: m,
    decompress: r,
    malloc: s,
    free: t,
  };
  const runConstructors: () => void = g;
  runConstructors();
  return library;
}

/** Stands for C's exit and its signals, which only a fault in zstd itself would reach. */
function abort(): never {
  throw new Error('zstd stopped on a fault of its own');
}

function growTo(memory: Library['memory'], size: number): boolean {
  try {
    memory.grow(Math.ceil((size - memory.buffer.byteLength) / PAGE_BYTES));
    return true;
  } catch {
    return false;
  }
}
