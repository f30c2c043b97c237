import compiled from '#compiled-kernels';

/*
 * The kernels are the hot loops, in WebAssembly. A thread has one instance of them, with one memory:
 *
 *   0 to 64 KB       the kernels' own constants
 *   64 KB to 24 MB   blocks, which `withKernels` hands out in order and takes back all at once
 *
 * A block starts at a multiple of 16 and has 64 spare bytes after it, so a vector may be read or written
 * across its end. Nothing lasts from one `withKernels` to the next: the caller copies its input in, runs
 * kernels, and copies the result out. The memory never grows, so a view of it never goes stale.
 */
const FIRST_BLOCK = 64 << 10;
/** With 32 MB, V8 would collect all of its garbage when a thread starts its kernels. */
const MEMORY_BYTES = 24 << 20;
const SPARE_BYTES = 64;
const WASM_PAGE = 64 << 10;

/** Node's types leave it out. */
declare const WebAssembly: {
  Memory: new (size: { initial: number; maximum: number }) => { buffer: ArrayBuffer };
  Module: new (code: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: unknown };
};

/** Thrown when the blocks do not fit, and caught by `withKernels`. */
const NO_ROOM = Symbol('no room');

/** The kernels' memory. A place in it is a number of bytes from its start. */
export class KernelMemory {
  readonly bytes: Buffer;
  readonly words: Int32Array;
  /** Where the next block starts. */
  top = FIRST_BLOCK;

  constructor(readonly buffer: ArrayBuffer) {
    this.bytes = Buffer.from(buffer);
    this.words = new Int32Array(buffer);
  }

  /** Gives the place of a new block, which holds whatever was there before. */
  reserve(size: number): number {
    const at = this.top;
    if (!(size >= 0 && size <= MEMORY_BYTES - SPARE_BYTES - at)) throw NO_ROOM;
    this.top = (at + size + SPARE_BYTES + 15) & ~15;
    return at;
  }

  /** Gives the place of a new block that holds a copy of `source`. */
  put(source: ArrayBufferView): number {
    const at = this.reserve(source.byteLength);
    this.bytes.set(new Uint8Array(source.buffer, source.byteOffset, source.byteLength), at);
    return at;
  }

  /** A copy that outlives the block. */
  take(at: number, size: number): ArrayBuffer {
    const copy = Buffer.allocUnsafeSlow(size);
    this.bytes.copy(copy, 0, at, at + size);
    return copy.buffer as ArrayBuffer;
  }
}

interface Instance {
  readonly exports: unknown;
  readonly memory: KernelMemory;
}

/** It is `null` once it is known that the kernels are not to be had. */
let instance: Instance | null | undefined;

function start(): Instance | null {
  try {
    const pages = MEMORY_BYTES / WASM_PAGE;
    const memory = new WebAssembly.Memory({ initial: pages, maximum: pages });
    const module = new WebAssembly.Module(Buffer.from(compiled, 'base64'));
    const { exports } = new WebAssembly.Instance(module, { env: { memory } });
    return { exports, memory: new KernelMemory(memory.buffer) };
  } catch {
    // There is no WebAssembly under --jitless, no room for it under `ulimit -v`, and no vectors on old processors.
    return null;
  }
}

/**
 * Runs `work`, which must not wait for anything, with the kernels that `Exports` describes. It gives
 * `undefined` if they cannot start or its blocks do not fit. The caller then does the work in JavaScript,
 * so `work` reserves its blocks before it changes anything.
 */
export function withKernels<Exports, Result>(
  work: (kernels: Exports, memory: KernelMemory) => Result,
): Result | undefined {
  if (instance === undefined) instance = process.env.LAKESINK_KERNELS === 'off' ? null : start();
  if (instance === null) return undefined;
  const { exports, memory } = instance;
  const { top } = memory;
  try {
    return work(exports as Exports, memory);
  } catch (error) {
    if (error === NO_ROOM) return undefined;
    throw error;
  } finally {
    memory.top = top;
  }
}

/** Leaves this thread to JavaScript, which frees the kernels' address space, unless the undoing that it gives is kept. */
export function stopKernels(): () => void {
  const stopped = instance;
  instance = null;
  return () => {
    instance = stopped;
  };
}
