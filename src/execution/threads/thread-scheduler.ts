import type { Recipe } from '../../connector/recipe.js';
import { wrapError } from '../../errors.js';
import { runTask } from '../run-task.js';
import type { Driver, Scheduler, Task, TaskResult } from '../scheduler.js';
import { packTask, unpackResult } from './portable-task.js';
import { TaskThreads, THREAD_SCRIPT } from './task-threads.js';

/** Runs attempts on worker threads. If it `joinsIn`, the calling thread takes the place of one of them. */
export class ThreadScheduler implements Scheduler {
  readonly #threads = new TaskThreads(THREAD_SCRIPT);
  #busyHere = false;

  constructor(
    readonly parallelism: number,
    private readonly joinsIn: boolean,
  ) {}

  /** Starts the threads that so many tasks will need. */
  startAhead(numTasks: number, preload: Recipe): void {
    this.#threads.startAhead(this.joinsIn ? numTasks - 1 : numTasks, preload);
  }

  run(task: Task, driver: Driver): Promise<TaskResult> {
    return this.joinsIn && !this.#busyHere ? this.#runHere(task, driver) : this.#runOnThread(task, driver);
  }

  close(): Promise<void> {
    return this.#threads.close();
  }

  async #runHere(task: Task, driver: Driver): Promise<TaskResult> {
    this.#busyHere = true;
    try {
      await null; // The other threads are given their tasks first.
      return await runTask(task, driver);
    } finally {
      this.#busyHere = false;
    }
  }

  async #runOnThread(task: Task, driver: Driver): Promise<TaskResult> {
    try {
      return unpackResult(await this.#threads.run(packTask(task), driver, undefined));
    } catch (error) {
      throw wrapError(error, 'WRITE_FAILED', `The thread running task ${task.partitionId} failed`);
    }
  }
}
