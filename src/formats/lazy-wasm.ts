import { LakesinkError, messageOf } from '../errors.js';
import { stopKernels } from '../kernels/kernels.js';

/**
 * Starts a WebAssembly instance once, on first use. Each reserves gigabytes of address space that it never
 * fills, so under `ulimit -v` it can fail to start, which must not pass for a fault in the data.
 */
export function lazyWasm<T>(purpose: string, instantiate: () => Promise<T>): () => Promise<T> {
  let started: Promise<T> | undefined;
  return () => {
    started ??= instantiateFirst(instantiate).catch((cause) => {
      started = undefined;
      if (!(cause instanceof RangeError)) throw cause;
      throw new LakesinkError(
        'LIMIT_EXCEEDED',
        `There is not enough memory to start ${purpose} (${messageOf(cause)}). Raise the limit on virtual memory ` +
          'with `ulimit -v`, or set NODE_OPTIONS=--disable-wasm-trap-handler, which reserves far less.',
        { cause },
      );
    });
    return started;
  };
}

/** The kernels' work can be done without them, so they make way where there is room for only one instance. */
async function instantiateFirst<T>(instantiate: () => Promise<T>): Promise<T> {
  try {
    return await instantiate();
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    stopKernels();
    return instantiate();
  }
}
