import { bestEffort, hasCode, LakesinkError } from '../errors.js';
import type { Scheduler, SchedulerDriver, Task, TaskResult } from '../execution/scheduler.js';
import { orAborted } from '../execution/settle.js';
import { DriverLink } from './driver-link.js';
import { BEAT_MS } from './protocol.js';
import { loadPackages, RedisServer } from './redis-server.js';

/**
 * A scheduler, for a write's `scheduler` option, that sends tasks to the workers at the Redis `url`.
 * Fails within seconds if there is no Redis, or no worker of this version. The caller closes it.
 */
export async function connectScheduler(url: string): Promise<Scheduler> {
  const server = new RedisServer(url);
  const packages = await loadPackages();
  const open = (): Promise<DriverLink> => DriverLink.open(packages, server);
  return new BullMqScheduler(await open(), open);
}

/** Runs attempts over one link, and opens another for the attempts that come after it has broken. */
class BullMqScheduler implements Scheduler {
  #link: DriverLink;
  readonly #open: () => Promise<DriverLink>;
  #opening: Promise<DriverLink> | undefined;
  /** Retries follow a failure at once, so they reuse it instead of each timing out again. */
  #refusal: { readonly error: unknown; readonly until: number } | undefined;

  constructor(link: DriverLink, open: () => Promise<DriverLink>) {
    this.#link = link;
    this.#open = open;
  }

  get parallelism(): number {
    return this.#link.slots;
  }

  async run(task: Task, driver: SchedulerDriver): Promise<TaskResult> {
    const link = await orAborted(this.#liveLink(), driver.signal);
    try {
      return await link.run(task, driver);
    } catch (error) {
      // A lost connection may be made again. Workers have been waited for already.
      if (error === link.failure && hasCode(error, 'WRITE_FAILED')) this.#refuse(error, BEAT_MS);
      throw error;
    }
  }

  async close(): Promise<void> {
    const closed = new LakesinkError('INVALID_ARGUMENT', 'The scheduler has been closed. Connect a new one.');
    this.#refuse(closed, Number.POSITIVE_INFINITY);
    await bestEffort(() => this.#opening);
    await this.#link.close(closed);
  }

  async #liveLink(): Promise<DriverLink> {
    if (this.#refusal && performance.now() < this.#refusal.until) throw this.#refusal.error;
    if (!this.#link.failure) return this.#link;
    this.#opening ??= this.#reopen();
    return this.#opening;
  }

  async #reopen(): Promise<DriverLink> {
    try {
      this.#link = await this.#open();
      return this.#link;
    } catch (error) {
      this.#refuse(error, BEAT_MS);
      throw error;
    } finally {
      this.#opening = undefined;
    }
  }

  #refuse(error: unknown, ms: number): void {
    const until = performance.now() + ms;
    if (until > (this.#refusal?.until ?? 0)) this.#refusal = { error, until };
  }
}
