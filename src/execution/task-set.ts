import type { Awaitable } from '../connector/awaitable.js';
import { abortError, hasCode, type LakesinkError, wrapError } from '../errors.js';
import type { Scheduler, Task, TaskProgress, TaskResult } from './scheduler.js';
import { settledWithin } from './settle.js';

export type Committed = Extract<TaskResult, { outcome: 'committed' }>;

export interface TaskSetOptions {
  readonly scheduler: Scheduler;
  /** How often a task may fail before the job does. */
  readonly maxAttempts: number;
  /** Whether to start a second attempt at a straggler. */
  readonly speculation: boolean;
  readonly signal?: AbortSignal;
  /** Called once for each partition, and never twice at the same time. */
  onCommitted(partitionId: number, result: Committed): Awaitable<void>;
  onProgress(partitionId: number, progress: TaskProgress): void;
}

interface Attempt {
  readonly task: Task;
  readonly startedAt: number;
  readonly cancel: AbortController;
  readonly ended: Promise<void>;
}

/** How long an unwanted attempt gets to clean up before the job goes on without it. */
const GRACE_MS = 3000;

/** A straggler has run this much longer than the median task, once half of the tasks are done. */
const STRAGGLER = { factor: 1.5, leastMs: 100, checkEveryMs: 50 };

/** Runs attempts until every task has committed once, or one has failed for good. */
export class TaskSet {
  readonly #coordinator = new CommitCoordinator();
  readonly #waiting: number[];
  readonly #running = new Set<Attempt>();
  readonly #failures: number[];
  /** How long the winning attempt took, for each partition that has one. */
  readonly #durations = new Map<number, number>();
  /** The stragglers that have had their one extra attempt. */
  readonly #doubled = new Set<number>();
  /** What attempts have told the driver, taken one at a time by `run`. */
  readonly #events: (() => Awaitable<void>)[] = [];
  #wake = (): void => {};
  #nextTaskId = 0;

  constructor(
    private readonly tasks: readonly Omit<Task, 'taskId'>[],
    private readonly options: TaskSetOptions,
  ) {
    this.#waiting = tasks.map((task) => task.partitionId).reverse();
    this.#failures = tasks.map(() => 0);
  }

  /** Settles once every attempt has ended, or has run out of time to clean up. */
  async run(): Promise<void> {
    const { signal, speculation } = this.options;
    const wake = (): void => this.#wake();
    const timer = speculation ? setInterval(wake, STRAGGLER.checkEveryMs) : undefined;
    signal?.addEventListener('abort', wake);
    try {
      while (this.#durations.size < this.tasks.length) {
        if (signal?.aborted) throw abortError(signal);
        const event = this.#events.shift();
        if (event) await event();
        else await this.#launchAndWait();
      }
    } finally {
      clearInterval(timer);
      signal?.removeEventListener('abort', wake);
      for (const attempt of this.#running) attempt.cancel.abort();
      await settledWithin(Promise.all([...this.#running].map((attempt) => attempt.ended)), GRACE_MS);
    }
  }

  #launchAndWait(): Promise<void> {
    return new Promise((resolve) => {
      this.#wake = resolve;
      while (this.#running.size < this.options.scheduler.parallelism) {
        const partitionId = this.#waiting.pop() ?? this.#straggler();
        if (partitionId === undefined) break;
        this.#launch(partitionId);
      }
    });
  }

  #post(event: () => Awaitable<void>): void {
    this.#events.push(event);
    this.#wake();
  }

  #launch(partitionId: number): void {
    const task = { ...this.tasks[partitionId], taskId: this.#nextTaskId++ };
    const cancel = new AbortController();
    const result = this.options.scheduler.run(task, {
      signal: cancel.signal,
      canCommit: async () => !cancel.signal.aborted && this.#coordinator.canCommit(partitionId, task.taskId),
      report: (progress) => this.#post(() => this.options.onProgress(partitionId, progress)),
      redeliver: (reason) => {
        if (++this.#failures[partitionId] >= this.options.maxAttempts) throw reason;
        this.#coordinator.attemptFailed(partitionId, task.taskId);
        task.taskId = this.#nextTaskId++;
        return task.taskId;
      },
    });
    const ended = result.then(
      (outcome) => this.#post(() => this.#ended(attempt, outcome)),
      (error) =>
        this.#post(() =>
          this.#failed(attempt, wrapError(error, 'WRITE_FAILED', `Task ${partitionId} failed`)),
        ),
    );
    const attempt: Attempt = { task, startedAt: performance.now(), cancel, ended };
    this.#running.add(attempt);
  }

  async #ended(attempt: Attempt, result: TaskResult): Promise<void> {
    const { partitionId } = attempt.task;
    this.#running.delete(attempt);
    if (this.#durations.has(partitionId)) return;
    if (result.outcome === 'denied') return this.#retryUnlessRunning(partitionId);
    this.#durations.set(partitionId, performance.now() - attempt.startedAt);
    for (const rival of this.#attemptsAt(partitionId)) rival.cancel.abort();
    await this.options.onCommitted(partitionId, result);
  }

  #failed(attempt: Attempt, error: LakesinkError): void {
    const { partitionId, taskId } = attempt.task;
    this.#running.delete(attempt);
    this.#coordinator.attemptFailed(partitionId, taskId);
    if (this.#durations.has(partitionId)) return;
    // Any other error comes from the data or the request, so a retry would fail too.
    const passing = hasCode(error, 'IO_ERROR', 'SOURCE_FAILED', 'WRITE_FAILED');
    if (!passing || ++this.#failures[partitionId] >= this.options.maxAttempts) throw error;
    this.#retryUnlessRunning(partitionId);
  }

  #retryUnlessRunning(partitionId: number): void {
    if (this.#attemptsAt(partitionId).length === 0) this.#waiting.push(partitionId);
  }

  #attemptsAt(partitionId: number): Attempt[] {
    return [...this.#running].filter((attempt) => attempt.task.partitionId === partitionId);
  }

  #straggler(): number | undefined {
    if (!this.options.speculation || 2 * this.#durations.size < this.tasks.length) return undefined;
    const durations = [...this.#durations.values()].sort((a, b) => a - b);
    const patience = Math.max(STRAGGLER.leastMs, STRAGGLER.factor * durations[durations.length >> 1]);
    for (const { task, startedAt } of this.#running) {
      const { partitionId } = task;
      const alone = !this.#durations.has(partitionId) && this.#attemptsAt(partitionId).length === 1;
      if (alone && !this.#doubled.has(partitionId) && performance.now() - startedAt > patience) {
        this.#doubled.add(partitionId);
        return partitionId;
      }
    }
    return undefined;
  }
}

/** Lets one attempt at each partition commit. */
export class CommitCoordinator {
  readonly #chosen = new Map<number, number>();

  /** The first attempt to ask is chosen. */
  canCommit(partitionId: number, taskId: number): boolean {
    if (!this.#chosen.has(partitionId)) this.#chosen.set(partitionId, taskId);
    return this.#chosen.get(partitionId) === taskId;
  }

  /** If the chosen attempt fails after all, another may take its place. */
  attemptFailed(partitionId: number, taskId: number): void {
    if (this.#chosen.get(partitionId) === taskId) this.#chosen.delete(partitionId);
  }
}
