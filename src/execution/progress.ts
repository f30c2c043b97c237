import { type LakesinkError, wrapError } from '../errors.js';
import type { TaskProgress } from './scheduler.js';
import { settledWithin } from './settle.js';

/** How far a write has come. The counts start again if it has to be planned anew. */
export interface Progress {
  readonly numRows: number;
  readonly bytesRead: number;
  /** The size of the input, if that is known. */
  readonly totalBytes?: number;
  readonly numTasksDone: number;
  readonly numTasks: number;
}

/** How long the commit waits for a listener that has not returned. */
const LISTENER_GRACE_MS = 3000;

/** Adds up the tasks' progress. For a finished partition, only the winning attempt counts. */
export class ProgressMeter {
  numRows = 0;
  #bytesRead = 0;
  readonly #latest = new Map<number, TaskProgress>();
  readonly #done = new Set<number>();
  /** The calls of an async listener that have not ended, and the first that failed. */
  readonly #calls = new Set<Promise<unknown>>();
  #failure?: LakesinkError;

  constructor(
    private readonly numTasks: number,
    private readonly totalBytes: number | undefined,
    private readonly listener?: (progress: Progress) => unknown,
  ) {}

  advance(partitionId: number, progress: TaskProgress): void {
    if (!this.#done.has(partitionId)) this.#record(partitionId, progress);
  }

  finish(partitionId: number, progress: TaskProgress): void {
    this.#done.add(partitionId);
    this.#record(partitionId, progress);
  }

  /** Gives an async listener a moment to end, so that its failure comes before the commit. */
  async settle(): Promise<void> {
    if (this.#calls.size > 0) await settledWithin(Promise.all(this.#calls), LISTENER_GRACE_MS);
    if (this.#failure) throw this.#failure;
  }

  #record(partitionId: number, progress: TaskProgress): void {
    const before = this.#latest.get(partitionId);
    this.#latest.set(partitionId, progress);
    this.numRows += progress.numRows - (before?.numRows ?? 0);
    this.#bytesRead += progress.bytesRead - (before?.bytesRead ?? 0);
    const { numRows, numTasks, totalBytes } = this;
    try {
      const result = this.listener?.({
        numRows,
        bytesRead: this.#bytesRead,
        totalBytes,
        numTasksDone: this.#done.size,
        numTasks,
      });
      if (result !== undefined) this.#watch(result);
    } catch (error) {
      this.#fail(error);
    }
    if (this.#failure) throw this.#failure;
  }

  /** Tasks do not wait for an async listener. */
  #watch(result: unknown): void {
    const call = Promise.resolve(result)
      .catch((error) => this.#fail(error))
      .finally(() => this.#calls.delete(call));
    this.#calls.add(call);
  }

  #fail(error: unknown): void {
    this.#failure ??= wrapError(error, 'SOURCE_FAILED', 'onProgress failed');
  }
}
