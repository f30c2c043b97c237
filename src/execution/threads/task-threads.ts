import { MessageChannel, type MessagePort } from 'node:worker_threads';
import type { Piscina } from 'piscina';
import { wrapError } from '../../errors.js';
import type { Driver, Scheduler, Task, TaskProgress, TaskResult } from '../scheduler.js';
import type { PortableResult, PortableTask } from './portable-task.js';
import { packTask, unpackResult } from './portable-task.js';

/** What a worker thread is given: the task, a port to the driver, and its script's setting. */
export interface ThreadRequest<Setting = undefined> {
  readonly task: PortableTask;
  readonly port: MessagePort;
  readonly setting: Setting;
}

export type ToDriver = TaskProgress | 'can-commit';
export type ToWorker = 'cancel' | 'commit-allowed' | 'commit-denied';

type Pool<Setting> = Piscina<ThreadRequest<Setting>, PortableResult>;

/** Threads that run one attempt at a time each, through `script`. A thread that dies is replaced. */
export class TaskThreads<Setting = undefined> {
  readonly #pool: Promise<Pool<Setting>>;

  constructor(script: URL, count: number) {
    this.#pool = startPool(script, count);
  }

  /** Rejects only if the thread dies, as it does when `kill` fires. */
  async run(
    task: PortableTask,
    driver: Driver,
    setting: Setting,
    kill?: AbortSignal,
  ): Promise<PortableResult> {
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
      return await pool.run({ task, port, setting }, { transferList: [port], signal: kill });
    } finally {
      driver.signal.removeEventListener('abort', cancel);
      line.close();
    }
  }

  async close(): Promise<void> {
    await (await this.#pool).destroy();
  }
}

async function startPool<Setting>(script: URL, threads: number): Promise<Pool<Setting>> {
  const { Piscina } = await import('piscina');
  const pool: Pool<Setting> = new Piscina({
    filename: script.href,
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
