import type { Recipe } from '../../connector/recipe.js';
import { bestEffort, hasCode, throwIfAborted } from '../../errors.js';
import { DiskStorage } from '../../storage/local/disk-storage.js';
import { explainFailure, ioError } from '../../storage/system-error.js';
import type {
  CommitResult,
  Deletion,
  FileCommitProtocol,
  JobPlan,
  TaskCommitMessage,
} from '../file-commit-protocol.js';
import { JobLife } from '../job-life.js';
import { hasVersion } from '../records/log.js';
import { explainCommitFailure } from '../staging/gate.js';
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
  readonly #life: JobLife;

  /** One instance serves one job. */
  constructor(table: TableDirectory, plan: JobPlan) {
    super(table, table.fileSystem.host.randomUuid());
    const { jobId } = this;
    const directory = new JobDirectory(table, jobId);
    this.#plan = plan;
    this.#life = new JobLife(jobId, {
      open: async () => {
        throwIfAborted(plan.signal);
        if (!plan.base && !plan.adopt) await explainFailure(`read ${table.path}`, () => this.checkVacant());
        await bestEffort(clearDeadJobs(table));
        await directory.make();
      },
      prepare: (files) => prepare(table, jobId, files),
      commit: async (changes) => {
        const adopted = await this.#planAfterAdoption(changes.files);
        return commit(table, { ...changes, jobId, plan: adopted, forgotten: this.forgotten });
      },
      release: () => directory.release(),
      discard: () => explainFailure(`clean up in ${table.staging}`, () => directory.remove()),
      explain: (error) => explainCommitFailure(table, jobId, error),
    });
  }

  recipe(): Recipe | undefined {
    // A worker would rebuild this class's half, and so skip whatever a subclass has changed.
    if (!new DiskStorage(this.table.fileSystem).recipe() || this.constructor !== RenameCommitProtocol)
      return undefined;
    return this.stagingRecipe();
  }

  setupJob(): Promise<void> {
    return this.#life.setup();
  }

  newJobScratchPath(): string {
    return this.scratchPathIn(this.table.job(this.jobId));
  }

  onTaskCommit(_message: TaskCommitMessage): void {
    // Nothing moves until the whole job commits.
  }

  deleteWithJob(deletion: Deletion): void {
    this.#life.deletions.push(deletion);
  }

  prepareJob(messages: readonly TaskCommitMessage[]): Promise<void> {
    return this.#life.prepare(messages);
  }

  commitJob(messages: readonly TaskCommitMessage[], summary?: Json): Promise<CommitResult> {
    return this.#life.commit(messages, summary);
  }

  abortJob(): Promise<void> {
    return this.#life.abort();
  }

  /** A new table must not be mixed with files that are there already. */
  protected async checkVacant(): Promise<void> {
    if ((await hasVersion(this.table, 1)) || !(await surveyDirectory(this.table))) return;
    throw notATable(this.table, "it holds another tool's data files, which have not been adopted");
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
}
