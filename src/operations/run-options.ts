import {
  CHECKED_LATER,
  checkOptions,
  FLAG,
  FUNCTION,
  OBJECT,
  SIGNAL,
  TEXT,
  wholeNumber,
} from '../data/check-arguments.js';
import { parseSize } from '../data/options.js';
import { LakesinkError } from '../errors.js';
import { Executor } from '../execution/executor.js';
import type { Progress } from '../execution/progress.js';
import type { JobOptions } from '../execution/run-job.js';
import type { Scheduler } from '../execution/scheduler.js';

/** How a write is run. */
export interface RunOptions {
  /** A write run again under the same key lands only once. */
  readonly id?: string;
  /** Before the commit, it aborts the write and cleans up. After it, the write finishes. */
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: Progress) => void;
  /** How many tasks run at once. By default one a core, for input that is large enough. 1 uses no thread. */
  readonly workers?: number;
  /** For the buffers of all tasks together: bytes, or text such as `'1GB'`. Default: 512 MB. */
  readonly memory?: number | string;
  /** How often a task may fail before the write does, if its input can be read again. Default: 4. */
  readonly maxAttempts?: number;
  /** Starts a second attempt at a task that is much slower than the others. */
  readonly speculation?: boolean;
  /** Runs the tasks somewhere else, such as on other machines. The caller closes it. */
  readonly scheduler?: Scheduler;
  /** Reads and checks every row, and says what would happen, but changes nothing. */
  readonly dryRun?: boolean;
}

export const RUN_OPTIONS = {
  id: TEXT,
  signal: SIGNAL,
  onProgress: FUNCTION,
  workers: wholeNumber(1),
  memory: CHECKED_LATER,
  maxAttempts: wholeNumber(1),
  speculation: FLAG,
  scheduler: OBJECT,
  dryRun: FLAG,
};

/** A change takes run options among its own, or as a last argument. One that is given twice must agree. */
export function withRunOptions<T extends RunOptions>(call: string, own: T, last: RunOptions): T {
  checkOptions(call, last, RUN_OPTIONS);
  const given = Object.entries(last).filter(([, value]) => value !== undefined);
  const earlier = new Map(Object.entries(own));
  const twice = given.find(([name, value]) => (earlier.get(name) ?? value) !== value);
  if (twice) throw new LakesinkError('INVALID_ARGUMENT', `${call} was given two values of ${twice[0]}.`);
  return { ...own, ...Object.fromEntries(given) };
}

/** Lends `run` what its jobs need, and stops their threads afterwards. */
export async function withJobOptions<T>(
  options: RunOptions,
  run: (job: JobOptions) => Promise<T>,
): Promise<T> {
  const { workers, scheduler, maxAttempts, speculation, signal, onProgress } = options;
  const memory = options.memory === undefined ? undefined : parseSize(options.memory, 'The memory');
  const executor = new Executor({ workers, memory, scheduler });
  try {
    return await run({ executor, maxAttempts, speculation, signal, onProgress });
  } finally {
    await executor.close();
  }
}
