import type { Recipe } from '../../connector/recipe.js';
import { bestEffort, throwIfAborted } from '../../errors.js';
import { DiskStorage } from '../../storage/local/disk-storage.js';
import { explainFailure } from '../../storage/system-error.js';
import type {
  CommitResult,
  Deletion,
  FileCommitProtocol,
  JobPlan,
  TaskCommitMessage,
} from '../file-commit-protocol.js';
import { JobLife } from '../job-life.js';
import { inLine } from '../lines.js';
import type { CommitSteps } from '../records/commit.js';
import { commit, planAfterAdoption } from '../records/commit.js';
import { seal } from '../records/commit-record.js';
import { clearAndGiveWay } from '../right-of-way.js';
import { explainCommitFailure, publish } from '../staging/gate.js';
import { JobDirectory } from '../staging/job-directory.js';
import { TaskStaging } from '../staging/task-staging.js';
import type { TableDirectory } from '../table-directory.js';
import type { DataFile, Json } from '../table-state.js';
import { checkVacant } from './foreign-files.js';
import { checkPromotable, prepare } from './preparation.js';
import { promote, settle } from './promotion.js';
import { clearDeadJobs } from './recovery.js';
import { expireRetiredFiles } from './retention.js';

/** Stages files inside the table, commits with one hard link in its log, then renames them into place. */
export class RenameCommitProtocol extends TaskStaging implements FileCommitProtocol {
  /** Files to take out of the log without moving them. */
  protected forgotten: readonly DataFile[] = [];
  readonly #life: JobLife;

  /** One instance serves one job. */
  constructor(table: TableDirectory, plan: JobPlan) {
    super(table, table.fileSystem.host.randomUuid());
    const { jobId } = this;
    const { host } = table.fileSystem;
    const directory = new JobDirectory(table, jobId);
    this.#life = new JobLife(jobId, {
      open: async () => {
        throwIfAborted(plan.signal);
        if (!plan.base && !plan.adopt) await explainFailure(`read ${table.path}`, () => this.checkVacant());
        await clearAndGiveWay(host, () => clearDeadJobs(table), plan.signal);
        await directory.make();
      },
      prepare: (files) => prepare(table, jobId, files),
      commit: async (changes) => {
        if (plan.adopt) await checkPromotable(table, { added: changes.files, removed: [], displaced: [] });
        const adopted = await planAfterAdoption(table, plan);
        const proposal = { ...changes, jobId, plan: adopted, forgotten: this.forgotten };
        return inLine('commits', { host, path: table.path }, plan.signal, () =>
          commit(table, proposal, renameSteps(table, directory, plan)),
        );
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
  protected checkVacant(): Promise<void> {
    return checkVacant(this.table);
  }
}

function renameSteps(table: TableDirectory, directory: JobDirectory, { signal }: JobPlan): CommitSteps {
  return {
    settle: (hint) => settle(table, hint),
    claimWay: (untilMs) => directory.claimWay(untilMs),
    async publish(record) {
      await checkPromotable(table, record);
      const { jobId, version } = record;
      const [path, bytes] = [table.record(version), seal('commit', record)];
      return (await publish(table, { jobId, version, isFirst: version === 1, path, bytes }, signal))
        ? record
        : undefined;
    },
    async finish(record) {
      await promote(table, record, 'refuse');
      await bestEffort(expireRetiredFiles(table, record));
    },
  };
}
