import type { CustomMetric } from '../connector/metrics.js';

/** A reader counts one for each piece of its input that the kernels declined, or were not there for. */
export const FALLBACK_CHUNKS: CustomMetric = {
  name: 'numFallbackChunks',
  description: 'chunks of input that were read by JavaScript and not by WebAssembly',
};
