import { BATCH_ROWS } from '../../data/schema/limits.js';
import type { JsonKernels, JsonScanner, ScannedRecords } from '../../kernels/json.js';
import { type KernelMemory, withKernels } from '../../kernels/kernels.js';
import type { TextColumnKernels } from '../../kernels/text-columns.js';
import type { Scanner } from './scanner.js';

export type Kernels = JsonKernels & TextColumnKernels;

/** Records that follow one another, and whose values a kernel has found. */
export interface Run {
  readonly kernels: Kernels;
  readonly memory: KernelMemory;
  readonly scanned: ScannedRecords;
}

/** The kernels get no more text than this at once. A longer record is JavaScript's. */
const MOST_BYTES = 4 << 20;
/** A call has a fixed cost, and one for each node, which less text than this does not repay. */
const LEAST_BYTES = { inAll: 2048, perNode: 128 };

/** Whether the scanner has enough text to call the kernels, for records with about this many nodes. */
export function isWorthARun(scanner: Scanner, numNodes: number): boolean {
  return scanner.end - scanner.at >= Math.max(LEAST_BYTES.inAll, LEAST_BYTES.perNode * numNodes);
}

/** Gives `use` the plain records at the scanner, and moves past them unless the result is `undefined`. */
export function takeRun<Result>(
  scanner: Scanner,
  finder: JsonScanner,
  inArray: boolean,
  use: (run: Run) => Result | undefined,
): Result | undefined {
  const text = scanner.bytes.subarray(scanner.at, Math.min(scanner.end, scanner.at + MOST_BYTES));
  return withKernels((kernels: Kernels, memory) => {
    const scanned = finder.scan(kernels, memory, text, { inArray, maxRows: BATCH_ROWS });
    // Where only a record or two are plain at a time, a call for each would copy the text again and again.
    if (!scanned || scanned.size < text.length / 64) return undefined;
    const result = use({ kernels, memory, scanned });
    if (result === undefined) return undefined;
    scanner.at += scanned.size;
    scanner.lines += scanned.lineEnds;
    return result;
  });
}
