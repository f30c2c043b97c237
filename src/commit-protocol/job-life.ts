import { bestEffort, hasCode, LakesinkError } from '../errors.js';
import type { CommitResult, Deletion, JobPlan, TaskCommitMessage } from './file-commit-protocol.js';
import type { Json, NewFile } from './table-state.js';

/** All that a job asks to commit. */
export interface Proposal {
  readonly jobId: string;
  readonly plan: JobPlan;
  readonly files: readonly NewFile[];
  readonly deletions: readonly Deletion[];
  readonly summary?: Json;
}

/** How a commit ended. If it did not publish an entry, the job's files can be deleted. */
export interface Outcome {
  readonly result: CommitResult;
  readonly published: boolean;
}

/** What one commit protocol does at each stage of a job. */
export interface JobSteps {
  /** If it fails, it leaves nothing behind. */
  open(): Promise<void>;
  prepare(files: readonly NewFile[]): Promise<void>;
  commit(changes: Pick<Proposal, 'files' | 'deletions' | 'summary'>): Promise<Outcome>;
  /** Ends a job whose files are the table's, or may be. */
  release(): Promise<void>;
  /** Ends a job that surely did not commit, and removes its files. */
  discard(): Promise<void>;
  /** The error to throw for a failure before the commit. It is asked before the job is discarded. */
  explain(error: unknown): Promise<LakesinkError>;
}

/** Takes a job through its steps in order, once, and cleans up after each way in which it can end. */
export class JobLife {
  readonly deletions: Deletion[] = [];
  #state: 'new' | 'open' | 'over' = 'new';
  #prepared: readonly TaskCommitMessage[] | undefined;
  #committing: Promise<CommitResult> | undefined;

  constructor(
    private readonly jobId: string,
    private readonly steps: JobSteps,
  ) {}

  async setup(): Promise<void> {
    this.#expect('new');
    this.#state = 'open';
    try {
      await this.steps.open();
    } catch (error) {
      this.#state = 'over';
      throw error;
    }
  }

  async prepare(messages: readonly TaskCommitMessage[]): Promise<void> {
    this.#expect('open');
    try {
      await this.#prepare(messages);
    } catch (error) {
      throw await this.#fail(error);
    }
  }

  async commit(messages: readonly TaskCommitMessage[], summary?: Json): Promise<CommitResult> {
    this.#expect('open');
    this.#state = 'over';
    this.#committing = this.#commit(messages, summary);
    return this.#committing;
  }

  async abort(): Promise<void> {
    // A commit cleans up after itself, as only it knows whether its files are now the table's.
    if (this.#committing) return bestEffort(this.#committing);
    const wasOpen = this.#state === 'open';
    this.#state = 'over';
    if (wasOpen) await this.steps.discard();
  }

  async #prepare(messages: readonly TaskCommitMessage[]): Promise<void> {
    const prepared = this.#prepared;
    if (prepared?.length === messages.length && prepared.every((message, at) => message === messages[at]))
      return;
    await this.steps.prepare(messages.flatMap(({ files }) => files));
    this.#prepared = [...messages];
  }

  async #commit(messages: readonly TaskCommitMessage[], summary: Json | undefined): Promise<CommitResult> {
    const { steps, deletions } = this;
    try {
      await this.#prepare(messages);
      const files = messages.flatMap((message) => message.files);
      const { result, published } = await steps.commit({ files, deletions, summary });
      await bestEffort(published ? steps.release() : steps.discard());
      return result;
    } catch (error) {
      if (!hasCode(error, 'COMMIT_UNFINISHED')) throw await this.#fail(error);
      // The job's files may be the table's now.
      await bestEffort(steps.release());
      throw error;
    }
  }

  /** Ends a job that did not commit, and gives the error to throw. */
  async #fail(error: unknown): Promise<LakesinkError> {
    this.#state = 'over';
    const explained = await this.steps.explain(error);
    await bestEffort(this.steps.discard());
    return explained;
  }

  #expect(state: 'new' | 'open'): void {
    if (this.#state === state) return;
    const fault = { new: 'has not been set up', open: 'is set up already', over: 'is over' }[this.#state];
    throw new LakesinkError(
      'WRITE_FAILED',
      `The job ${this.jobId} ${fault}. A commit protocol serves one job, once.`,
    );
  }
}
