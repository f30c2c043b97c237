import { abortError, LakesinkError } from '../errors.js';
import type { SchedulerDriver, Task, TaskResult } from '../execution/scheduler.js';
import { type PortableResult, unpackResult } from '../execution/threads/portable-task.js';
import type { Outcome, Reply, Report } from './protocol.js';

/** The driver's side of one BullMQ job. Only its latest delivery counts, and each is an attempt of its own. */
export class QueuedTask {
  readonly result: Promise<TaskResult>;
  /** Whether the job has reached the queue. */
  queued = false;
  #delivery = 0;
  #taskId: number;
  #resolve = (_result: TaskResult): void => {};
  #reject = (_error: unknown): void => {};

  constructor(
    private readonly task: Pick<Task, 'partitionId' | 'taskId'>,
    private readonly driver: SchedulerDriver,
  ) {
    this.#taskId = task.taskId;
    this.result = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
  }

  fail(error: unknown): void {
    this.#reject(error);
  }

  /** An attempt that has begun is told at its next report, and ends once it has cleaned up. */
  cancel(): void {
    if (this.#delivery === 0) this.fail(abortError(this.driver.signal));
  }

  async judge({ job, delivery, progress, wantsToCommit }: Report): Promise<Reply> {
    if (!this.#follow(delivery) || this.driver.signal.aborted) return { job, delivery };
    if (progress) this.driver.report(progress);
    const taskId = this.#taskId;
    return { job, delivery, taskId, mayCommit: wantsToCommit ? await this.driver.canCommit() : undefined };
  }

  end({ delivery, result, workerName }: Outcome): void {
    if (!this.#follow(delivery)) return;
    try {
      this.#resolve(unpackResult(withWorkerName(result, workerName)));
    } catch (error) {
      this.fail(error);
    }
  }

  /** Whether this is the latest delivery. A newer one means that BullMQ gave up on the one before. */
  #follow(delivery: number): boolean {
    try {
      // Deliveries that died before their first report count too, or a task that kills workers would never end.
      for (; this.#delivery < delivery; this.#delivery++) {
        if (this.#delivery === 0) continue;
        if (this.driver.signal.aborted) throw abortError(this.driver.signal);
        this.#taskId = this.driver.redeliver(
          new LakesinkError(
            'WRITE_FAILED',
            `The worker running task ${this.task.partitionId} died or stopped answering. See its log.`,
          ),
        );
      }
    } catch (error) {
      this.fail(error);
      return false;
    }
    return delivery === this.#delivery;
  }
}

function withWorkerName(result: PortableResult, workerName: string): PortableResult {
  if (result.outcome !== 'failed') return result;
  const { error } = result;
  const missing = error.code === 'INPUT_NOT_FOUND' || error.cause?.code === 'ENOENT';
  const hint = missing ? ' Every worker must see the same files at the same paths.' : '';
  return {
    ...result,
    error: { ...error, message: `${error.message} (On the worker ${workerName}.${hint})` },
  };
}
