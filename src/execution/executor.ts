import { availableParallelism } from 'node:os';
import type { InputPartition } from '../connector/read.js';
import type { Portable, Recipe } from '../connector/recipe.js';
import { LakesinkError } from '../errors.js';
import { runTask } from './run-task.js';
import type { Scheduler } from './scheduler.js';
import { ThreadScheduler } from './threads/thread-scheduler.js';

/** How a job's tasks are run. */
export interface ExecutionOptions {
  /** How many tasks run at once. With 1, they stay on this thread, and with more they all leave it. */
  readonly workers?: number;
  /** The bytes that all tasks together may hold. */
  readonly memory?: number;
  readonly scheduler?: Scheduler;
}

const DEFAULT_MEMORY = 512 << 20;
/** A thread takes about as long to start as this much input takes to write. */
const BYTES_PER_THREAD = 4 << 20;
/** Opening a partition, which is usually a file, takes about as long as this much of it does. */
const BYTES_PER_OPENING = 64 << 10;
/** By default, each thread must be left at least this much memory. */
const MEMORY_PER_THREAD = 64 << 20;

/** Decides how many tasks a job has and where they run, and owns the threads that it starts. */
export class Executor {
  readonly workers: number;
  readonly #memory: number;
  #threads?: ThreadScheduler;

  constructor(private readonly options: ExecutionOptions) {
    // A scheduler's tasks are spread over machines, and may be too many to share one machine's memory.
    const spread = (options.scheduler?.parallelism ?? 0) * MEMORY_PER_THREAD;
    this.#memory = options.memory ?? Math.max(DEFAULT_MEMORY, spread);
    const affordable = Math.max(1, Math.floor(this.#memory / MEMORY_PER_THREAD));
    this.workers =
      options.workers ?? options.scheduler?.parallelism ?? Math.min(availableParallelism(), affordable);
  }

  /** Whether tasks are sure to run in this process. */
  get isLocal(): boolean {
    return this.options.scheduler === undefined;
  }

  /** How many tasks to run for this many bytes, unless the user chose the number of workers. */
  tasksFor(bytes: number | undefined): number {
    if (bytes === undefined || this.options.workers !== undefined || this.options.scheduler)
      return this.workers;
    return Math.max(1, Math.min(this.workers, Math.floor(bytes / BYTES_PER_THREAD)));
  }

  /** The input of each task. */
  divide(partitions: readonly InputPartition[]): InputPartition[][] {
    return packPartitions(partitions, this.tasksFor(totalSize(partitions)));
  }

  /** Starts the threads that this much input will need, so that they load their code while the job is planned. */
  startAhead(bytes: number, preload: Recipe): void {
    const numTasks = Math.min(this.workers, Math.floor(bytes / BYTES_PER_THREAD));
    if (this.isLocal && numTasks > 1) this.#threadScheduler().startAhead(numTasks, preload);
  }

  memoryPerTask(numTasks: number): number {
    return Math.floor(this.#memory / Math.min(numTasks, this.workers));
  }

  schedulerFor(numTasks: number, factories: readonly Portable[]): Scheduler {
    const portable = factories.every((factory) => factory.recipe?.() !== undefined);
    const { scheduler, workers } = this.options;
    if (scheduler) {
      if (portable) return scheduler;
      throw new LakesinkError(
        'UNSUPPORTED',
        'This write cannot go to other workers: its rows or its table exist only in this process. ' +
          'Write from files or from a table, or leave the scheduler out.',
      );
    }
    if (portable && this.workers > 1 && (numTasks > 1 || workers !== undefined))
      return this.#threadScheduler();
    return { parallelism: this.workers, run: runTask, close: async () => {} };
  }

  /** It leaves a user's own scheduler open. */
  async close(): Promise<void> {
    await this.#threads?.close();
  }

  #threadScheduler(): ThreadScheduler {
    this.#threads ??= new ThreadScheduler(this.workers, this.options.workers === undefined);
    return this.#threads;
  }
}

/**
 * Divides partitions among tasks, keeping their order. If they all know their size, neighbours share
 * a task, so that there are at most `tasks` with about equal work. There is always at least one task.
 */
function packPartitions(partitions: readonly InputPartition[], tasks: number): InputPartition[][] {
  if (partitions.length === 0) return [[]];
  const bytes = totalSize(partitions);
  if (bytes === undefined) return partitions.map((partition) => [partition]);
  const total = bytes + BYTES_PER_OPENING * partitions.length;
  const groups = Array.from({ length: tasks }, (): InputPartition[] => []);
  let before = 0;
  for (const partition of partitions) {
    const size = (partition.sizeInBytes ?? 0) + BYTES_PER_OPENING;
    groups[Math.min(tasks - 1, Math.floor(((before + size / 2) * tasks) / total))].push(partition);
    before += size;
  }
  return groups.filter((group) => group.length > 0);
}

/** Undefined unless every partition knows its size. */
export function totalSize(partitions: readonly InputPartition[]): number | undefined {
  let total = 0;
  for (const { sizeInBytes } of partitions) {
    if (sizeInBytes === undefined) return undefined;
    total += sizeInBytes;
  }
  return total;
}
