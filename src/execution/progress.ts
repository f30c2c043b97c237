import { wrapError } from '../errors.js';
import type { TaskProgress } from './scheduler.js';

/** How far a write has come. The counts start again if it has to be planned anew. */
export interface Progress {
  readonly numRows: number;
  readonly bytesRead: number;
  /** The size of the input, if that is known. */
  readonly totalBytes?: number;
  readonly numTasksDone: number;
  readonly numTasks: number;
}

/** Adds up the tasks' progress. A partition that is done counts as its winning attempt did. */
export class ProgressMeter {
  numRows = 0;
  #bytesRead = 0;
  readonly #latest = new Map<number, TaskProgress>();
  readonly #done = new Set<number>();

  constructor(
    private readonly numTasks: number,
    private readonly totalBytes: number | undefined,
    private readonly listener?: (progress: Progress) => void,
  ) {}

  advance(partitionId: number, progress: TaskProgress): void {
    if (!this.#done.has(partitionId)) this.#record(partitionId, progress);
  }

  finish(partitionId: number, progress: TaskProgress): void {
    this.#done.add(partitionId);
    this.#record(partitionId, progress);
  }

  #record(partitionId: number, progress: TaskProgress): void {
    const before = this.#latest.get(partitionId);
    this.#latest.set(partitionId, progress);
    this.numRows += progress.numRows - (before?.numRows ?? 0);
    this.#bytesRead += progress.bytesRead - (before?.bytesRead ?? 0);
    const { numRows, numTasks, totalBytes } = this;
    try {
      this.listener?.({
        numRows,
        bytesRead: this.#bytesRead,
        totalBytes,
        numTasksDone: this.#done.size,
        numTasks,
      });
    } catch (error) {
      throw wrapError(error, 'SOURCE_FAILED', 'onProgress failed');
    }
  }
}
