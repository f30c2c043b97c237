import { stopKernels } from '../../src/kernels/kernels.js';

/** Runs `work` on the JavaScript path, which is the reference. It holds for what is imported from `src/`. */
export async function withoutKernels(work) {
  const resume = stopKernels();
  try {
    return await work();
  } finally {
    resume();
  }
}
