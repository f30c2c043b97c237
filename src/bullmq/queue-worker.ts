import { setTimeout as sleep } from 'node:timers/promises';
import type { Job, Worker } from 'bullmq';
import type { Redis } from 'ioredis';
import { settledWithin } from '../execution/settle.js';
import { TaskThreads } from '../execution/threads/task-threads.js';
import type { Confinement, Permissions } from './confined-thread.js';
import { Delivery, GRACE_MS } from './delivery.js';
import { Mailbox } from './mailbox.js';
import {
  BEAT_MS,
  type JobData,
  PATIENCE_MS,
  PREFIX,
  type Reply,
  type ToDriver,
  VERSION,
} from './protocol.js';
import type { Packages, RedisServer } from './redis-server.js';
import { type RosterEntry, signIn, signOut } from './roster.js';
import { QUEUE, sweepQueue } from './task-queue.js';

interface Settings {
  readonly permissions: Permissions;
  readonly concurrency: number;
  readonly onWarning: (message: string) => void;
}

const STOPPING = 'its worker was stopped';
const CLEAN_UP_MS = 1000;

/**
 * Takes jobs from BullMQ and runs them on threads. This thread only talks to Redis, so no task can keep
 * BullMQ from renewing its locks. It outlives Redis, and carries on when Redis is back.
 */
export class QueueWorker {
  readonly #mailbox: Mailbox<Reply, ToDriver>;
  readonly #entry: RosterEntry;
  readonly #threads: TaskThreads<Confinement>;
  readonly #worker: Worker<JobData>;
  readonly #deliveries = new Set<Delivery>();
  /** Whether trouble has been reported since the last good beat. One outage raises many errors. */
  #troubled = false;
  #closing: Promise<void> | undefined;

  private constructor(
    { bullmq }: Packages,
    private readonly server: RedisServer,
    private readonly redis: Redis,
    private readonly listener: Redis,
    private readonly settings: Settings,
  ) {
    const { concurrency } = settings;
    this.#mailbox = new Mailbox(redis);
    this.#entry = { id: this.#mailbox.address, version: VERSION, concurrency };
    this.#threads = new TaskThreads(new URL('./confined-thread.js', import.meta.url));
    this.#worker = new bullmq.Worker<JobData>(QUEUE, (job) => this.#deliver(job), {
      connection: server.lastingOptions(),
      prefix: PREFIX,
      autorun: false,
      concurrency,
      lockDuration: PATIENCE_MS,
      lockRenewTime: 2 * BEAT_MS,
      stalledInterval: BEAT_MS,
      // The driver counts the deliveries, and turns one down when there have been too many.
      maxStalledCount: Number.MAX_SAFE_INTEGER,
    });
    this.#worker.on('error', (error) => this.#warn(error));
    redis.on('error', (error) => this.#warn(error));
  }

  static async start(packages: Packages, server: RedisServer, settings: Settings): Promise<QueueWorker> {
    const redis = await server.connect(packages, true);
    const listener = await server.connect(packages, true).catch((error: unknown) => {
      redis.disconnect();
      throw error;
    });
    const worker = new QueueWorker(packages, server, redis, listener, settings);
    try {
      await worker.#beat();
    } catch (error) {
      await worker.close();
      throw server.explain(error, 'Could not use');
    }
    worker.#worker.run().catch((error) => worker.#warn(error));
    void worker.#repeat(() => worker.#listen());
    void worker.#repeat(() => worker.#beat().then(pause));
    return worker;
  }

  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  async #close(): Promise<void> {
    // Unless it is forced, BullMQ waits for the running jobs, and for Redis to take their endings.
    const stopped = this.#worker.close(this.redis.status !== 'ready');
    for (const delivery of this.#deliveries) delivery.cancel(STOPPING);
    await settledWithin(stopped, GRACE_MS + CLEAN_UP_MS);
    await this.#threads.close();
    const cleanUp = [signOut(this.redis, this.#entry), this.#mailbox.remove(), sweepQueue(this.redis)];
    await settledWithin(Promise.all(cleanUp), CLEAN_UP_MS);
    this.listener.disconnect();
    this.redis.disconnect();
  }

  async #deliver(job: Job<JobData>): Promise<void> {
    const id = { job: String(job.id), delivery: job.attemptsStarted };
    const delivery = new Delivery(id, job.data, this.#mailbox);
    if (this.#closing) delivery.cancel(STOPPING);
    this.#deliveries.add(delivery);
    try {
      await delivery.run(this.#threads, this.settings.permissions);
    } finally {
      this.#deliveries.delete(delivery);
    }
  }

  async #listen(): Promise<void> {
    const reply = await this.#mailbox.receive(this.listener);
    if (reply) for (const delivery of this.#deliveries) delivery.hear(reply);
  }

  async #beat(): Promise<void> {
    await Promise.all([this.#mailbox.renew(), signIn(this.redis, this.#entry), sweepQueue(this.redis)]);
    this.#troubled = false;
  }

  async #repeat(step: () => Promise<void>): Promise<void> {
    while (!this.#closing) {
      await step().catch((error) => {
        this.#warn(error);
        return pause();
      });
    }
  }

  #warn(error: unknown): void {
    if (this.#troubled || this.#closing) return;
    this.#troubled = true;
    const overdue = error instanceof Error && /\block\b/i.test(error.message);
    this.settings.onWarning(
      overdue
        ? 'This worker was silent for too long, and a task of its has gone to another.'
        : `${this.server.explain(error, 'Trouble with').message} The worker keeps trying.`,
    );
  }
}

function pause(): Promise<void> {
  return sleep(BEAT_MS, undefined, { ref: false });
}
