import { parseSize } from '../data/options.js';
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
  /** How often a write that lost a conflict is run again, after a pause, if its rows can be read again. Default: 0. */
  readonly retries?: number;
  /** Starts a second attempt at a task that is much slower than the others. */
  readonly speculation?: boolean;
  /** Runs the tasks somewhere else, such as on other machines. The caller closes it. */
  readonly scheduler?: Scheduler;
  /** Reads and checks every row, and says what would happen, but changes nothing. */
  readonly dryRun?: boolean;
}

/** Calls `run` with the options for its jobs, and stops their threads afterwards. */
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
