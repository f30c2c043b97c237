import { LakesinkError } from '../../errors.js';
import { type ObjectStorage, REQUESTS_AT_ONCE } from '../../storage/objects/object-storage.js';
import { join } from '../../storage/paths.js';
import { sideBySide } from '../../storage/side-by-side.js';
import { conflict } from '../conflicts.js';
import type { ClearedJobs } from '../right-of-way.js';
import type { NewFile } from '../table-state.js';
import { UploadJob } from '../upload/store-job.js';
import { StoreJobs } from '../upload/store-jobs.js';
import type { CommitStore, Entry, Judge, StoreJob } from './commit-store.js';

/** A Delta job's files are uploaded to their own keys on an object store. An entry is a conditional PUT. */
export class ObjectCommitStore implements CommitStore {
  readonly #jobs: StoreJobs;

  constructor(storage: ObjectStorage, tablePath: string) {
    this.#jobs = new StoreJobs(storage, tablePath, 'completed');
  }

  newJob(firstVersion: number): StoreJob {
    return objectJob(this.#jobs, firstVersion);
  }

  async listJobIds(): Promise<string[]> {
    return (await this.#jobs.listJobs()).map(({ jobId }) => jobId);
  }

  clearDeadJobs(judge: Judge): Promise<ClearedJobs> {
    return this.#jobs.clearDeadJobs(judge);
  }

  async checkNoOtherLog(): Promise<void> {
    const { storage, tablePath } = this.#jobs;
    const log = join(tablePath, '_lakesink', 'log');
    if (!(await storage.stat(log))) return;
    throw new LakesinkError(
      'TABLE_EXISTS',
      `There is already a table of another format at ${tablePath}, with its log in ${log}. ` +
        'The table holds none of this write. To add to that table, run it again without naming a format.',
    );
  }
}

function objectJob(jobs: StoreJobs, firstVersion: number): StoreJob {
  const { storage, tablePath } = jobs;
  const job = new UploadJob(jobs, firstVersion);
  let committed: readonly { readonly path: string }[] = [];
  let deleting: Promise<void> | undefined;
  let deletesMayLand = false;

  async function beginDeleting(): Promise<void> {
    await Promise.all([job.beforeCommit(), job.markUnsettled()]);
    await job.checkNotClosed();
  }

  return {
    jobId: job.jobId,
    filesAtOnce: job.filesAtOnce,
    isRemote: true,
    host: storage.host,
    claimWay: (untilMs) => job.claimWay(untilMs),
    recipe: () => job.recipe(),
    setupTask: (attempt) => job.setupTask(attempt),
    newTaskTempFile: (attempt, path) => job.newTaskTempFile(attempt, path),
    newTaskScratchPath: (attempt) => job.newTaskScratchPath(attempt),
    commitTask: (attempt) => job.commitTask(attempt),
    abortTask: (attempt) => job.abortTask(attempt),
    newJobScratchPath: () => job.newJobScratchPath(),
    newSharedScratch: () => job.newSharedScratch(),
    explain: (error) => job.explain(error),
    release: () => job.release(),
    // A DELETE that got no answer may yet arrive, so the job keeps its role until its lease is old.
    finish: () => (deletesMayLand ? job.release() : job.finish(committed)),
    discard: () => (deletesMayLand ? job.release() : job.discard()),

    async open() {
      await job.open();
      if (firstVersion > 0) return;
      try {
        // Without something in the log's directory, the job's files could be adopted as another tool's.
        await job.attach(`_delta_log/.${job.jobId}.creating`, new Uint8Array());
      } catch (error) {
        await job.discard();
        throw await job.explain(error);
      }
    },

    // The store checked each file as it arrived, and nobody removes one while the lease holds.
    prepare: async () => job.checkLease(),

    async readLog(read) {
      await job.beforeCommit();
      const steps = [job.checkNotClosed(), read()] as const;
      await Promise.allSettled(steps);
      await steps[0];
      return steps[1];
    },

    async createEntry(entry: Entry, files: readonly NewFile[], signal?: AbortSignal) {
      if (entry.isFirst) await job.claim('delta');
      await sideBySide(entry.attachments, ({ path, bytes }) => job.attach(path, bytes));
      if (!(await job.createEntry(join(tablePath, entry.path), entry.bytes, signal))) return false;
      committed = [...files, ...entry.attachments];
      return true;
    },

    async put(path, bytes) {
      job.checkLease();
      await storage.put(join(tablePath, path), bytes);
    },

    async exclude(role, otherRole) {
      if (!(await job.takeRole(role, otherRole)))
        throw conflict({ path: tablePath }, `a ${otherRole} is under way, or died less than ten minutes ago`);
    },

    async deleteFiles(paths) {
      if (paths.length === 0) return;
      deleting ??= beginDeleting();
      await deleting;
      const remove = (path: string): Promise<void> =>
        storage.retrying((store) => {
          job.checkLease();
          return store.delete(join(tablePath, path));
        });
      deletesMayLand = true;
      await sideBySide(paths, remove, REQUESTS_AT_ONCE);
      deletesMayLand = false;
    },
  };
}
