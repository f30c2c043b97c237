import { MessageChannel, type MessagePort, Worker } from 'node:worker_threads';
import type { Recipe } from '../../connector/recipe.js';
import type { Driver, TaskProgress } from '../scheduler.js';
import type { PortableResult, PortableTask } from './portable-task.js';

/** What a worker thread is given: the task, a port to the driver, and its script's setting. */
export interface ThreadRequest<Setting = undefined> {
  readonly task: PortableTask;
  readonly port: MessagePort;
  readonly setting: Setting;
}

/** What an idle thread may be given: a recipe to follow, for the code that it loads. */
export interface Preload {
  readonly preload: Recipe;
}

export type ToDriver = TaskProgress | 'can-commit' | PortableResult;
export type ToWorker = 'cancel' | 'commit-allowed' | 'commit-denied';

/** A thread that has had no task for this long ends, which frees its memory. */
const IDLE_MS = 60_000;

/** The script of the threads that run this machine's own tasks. */
export const THREAD_SCRIPT = new URL('./thread-worker.js', import.meta.url);

const offered: Worker[] = [];

/** Hands over a thread that runs `THREAD_SCRIPT`, and was started before this module could be loaded. */
export function offerThread(thread: Worker): void {
  offered.push(thread);
}

/**
 * Threads that run one attempt at a time each, through a `script` that calls `serveTasks`. An attempt that finds
 * no idle thread starts one, so it is the caller that limits their number.
 */
export class TaskThreads<Setting = undefined> {
  readonly #alive = new Set<Worker>();
  /** Each idle thread, with the timer that ends it. */
  readonly #idle = new Map<Worker, NodeJS.Timeout>();

  constructor(private readonly script: URL) {}

  /** Starts threads until there are `count`. Each follows `preload` while it waits for its first task. */
  startAhead(count: number, preload: Recipe): void {
    while (this.#alive.size < count) {
      const thread = this.#start();
      thread.postMessage({ preload } satisfies Preload);
      this.#rest(thread);
    }
  }

  /** Rejects only if the thread dies, as it does when `kill` fires. */
  async run(
    task: PortableTask,
    driver: Driver,
    setting: Setting,
    kill?: AbortSignal,
  ): Promise<PortableResult> {
    kill?.throwIfAborted();
    const [thread = this.#start()] = this.#idle.keys();
    this.#wake(thread);
    const end = (): void => void this.#end(thread);
    kill?.addEventListener('abort', end);
    try {
      const result = await attemptOn(thread, { task, setting }, driver);
      if (this.#alive.has(thread)) this.#rest(thread);
      return result;
    } catch (error) {
      end();
      throw error;
    } finally {
      kill?.removeEventListener('abort', end);
    }
  }

  /** It waits only for the threads that are still at work, since an idle one touches nothing. */
  async close(): Promise<void> {
    for (const thread of this.#idle.keys()) void this.#end(thread);
    await Promise.all([...this.#alive].map((thread) => this.#end(thread)));
  }

  #start(): Worker {
    const spare = this.script === THREAD_SCRIPT ? offered.pop() : undefined;
    // A thread that has ended has no id.
    const thread =
      spare && spare.threadId > 0
        ? spare
        : new Worker(this.script, {
            // A thread inherits the process's flags, and cannot load a file under this one.
            execArgv: process.execArgv.some((flag) => flag.startsWith('--input-type')) ? [] : undefined,
          });
    this.#alive.add(thread);
    // An error on a thread with no task harms no attempt, and must not end the user's process.
    for (const event of ['error', 'exit']) thread.on(event, () => this.#forget(thread));
    return thread;
  }

  /** An idle thread does not keep the process alive. */
  #rest(thread: Worker): void {
    thread.unref();
    this.#idle.set(thread, setTimeout(() => this.#end(thread), IDLE_MS).unref());
  }

  #wake(thread: Worker): void {
    thread.ref();
    clearTimeout(this.#idle.get(thread));
    this.#idle.delete(thread);
  }

  #forget(thread: Worker): void {
    this.#wake(thread);
    this.#alive.delete(thread);
  }

  async #end(thread: Worker): Promise<void> {
    this.#forget(thread);
    await thread.terminate();
  }
}

/** Speaks for the driver until the attempt has a result. Each has a line of its own, so no message strays to the next. */
async function attemptOn<Setting>(
  thread: Worker,
  request: Omit<ThreadRequest<Setting>, 'port'>,
  driver: Driver,
): Promise<PortableResult> {
  const { port1: line, port2: port } = new MessageChannel();
  const send = (message: ToWorker): void => line.postMessage(message);
  const cancel = (): void => send('cancel');
  let fail = (_error: Error): void => {};
  const exited = (code: number): void => fail(new Error(`The thread exited with code ${code}.`));
  if (driver.signal.aborted) cancel();
  driver.signal.addEventListener('abort', cancel);
  try {
    return await new Promise((resolve, reject) => {
      fail = reject;
      thread.on('error', fail).on('exit', exited);
      line.on('messageerror', fail).on('message', async (message: ToDriver) => {
        if (message === 'can-commit') send((await driver.canCommit()) ? 'commit-allowed' : 'commit-denied');
        else if ('outcome' in message) resolve(message);
        else driver.report(message);
      });
      thread.postMessage({ ...request, port }, [port]);
    });
  } finally {
    thread.off('error', fail).off('exit', exited);
    driver.signal.removeEventListener('abort', cancel);
    line.close();
  }
}
