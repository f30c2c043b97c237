import type { Recipe } from '../../connector/recipe.js';
import { bestEffort, hasCode, LakesinkError, throwIfAborted } from '../../errors.js';
import { DiskStorage } from '../../storage/local/disk-storage.js';
import { explainFailure, ioError, systemCode } from '../../storage/system-error.js';
import type {
  CommitResult,
  Deletion,
  FileCommitProtocol,
  JobPlan,
  TaskCommitMessage,
} from '../file-commit-protocol.js';
import { hasVersion } from '../records/log.js';
import { fencedOut, stagingError } from '../staging/gate.js';
import { JobDirectory } from '../staging/job-directory.js';
import { TaskStaging } from '../staging/task-staging.js';
import type { TableDirectory } from '../table-directory.js';
import type { DataFile, Json, NewFile } from '../table-state.js';
import { commit } from './commit.js';
import { notATable, surveyDirectory } from './foreign-files.js';
import { checkPromotable, prepare } from './preparation.js';
import { clearDeadJobs } from './recovery.js';

/** Stages files inside the table, commits with one hard link in its log, then renames them into place. */
export class RenameCommitProtocol extends TaskStaging implements FileCommitProtocol {
  /** Files to take out of the log without moving them. */
  protected forgotten: readonly DataFile[] = [];
  readonly #plan: JobPlan;
  readonly #directory: JobDirectory;
  readonly #deletions: Deletion[] = [];
  #state: 'new' | 'open' | 'over' = 'new';
  #prepared: readonly TaskCommitMessage[] | undefined;
  #committing: Promise<CommitResult> | undefined;

  /** One instance serves one job. */
  constructor(table: TableDirectory, plan: JobPlan) {
    super(table, table.fileSystem.host.randomUuid());
    this.#plan = plan;
    this.#directory = new JobDirectory(table, this.jobId);
  }

  recipe(): Recipe | undefined {
    // A worker would rebuild this class's half, and so skip whatever a subclass has changed.
    if (!new DiskStorage(this.table.fileSystem).recipe() || this.constructor !== RenameCommitProtocol)
      return undefined;
    return this.stagingRecipe();
  }

  async setupJob(): Promise<void> {
    this.#expect('new');
    throwIfAborted(this.#plan.signal);
    if (!this.#plan.base && !this.#plan.adopt)
      await explainFailure(`read ${this.table.path}`, () => this.checkVacant());
    await bestEffort(clearDeadJobs(this.table));
    this.#state = 'open';
    try {
      await this.#directory.make();
    } catch (error) {
      await bestEffort(this.abortJob());
      throw stagingError(this.table, error, `write in ${this.table.path}`);
    }
  }

  newJobScratchPath(): string {
    return this.scratchPathIn(this.table.job(this.jobId));
  }

  onTaskCommit(_message: TaskCommitMessage): void {
    // Nothing moves until the whole job commits.
  }

  deleteWithJob(deletion: Deletion): void {
    this.#deletions.push(deletion);
  }

  async prepareJob(messages: readonly TaskCommitMessage[]): Promise<void> {
    this.#expect('open');
    try {
      await this.#prepare(messages);
    } catch (error) {
      throw await this.#fail(error);
    }
  }

  async commitJob(messages: readonly TaskCommitMessage[], summary?: Json): Promise<CommitResult> {
    this.#expect('open');
    this.#state = 'over';
    this.#committing = this.#commit(messages, summary);
    return this.#committing;
  }

  async abortJob(): Promise<void> {
    // A commit cleans up after itself, as only it knows whether its files are now the table's.
    if (this.#committing) return bestEffort(this.#committing);
    const wasOpen = this.#state === 'open';
    this.#state = 'over';
    if (wasOpen) await explainFailure(`clean up in ${this.table.staging}`, () => this.#directory.remove());
  }

  /** A new table must not be mixed with files that are there already. */
  protected async checkVacant(): Promise<void> {
    if ((await hasVersion(this.table, 1)) || !(await surveyDirectory(this.table))) return;
    throw notATable(this.table, "it holds another tool's data files, which have not been adopted");
  }

  async #prepare(messages: readonly TaskCommitMessage[]): Promise<void> {
    const prepared = this.#prepared;
    if (prepared?.length === messages.length && prepared.every((message, at) => message === messages[at]))
      return;
    await prepare(
      this.table,
      this.jobId,
      messages.flatMap(({ files }) => files),
    );
    this.#prepared = [...messages];
  }

  async #commit(messages: readonly TaskCommitMessage[], summary: Json | undefined): Promise<CommitResult> {
    try {
      await this.#prepare(messages);
      const files = messages.flatMap((message) => message.files);
      const { result, published } = await commit(this.table, {
        jobId: this.jobId,
        plan: await this.#planAfterAdoption(files),
        files,
        deletions: this.#deletions,
        forgotten: this.forgotten,
        summary,
      });
      await bestEffort(published ? this.#directory.release() : this.#directory.remove());
      return result;
    } catch (error) {
      if (!hasCode(error, 'COMMIT_UNFINISHED')) throw await this.#fail(error);
      // The staged files may be the table's now.
      await bestEffort(this.#directory.release());
      throw error;
    }
  }

  async #planAfterAdoption(added: readonly NewFile[]): Promise<JobPlan> {
    const { adopt } = this.#plan;
    if (!adopt) return this.#plan;
    await checkPromotable(this.table, { added, removed: [], displaced: [] });
    try {
      return { ...this.#plan, base: await adopt() };
    } catch (error) {
      // That commit changes no row, and this job's has not begun.
      if (!hasCode(error, 'COMMIT_UNFINISHED')) throw error;
      throw ioError(error.cause, `adopt the files in ${this.table.path}`);
    }
  }

  /** Ends a job that did not commit, and gives the error to throw. */
  async #fail(error: unknown): Promise<LakesinkError> {
    this.#state = 'over';
    const missedAFile = systemCode(error) === 'ENOENT' || hasCode(error, 'WRITE_FAILED');
    const fenced =
      missedAFile && !(await this.table.fileSystem.stat(this.table.gate(this.jobId)).catch(() => true));
    await bestEffort(this.#directory.remove());
    return fenced ? fencedOut(this.table, error) : ioError(error, `commit to ${this.table.path}`);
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
