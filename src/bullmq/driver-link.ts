import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Queue } from 'bullmq';
import type { Redis } from 'ioredis';
import { bestEffort, LakesinkError } from '../errors.js';
import type { SchedulerDriver, Task, TaskResult } from '../execution/scheduler.js';
import { settledWithin } from '../execution/settle.js';
import { packTask } from '../execution/threads/portable-task.js';
import { Mailbox } from './mailbox.js';
import { BEAT_MS, encodeTask, HOME, type JobData, PREFIX, type Reply, type ToDriver } from './protocol.js';
import { QueuedTask } from './queued-task.js';
import type { Packages, RedisServer } from './redis-server.js';
import { noWorker, readRoster, slotsIn } from './roster.js';
import { missingJobs, QUEUE, sweepQueue } from './task-queue.js';

/** How long to wait for a worker that is just starting. */
const WORKER_WAIT_MS = 2500;
const CLEAN_UP_MS = 1000;

/** A driver's connection to Redis and the workers. If it breaks, its attempts fail and it is not reused. */
export class DriverLink {
  /** How many tasks the workers could run at once, when there last were any. */
  slots = 0;
  /** Why the link closed. */
  failure: LakesinkError | undefined;
  readonly #mailbox: Mailbox<ToDriver, Reply>;
  readonly #queue: Queue<JobData>;
  readonly #tasks = new Map<string, QueuedTask>();
  #closing: Promise<void> | undefined;

  private constructor(
    { bullmq }: Packages,
    private readonly server: RedisServer,
    private readonly redis: Redis,
    private readonly listener: Redis,
  ) {
    this.#mailbox = new Mailbox(redis);
    this.#queue = new bullmq.Queue(QUEUE, { connection: redis, prefix: PREFIX, skipMetasUpdate: true });
    this.#queue.on('error', (error) => this.#break(error));
  }

  static async open(packages: Packages, server: RedisServer): Promise<DriverLink> {
    const redis = await server.connect(packages, false);
    const listener = await server.connect(packages, false).catch((error: unknown) => {
      redis.disconnect();
      throw error;
    });
    const link = new DriverLink(packages, server, redis, listener);
    try {
      await link.#queue.waitUntilReady();
      await link.#findWorkers();
      await link.#mailbox.renew();
    } catch (error) {
      const failure = server.explain(error, 'Could not use');
      await link.close(failure);
      throw failure;
    }
    for (const loop of [link.#listen(), link.#beat()]) loop.catch((error) => link.#break(error));
    return link;
  }

  async run(task: Task, driver: SchedulerDriver): Promise<TaskResult> {
    if (this.failure) throw this.failure;
    const order: JobData = { driver: this.#mailbox.address, home: HOME, task: encodeTask(packTask(task)) };
    const job = randomUUID();
    const queued = new QueuedTask(task, driver);
    const cancel = (): void => queued.cancel();
    this.#tasks.set(job, queued);
    driver.signal.addEventListener('abort', cancel);
    const adding = this.#queue
      .add('task', order, { jobId: job, removeOnComplete: true, removeOnFail: true })
      .then(
        () => {
          queued.queued = true;
        },
        (error) => this.#break(error),
      );
    try {
      return await queued.result;
    } catch (error) {
      // BullMQ leaves alone a job that a worker holds. That worker hears that it is not wanted.
      if (!this.failure) await bestEffort(() => adding.then(() => this.#queue.remove(job)));
      throw error;
    } finally {
      driver.signal.removeEventListener('abort', cancel);
      this.#tasks.delete(job);
    }
  }

  /** Fails the attempts that are under way with `reason`, and takes this driver's keys out of Redis. */
  close(reason: LakesinkError): Promise<void> {
    this.failure ??= reason;
    this.#closing ??= this.#close(reason);
    return this.#closing;
  }

  async #close(reason: LakesinkError): Promise<void> {
    const tasks = [...this.#tasks];
    const cleanUp = async (): Promise<void> => {
      await this.#mailbox.remove();
      await Promise.all(tasks.map(([job]) => this.#queue.remove(job)));
      await sweepQueue(this.redis);
    };
    await settledWithin(cleanUp(), CLEAN_UP_MS);
    this.listener.disconnect();
    this.redis.disconnect();
    await settledWithin(this.#queue.close(), CLEAN_UP_MS);
    for (const [, task] of tasks) task.fail(reason);
  }

  #break(error: unknown): void {
    void this.close(this.server.explain(error, 'Lost'));
  }

  async #listen(): Promise<void> {
    while (!this.failure) {
      const message = await this.#mailbox.receive(this.listener);
      if (message && !this.failure) await this.#take(message);
    }
  }

  async #take(message: ToDriver): Promise<void> {
    const task = this.#tasks.get(message.job);
    if (message.kind === 'outcome') return task?.end(message);
    if (message.kind === 'gone')
      return task?.fail(new LakesinkError('IO_ERROR', `A task vanished from Redis at ${this.server.name}.`));
    const reply = (await task?.judge(message)) ?? { job: message.job, delivery: message.delivery };
    this.#mailbox.send(message.worker, reply).catch((error) => this.#break(error));
  }

  async #beat(): Promise<void> {
    for (;;) {
      await sleep(BEAT_MS, undefined, { ref: false });
      if (this.failure) return;
      await this.#renew();
      if (this.#tasks.size === 0) {
        this.slots = slotsIn(await readRoster(this.redis)) || this.slots;
        continue;
      }
      await this.#findWorkers();
      const jobs = [...this.#tasks].flatMap(([job, task]) => (task.queued ? [job] : []));
      for (const job of await missingJobs(this.redis, jobs))
        await this.#mailbox.send(this.#mailbox.address, { kind: 'gone', job });
    }
  }

  async #renew(): Promise<void> {
    if (await this.#mailbox.renew()) return;
    throw new LakesinkError(
      'IO_ERROR',
      `Redis at ${this.server.name} forgot this write: it was emptied, or this process stood still for too long.`,
    );
  }

  async #findWorkers(): Promise<void> {
    const deadline = performance.now() + WORKER_WAIT_MS;
    for (;;) {
      const roster = await readRoster(this.redis);
      const slots = slotsIn(roster);
      if (slots > 0) {
        this.slots = slots;
        return;
      }
      if (performance.now() > deadline) throw noWorker(roster, this.server.name);
      await sleep(BEAT_MS / 5);
    }
  }
}
