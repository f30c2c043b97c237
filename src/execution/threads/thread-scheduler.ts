import { wrapError } from '../../errors.js';
import type { Driver, Scheduler, Task, TaskResult } from '../scheduler.js';
import { packTask, unpackResult } from './portable-task.js';
import { TaskThreads } from './task-threads.js';

/** Runs each attempt on a worker thread. */
export class ThreadScheduler implements Scheduler {
  readonly #threads: TaskThreads;

  constructor(readonly parallelism: number) {
    this.#threads = new TaskThreads(new URL('./thread-worker.js', import.meta.url), parallelism);
  }

  async run(task: Task, driver: Driver): Promise<TaskResult> {
    try {
      return unpackResult(await this.#threads.run(packTask(task), driver, undefined));
    } catch (error) {
      throw wrapError(error, 'WRITE_FAILED', `The thread running task ${task.partitionId} failed`);
    }
  }

  close(): Promise<void> {
    return this.#threads.close();
  }
}
