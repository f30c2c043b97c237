import { hostname } from 'node:os';
import { LakesinkError, wrapError } from '../errors.js';
import type { Driver, TaskProgress } from '../execution/scheduler.js';
import { orAborted } from '../execution/settle.js';
import { type PortableResult, packFailure } from '../execution/threads/portable-task.js';
import type { TaskThreads } from '../execution/threads/task-threads.js';
import type { Confinement, Permissions } from './confined-thread.js';
import type { Mailbox } from './mailbox.js';
import {
  BEAT_MS,
  type DeliveryId,
  decodeTask,
  type JobData,
  PATIENCE_MS,
  type Reply,
  type ToDriver,
} from './protocol.js';

/** How long a cancelled task has to clean up before its thread is ended. */
export const GRACE_MS = 2000;

/** A worker's side of one delivery of a job. It runs for as long as the driver answers that it is wanted. */
export class Delivery {
  readonly #cancel = new AbortController();
  readonly #kill = new AbortController();
  #killing: NodeJS.Timeout | undefined;
  #progress: TaskProgress | undefined;
  #wantsToCommit = false;
  /** Beats are counted, not timed, so that a paused worker does not blame the driver. */
  #unansweredBeats = 0;
  #onReply = (_reply: Reply): void => {};

  constructor(
    private readonly id: DeliveryId,
    private readonly order: JobData,
    private readonly mailbox: Mailbox<Reply, ToDriver>,
  ) {}

  /** Runs the task, and tells the driver how it ended. */
  async run(threads: TaskThreads<Confinement>, permissions: Permissions): Promise<void> {
    const beating = setInterval(() => this.#beat(), BEAT_MS);
    const result = await this.#attempt(threads, permissions).catch((error: unknown) =>
      packFailure(wrapError(error, 'WRITE_FAILED', "A task's thread failed")),
    );
    clearInterval(beating);
    clearTimeout(this.#killing);
    const { signal } = this.#cancel;
    await this.mailbox.send(this.order.driver, {
      kind: 'outcome',
      ...this.id,
      workerName: `${hostname()}:${process.pid}`,
      result: signal.aborted && result.outcome !== 'committed' ? packFailure(signal.reason) : result,
    });
  }

  hear(reply: Reply): void {
    if (reply.job !== this.id.job || reply.delivery !== this.id.delivery) return;
    this.#unansweredBeats = 0;
    if (reply.taskId === undefined) this.cancel('it was no longer wanted');
    else this.#onReply(reply);
  }

  /** The attempt fails in a way that the driver may retry. */
  cancel(why: string): void {
    if (this.#cancel.signal.aborted) return;
    this.#cancel.abort(new LakesinkError('WRITE_FAILED', `A task was given up, as ${why}.`));
    this.#killing = setTimeout(() => this.#kill.abort(), GRACE_MS).unref();
  }

  async #attempt(threads: TaskThreads<Confinement>, permissions: Permissions): Promise<PortableResult> {
    const taskId = await this.#ask((reply) => reply.taskId);
    const driver: Driver = {
      signal: this.#cancel.signal,
      report: (progress) => {
        this.#progress = progress;
      },
      canCommit: () => {
        this.#wantsToCommit = true;
        return this.#ask((reply) => reply.mayCommit).catch(() => false);
      },
    };
    const confinement = { ...permissions, driverHome: this.order.home };
    return threads.run({ ...decodeTask(this.order.task), taskId }, driver, confinement, this.#kill.signal);
  }

  /** Waits for a reply that holds the answer. Rejects if the delivery is cancelled. */
  #ask<T>(answerIn: (reply: Reply) => T | undefined): Promise<T> {
    const answered = new Promise<T>((resolve) => {
      this.#onReply = (reply) => {
        const answer = answerIn(reply);
        if (answer !== undefined) resolve(answer);
      };
    });
    void this.#report();
    return orAborted(answered, this.#cancel.signal);
  }

  #beat(): void {
    if (++this.#unansweredBeats * BEAT_MS > PATIENCE_MS) this.cancel('its driver did not answer');
    else void this.#report();
  }

  async #report(): Promise<void> {
    const heard = await this.mailbox
      .send(this.order.driver, {
        kind: 'report',
        ...this.id,
        worker: this.mailbox.address,
        progress: this.#progress,
        wantsToCommit: this.#wantsToCommit,
      })
      .catch(() => undefined); // The next beat tries again.
    if (heard === false) this.cancel('its driver is gone');
  }
}
