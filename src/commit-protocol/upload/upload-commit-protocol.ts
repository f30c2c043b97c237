import { setImmediate as nextTurn } from 'node:timers/promises';
import { bestEffort, LakesinkError, throwIfAborted } from '../../errors.js';
import { explainFailure } from '../../storage/system-error.js';
import type {
  CommitResult,
  Deletion,
  FileCommitProtocol,
  JobPlan,
  StagedFile,
  TaskAttempt,
  TaskCommitMessage,
} from '../file-commit-protocol.js';
import { JobLife } from '../job-life.js';
import { inLine, isCrowded, type LinePlace } from '../lines.js';
import { type CommitSteps, commit, planAfterAdoption } from '../records/commit.js';
import { type CommitRecord, filesRetiredBy, seal } from '../records/commit-record.js';
import type { HiveTable, LostFiles } from '../records/hive-table.js';
import { checkVacant } from '../rename/foreign-files.js';
import { checkDataPath, checkPaths } from '../rename/preparation.js';
import { expireRetiredFiles } from '../rename/retention.js';
import { clearAndGiveWay } from '../right-of-way.js';
import { atOnce } from '../table-directory.js';
import type { DataFile, FileContents, Json, NewFile } from '../table-state.js';
import { etagsToRetire } from './completion.js';
import { UploadJob } from './store-job.js';
import type { StoreJobs } from './store-jobs.js';

/** A job that has written no more than this when its first file ends is taken to be about to commit. */
const SMALL_JOB_BYTES = 1 << 20;
/** A job that has run for longer makes sure that its uploads are still there before it commits them. */
const LONG_JOB_MS = 60_000;

/** What the protocol needs of a `StoreTable`. */
interface Table extends HiveTable {
  readonly storage: StoreJobs['storage'];
  readonly jobs: StoreJobs;
  promote(record: CommitRecord, lostFiles: LostFiles, alongside: () => Promise<void>): Promise<void>;
}

/** Leaves files as unfinished uploads, commits with one conditional PUT in the log, then completes the uploads. */
export class UploadCommitProtocol extends UploadJob implements FileCommitProtocol {
  readonly #life: JobLife;
  readonly #startedAtMs: number;
  #numBytes = 0;
  #turn?: Promise<void>;
  #announced?: Promise<void>;
  #firstLook?: Promise<CommitRecord | undefined>;

  /** One instance serves one job. */
  constructor(
    private readonly table: Table,
    private readonly plan: JobPlan,
    inPlace?: { readonly forgotten: readonly DataFile[] },
  ) {
    super(table.jobs, (plan.base?.version ?? 0) + 1);
    const { jobId } = this;
    this.#startedAtMs = table.storage.host.now();
    this.#life = new JobLife(jobId, {
      open: async () => {
        throwIfAborted(plan.signal);
        if (!plan.base && !plan.adopt && !inPlace)
          await explainFailure(`read ${table.path}`, () => checkVacant(table));
        const clearing = clearAndGiveWay(table.storage.host, () => table.clearDeadJobs(), plan.signal);
        await this.open().finally(() => clearing);
      },
      prepare: (files) => this.#prepare(files),
      commit: async (changes) => {
        const adopted = await planAfterAdoption(table, plan);
        const proposal = { ...changes, jobId, plan: adopted, forgotten: inPlace?.forgotten ?? [] };
        return inLine('commits', this.#place, plan.signal, () => commit(table, proposal, this.#steps()));
      },
      release: () => this.release(),
      discard: async () => {
        await Promise.allSettled([this.#announced, this.#firstLook]);
        await this.discard();
      },
      explain: (error) => this.explain(error),
    });
  }

  setupJob(): Promise<void> {
    return this.#life.setup();
  }

  /** A small job takes the first steps of its commit while its files are sent, which saves it three round trips. */
  override newTaskTempFile(attempt: TaskAttempt, path: string): StagedFile {
    checkDataPath(path, this.jobId);
    // Files that are asked for in one turn of the event loop begin together, so that one note names them all.
    this.#turn ??= nextTurn().then(() => {
      this.#turn = undefined;
    });
    const begun = this.#turn.then(() => super.newTaskTempFile(attempt, path));
    begun.catch(() => {}); // It is awaited by a write, unless the attempt has been aborted.
    const file = {
      size: 0,
      write: async (bytes: Uint8Array) => {
        file.size += bytes.length;
        this.#numBytes += bytes.length;
        await (await begun).write(bytes);
      },
      finish: async (contents: FileContents) => {
        const finishing = (await begun).finish(contents);
        const isSmall = this.#numBytes <= SMALL_JOB_BYTES && this.plan.base && !this.#isLong();
        // In a crowd the log would have moved on by the commit.
        if (isSmall) void bestEffort(isCrowded(this.#place) ? this.#announce() : this.#lookFirst());
        await finishing;
      },
    };
    return file;
  }

  override async commitTask(attempt: TaskAttempt): Promise<TaskCommitMessage> {
    await this.#turn;
    return super.commitTask(attempt);
  }

  onTaskCommit(_message: TaskCommitMessage): void {
    // Nothing appears until the whole job commits.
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

  get #place(): LinePlace {
    return { host: this.storage.host, path: this.table.path };
  }

  #isLong(): boolean {
    return this.storage.host.now() - this.#startedAtMs > LONG_JOB_MS;
  }

  /** A commit cannot be undone, so an upload that a lifecycle rule has aborted is looked for before it. */
  async #prepare(files: readonly NewFile[]): Promise<void> {
    checkPaths(files, this.jobId);
    if (!this.#isLong()) return;
    this.checkLease();
    await atOnce(this.table, files, async ({ path, upload }) => {
      const url = this.table.resolve(path);
      if (!upload || (await this.storage.retrying((store) => store.listUploads(url))).includes(upload.id))
        return;
      throw new LakesinkError(
        'WRITE_FAILED',
        `The upload of ${url} was aborted while the job ran, perhaps by a lifecycle rule of the bucket. ` +
          'The table holds none of this write; run it again.',
      );
    });
  }

  /** Once a job is marked as committing and has found the table open, no drop or rename goes ahead until it ends. */
  #announce(): Promise<void> {
    this.#announced ??= (async () => {
      await this.beforeCommit();
      await this.checkNotClosed();
    })();
    return this.#announced;
  }

  #lookFirst(): Promise<CommitRecord | undefined> {
    this.#firstLook ??= this.#announce().then(() => this.table.settle());
    return this.#firstLook;
  }

  #steps(): CommitSteps {
    const { table, plan } = this;
    let numLooks = 0;
    return {
      // The first look may be old by now. The conditional PUT then fails, and the job looks again.
      settle: () => (numLooks++ === 0 ? this.#lookFirst() : table.settle()),
      claimWay: (untilMs) => this.claimWay(untilMs),
      publish: async (draft) => {
        const record = { ...withUploads(draft), etags: await etagsToRetire(table, draft) };
        if (record.version === 1) await this.claim('hive');
        const isOurs = await this.createEntry(
          table.record(record.version),
          seal('commit', record),
          plan.signal,
        );
        return isOurs ? record : undefined;
      },
      finish: async (record) => {
        const expire = (): Promise<void> => bestEffort(expireRetiredFiles(table, record));
        // A commit that retires nothing can only expire the files of earlier ones, which are promoted.
        const expiring = filesRetiredBy(record).length === 0 ? expire() : undefined;
        await table.promote(record, 'refuse', () => this.finish(record.added)).finally(() => expiring);
        await (expiring ?? expire());
      },
    };
  }
}

/**
 * Lists a record's uploads apart from its files, which go on into checkpoints and later records. A file that has a
 * `staged` name is known as lakesink's own, so an upload gets one, though nothing is ever put there.
 */
function withUploads(record: CommitRecord): CommitRecord {
  const uploads = record.added.flatMap(({ path, upload }) => (upload ? { path, ...upload } : []));
  const added = record.added.map(({ upload, ...file }) =>
    upload ? { ...file, staged: `${record.jobId}/upload` } : file,
  );
  return uploads.length > 0 ? { ...record, added, uploads } : record;
}
