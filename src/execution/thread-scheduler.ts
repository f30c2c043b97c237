import { MessageChannel, type MessagePort } from 'node:worker_threads';
import type { Piscina } from 'piscina';
import { wrapError } from '../errors.js';
import { type PortableResult, type PortableTask, packTask, unpackResult } from './portable-task.js';
import type { Driver, Scheduler, Task, TaskProgress, TaskResult } from './scheduler.js';

/** What a worker thread is given: the task, and a line to the driver. */
export interface ThreadRequest {
  readonly task: PortableTask;
  readonly port: MessagePort;
}

export type ToDriver = TaskProgress | 'can-commit';
export type ToWorker = 'cancel' | 'commit-allowed' | 'commit-denied';

/** Runs each attempt on a worker thread. A thread that dies is replaced. */
export class ThreadScheduler implements Scheduler {
  readonly #pool: Promise<Piscina<ThreadRequest, PortableResult>>;

  constructor(readonly parallelism: number) {
    this.#pool = startPool(parallelism);
  }

  async run(task: Task, driver: Driver): Promise<TaskResult> {
    const pool = await this.#pool;
    const { port1: line, port2: port } = new MessageChannel();
    const send = (message: ToWorker): void => line.postMessage(message);
    const cancel = (): void => send('cancel');
    line.on('message', async (message: ToDriver) => {
      if (message === 'can-commit') send((await driver.canCommit()) ? 'commit-allowed' : 'commit-denied');
      else driver.report(message);
    });
    if (driver.signal.aborted) cancel();
    driver.signal.addEventListener('abort', cancel);
    try {
      return unpackResult(await pool.run({ task: packTask(task), port }, { transferList: [port] }));
    } catch (error) {
      throw wrapError(error, 'WRITE_FAILED', `The thread running task ${task.partitionId} failed`);
    } finally {
      driver.signal.removeEventListener('abort', cancel);
      line.close();
    }
  }

  async close(): Promise<void> {
    await (await this.#pool).destroy();
  }
}

async function startPool(threads: number): Promise<Piscina<ThreadRequest, PortableResult>> {
  const { Piscina } = await import('piscina');
  const pool = new Piscina<ThreadRequest, PortableResult>({
    filename: new URL('./thread-worker.js', import.meta.url).href,
    minThreads: 0,
    maxThreads: threads,
    idleTimeout: 60_000,
    atomics: 'disabled',
    // A thread inherits the process's flags, and cannot load a file under this one.
    execArgv: process.execArgv.some((flag) => flag.startsWith('--input-type')) ? [] : undefined,
  });
  // An error on a thread with no task harms no attempt, and must not end the user's process.
  pool.on('error', () => {});
  return pool;
}
