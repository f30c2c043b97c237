import type { Recipe } from '../../connector/recipe.js';
import { bestEffort, type LakesinkError } from '../../errors.js';
import {
  listIfPresent,
  makeDirectories,
  removeIfEmpty,
  removeTree,
  syncAncestors,
} from '../../storage/directories.js';
import { DiskStorage } from '../../storage/local/disk-storage.js';
import { dirname, isAbsolute, join } from '../../storage/paths.js';
import { sideBySide } from '../../storage/side-by-side.js';
import { systemCode, tolerate } from '../../storage/system-error.js';
import { readWholeFile, touch, writeSyncedFile } from '../../storage/whole-files.js';
import { checkPromotable, prepare } from '../rename/preparation.js';
import type { ClearedJobs } from '../right-of-way.js';
import { checkNoOtherLog, explainCommitFailure, fence, fencedOut, publish } from '../staging/gate.js';
import { JobDirectory } from '../staging/job-directory.js';
import { clearEachDeadJob, listJobs } from '../staging/lease.js';
import { TaskStaging } from '../staging/task-staging.js';
import { directoriesAbove, type TableDirectory } from '../table-directory.js';
import type { NewFile } from '../table-state.js';
import { ATTACHMENTS, type CommitStore, type Entry, type Judge, type StoreJob } from './commit-store.js';

/** What a job is about to put in place. It is durable before any of that is, and is removed last. */
interface Placement {
  readonly firstTried: number;
  readonly paths: readonly string[];
}

const PLACEMENT = 'placement';

/** A job's files wait under `_temporary/` and are renamed into place. An entry is a hard link from the job's gate. */
export class DiskCommitStore implements CommitStore {
  /** `log` is the log's directory. */
  constructor(
    readonly table: TableDirectory,
    readonly log: string,
  ) {}

  newJob(): StoreJob {
    return new DiskJob(this);
  }

  async listJobIds(): Promise<string[]> {
    return (await listJobs(this.table)).map(({ jobId }) => jobId);
  }

  clearDeadJobs(judge: Judge): Promise<ClearedJobs> {
    return clearEachDeadJob(this.table, (jobId) => this.clearJob(jobId, judge));
  }

  /** Clears one job, dead or alive, but for its lease. */
  async clearJob(jobId: string, judge: Judge): Promise<void> {
    const { table } = this;
    const { fileSystem } = table;
    const directory = table.job(jobId);
    // An empty directory has no gate to remove yet. If the job makes one meanwhile, the rmdir fails and it goes on.
    if ((await listIfPresent(fileSystem, directory)).length === 0) {
      await judge(jobId, undefined);
      return void (await removeIfEmpty(fileSystem, directory));
    }
    if (!(await fence(table, jobId))) return;
    const placement = await readPlacement(table, jobId);
    const mustStay = await judge(jobId, placement?.firstTried);
    if (placement && !mustStay) await takeBack(table, jobId, placement);
    await removeTree(fileSystem, directory);
  }

  async syncLog({ unsynced = [], isNew }: Parameters<Required<CommitStore>['syncLog']>[0]): Promise<void> {
    const { table, log } = this;
    await sideBySide(unsynced, (path) =>
      tolerate(table.fileSystem.syncFile(table.resolve(path)), 'ENOENT', 'EACCES', 'EPERM'),
    );
    await table.fileSystem.syncDirectory(log);
    if (isNew) await syncAncestors(table.fileSystem, log);
  }

  checkNoOtherLog(): Promise<void> {
    return checkNoOtherLog(this.table, this.log);
  }

  /** While any job is left, even an empty log says whose the files beside it are. */
  async removeEmptyLog(): Promise<void> {
    const { fileSystem, staging } = this.table;
    if (await fileSystem.stat(staging)) return;
    await removeIfEmpty(fileSystem, this.log);
  }
}

class DiskJob extends TaskStaging implements StoreJob {
  readonly host = this.table.fileSystem.host;
  readonly #directory: JobDirectory;
  #placement: Placement | undefined;

  constructor(private readonly store: DiskCommitStore) {
    super(store.table, store.table.fileSystem.host.randomUuid());
    this.#directory = new JobDirectory(store.table, this.jobId);
  }

  recipe(): Recipe | undefined {
    return new DiskStorage(this.table.fileSystem).recipe() && this.stagingRecipe();
  }

  open(): Promise<void> {
    return this.#directory.make();
  }

  claimWay(untilMs: number): Promise<void> {
    return this.#directory.claimWay(untilMs);
  }

  newJobScratchPath(): string {
    return this.scratchPathIn(this.table.job(this.jobId));
  }

  prepare(files: readonly NewFile[]): Promise<void> {
    return prepare(this.table, this.jobId, files);
  }

  async createEntry(entry: Entry, files: readonly NewFile[], signal?: AbortSignal): Promise<boolean> {
    const { table, jobId } = this;
    const staged = this.#placement ? [] : files.filter((file) => file.staged !== undefined);
    if (!this.#placement) await this.#announce(entry, staged);
    await sideBySide(staged, (file) => this.#moveTo(file.path, join(table.staging, file.staged ?? '')));
    await sideBySide(entry.attachments, async ({ path, bytes }) =>
      this.#moveTo(path, await this.#draft(bytes)),
    );
    await syncAbove(table, [...staged, ...entry.attachments]);
    return publish(table, { ...entry, jobId, path: table.resolve(entry.path) }, signal);
  }

  async put(path: string, bytes: Uint8Array): Promise<void> {
    const target = this.table.resolve(path);
    await this.table.fileSystem.rename(await this.#draft(bytes), target);
    await this.table.fileSystem.syncDirectory(dirname(target));
  }

  async exclude(role: string, otherRole: string): Promise<void> {
    const { table } = this;
    await touch(table.fileSystem, join(table.gate(this.jobId), role));
    for (const { jobId } of await listJobs(table)) {
      if (!(await table.fileSystem.stat(join(table.gate(jobId), otherRole)))) continue;
      // The gate goes in one step, so that nobody finds it without its role while it can still be used.
      await tolerate(table.fileSystem.rename(table.gate(jobId), `${table.gate(jobId)}.closed`), 'ENOENT');
    }
  }

  async deleteFiles(paths: readonly string[]): Promise<void> {
    const { table } = this;
    const { fileSystem } = table;
    const gate = table.gate(this.jobId);
    await sideBySide(paths.entries(), async ([index, path]) => {
      // A file leaves by way of the gate, so that a job which is fenced can delete no more.
      const doomed = join(gate, `${index}.deleted`);
      await tolerate(fileSystem.rename(table.resolve(path), doomed), 'ENOENT');
      await tolerate(fileSystem.unlink(doomed), 'ENOENT');
    });
    if (!(await fileSystem.stat(gate))) throw fencedOut(table);
    await removeEmptyAbove(table, paths);
  }

  async finish(): Promise<void> {
    await removeTree(this.table.fileSystem, this.table.job(this.jobId));
  }

  release(): Promise<void> {
    return this.#directory.release();
  }

  async discard(): Promise<void> {
    try {
      if (this.#placement) await takeBack(this.table, this.jobId, this.#placement);
    } catch (error) {
      await bestEffort(this.release()); // The placement stays, for whoever clears this job.
      throw error;
    }
    await this.#directory.remove(() => this.store.removeEmptyLog());
  }

  explain(error: unknown): Promise<LakesinkError> {
    return explainCommitFailure(this.table, this.jobId, error);
  }

  /** Says what the job will put in place. That passes through the gate, so a fenced job can announce nothing. */
  async #announce(entry: Entry, staged: readonly NewFile[]): Promise<void> {
    const { table } = this;
    const paths = [...staged, ...entry.attachments].map(({ path }) => path);
    if (paths.length === 0) return;
    await checkPromotable(table, { added: staged, removed: [], displaced: [] });
    const placement = { firstTried: entry.version, paths };
    await this.put(`_temporary/${this.jobId}/${PLACEMENT}`, Buffer.from(JSON.stringify(placement)));
    this.#placement = placement;
    if (!entry.isFirst) return;
    // Without a log beside them, the files could be adopted as another tool's.
    await tolerate(table.fileSystem.mkdir(this.store.log), 'EEXIST');
    await table.fileSystem.syncDirectory(table.path);
  }

  async #draft(bytes: Uint8Array): Promise<string> {
    const { fileSystem } = this.table;
    const draft = join(this.table.gate(this.jobId), `${fileSystem.host.randomUuid()}.part`);
    await writeSyncedFile(fileSystem, draft, bytes);
    return draft;
  }

  async #moveTo(path: string, source: string): Promise<void> {
    const { fileSystem } = this.table;
    const target = this.table.resolve(path);
    for (let tries = 1; ; tries++) {
      try {
        return await fileSystem.rename(source, target);
      } catch (error) {
        // The directory is new, or a rival has just removed it as empty.
        if (systemCode(error) !== 'ENOENT' || tries > 20 || !(await fileSystem.stat(source))) throw error;
        await makeDirectories(fileSystem, dirname(target));
      }
    }
  }
}

async function readPlacement(table: TableDirectory, jobId: string): Promise<Placement | undefined> {
  const bytes = await readWholeFile(table.fileSystem, join(table.job(jobId), PLACEMENT));
  if (!bytes) return undefined;
  try {
    const { firstTried, paths }: Placement = JSON.parse(Buffer.from(bytes).toString());
    // These files may be deleted, so a placement from elsewhere must not lead outside the table or to another's file.
    const isOwn = (path: string): boolean =>
      !isAbsolute(path) &&
      !path.split(/[\\/]/).includes('..') &&
      (path.includes(jobId) || path.startsWith(`${ATTACHMENTS}/`));
    return Number.isInteger(firstTried) ? { firstTried, paths: paths.filter(isOwn) } : undefined;
  } catch {
    return undefined; // Its files are then left for a vacuum.
  }
}

/** Deletes what a job that did not commit has put in place. */
async function takeBack(table: TableDirectory, jobId: string, { paths }: Placement): Promise<void> {
  const { fileSystem } = table;
  // The job may still be running. Once its staged files are gone, it can put no more in place.
  await sideBySide(await listIfPresent(fileSystem, table.job(jobId)), async ({ name, kind }) => {
    if (kind === 'directory') await removeTree(fileSystem, join(table.job(jobId), name));
  });
  await sideBySide(paths, (path) => tolerate(fileSystem.unlink(table.resolve(path)), 'ENOENT', 'ENOTDIR'));
  const files = paths.map((path) => ({ path }));
  await syncAbove(table, files); // A power cut must not bring the files back without their placement.
  await removeEmptyAbove(table, paths);
}

/** Syncs each directory from the table's own down to these files. One can be gone only because it was emptied. */
async function syncAbove(table: TableDirectory, files: readonly { readonly path: string }[]): Promise<void> {
  if (files.length === 0) return;
  await sideBySide(['', ...directoriesAbove(files)], (directory) =>
    tolerate(table.fileSystem.syncDirectory(table.resolve(directory)), 'ENOENT', 'ENOTDIR'),
  );
}

async function removeEmptyAbove(table: TableDirectory, paths: readonly string[]): Promise<void> {
  for (const directory of directoriesAbove(paths.map((path) => ({ path }))).reverse())
    await removeIfEmpty(table.fileSystem, table.resolve(directory));
}
