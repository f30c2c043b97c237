import { ownRecipe, type Recipe } from '../../connector/recipe.js';
import { bestEffort, type LakesinkError, throwIfAborted } from '../../errors.js';
import { clearTemporaryPaths, temporaryPath } from '../../storage/local/disk-storage.js';
import { REQUESTS_AT_ONCE } from '../../storage/objects/object-storage.js';
import type { Upload } from '../../storage/objects/upload.js';
import { join } from '../../storage/paths.js';
import { sideBySide } from '../../storage/side-by-side.js';
import type { Storage } from '../../storage/storage.js';
import { explainFailure, ioError } from '../../storage/system-error.js';
import { conflict } from '../conflicts.js';
import { StoreLease } from './store-job-lease.js';
import type { StoreJobs } from './store-jobs.js';
import { removeFile, StoreStaging } from './store-staging.js';

const LOGS = { hive: '_lakesink/log', delta: '_delta_log' };

/** The driver's side of one job on an object store. It ends in one of `finish`, `release` and `discard`. */
export class UploadJob extends StoreStaging {
  readonly #lease: StoreLease;
  readonly #directory: string;
  readonly #marks = new Map<string, Promise<void>>();
  #hasWorkers = false;
  #hasScratch = false;
  #hasStrayEntry = false;
  #isOver = false;

  /** No commit of this job will have a version below `firstVersion`. A judge looks for it from there on. */
  constructor(
    private readonly jobs: StoreJobs,
    firstVersion = 0,
  ) {
    const { storage, tablePath, staging, mode } = jobs;
    const { machineId, processId } = storage.host;
    const jobId = storage.host.randomUuid();
    const leaseUrl = join(staging, `${jobId}.${machineId}.${processId}.${firstVersion}.lease`);
    super(storage, { tablePath, jobId, leaseUrl, mode }, false);
    this.#lease = new StoreLease(storage, leaseUrl, tablePath);
    this.#directory = join(staging, jobId);
  }

  recipe(): Recipe | undefined {
    const storage = this.storage.recipe();
    this.#hasWorkers ||= storage !== undefined;
    return storage && ownRecipe('rebuildStoreStaging', { storage, settings: this.settings });
  }

  /** Takes the lease, and refuses a store that ignores conditional writes. If it fails, it leaves nothing behind. */
  async open(): Promise<void> {
    try {
      await this.#lease.acquire();
    } catch (error) {
      await bestEffort(this.storage.delete(this.#lease.url));
      throw ioError(error, `write in ${this.jobs.tablePath}`);
    }
  }

  /** A path on this machine's own disk. */
  newJobScratchPath(): string {
    this.#hasScratch = true;
    return temporaryPath(this.jobId);
  }

  newSharedScratch(): { storage: Storage; directory: string } {
    const directory = join(this.#directory, `${this.storage.host.randomUuid()}.scratch`);
    return { storage: this.storage, directory };
  }

  /** Tells others that an entry may be on its way. Await it, and then `checkNotClosed`, before `createEntry`. */
  beforeCommit(): Promise<void> {
    return this.#mark('committing');
  }

  /** A drop or a rename closes the table and then waits for committing jobs, so one side always sees the other. */
  async checkNotClosed(): Promise<void> {
    const { closedMarker, tablePath } = this.jobs;
    if (await this.storage.head(closedMarker))
      throw conflict({ path: tablePath }, 'the table is being dropped or renamed');
  }

  /** Says that a request of this job may still arrive after it has ended. It is then not cleared until it is old. */
  markUnsettled(): Promise<void> {
    return this.#mark('unsettled');
  }

  /** Asks the jobs that begin before this time to wait for this one. */
  claimWay(untilMs: number): Promise<void> {
    return this.#mark(`claim-${untilMs}`);
  }

  /** Throws `CONFLICT` if others may take this job for dead. Call it before each step that changes the table. */
  checkLease(): void {
    this.#lease.check();
  }

  /** Takes a role, and says whether no job has the other one. Of two such jobs, at most one is told so. */
  async takeRole(role: string, otherRole: string): Promise<boolean> {
    await this.#mark(role);
    const jobs = await this.jobs.listJobs();
    return !jobs.some(({ alive, committing, marks }) => (alive || committing) && marks.includes(otherRole));
  }

  /** Call it before a table's first entry, so that tables of two formats are never made at one prefix. */
  async claim(format: keyof typeof LOGS): Promise<void> {
    const other = format === 'hive' ? 'delta' : 'hive';
    const path = this.jobs.tablePath;
    // In this order: a rival that is no longer listed has made its log by now, or never will.
    const isAlone = await this.takeRole(`creates-${format}`, `creates-${other}`);
    if (!isAlone || (await this.storage.stat(join(path, LOGS[other]))))
      throw conflict({ path }, `it began a ${other} table there`);
  }

  /** The commit. False if a rival has the name. After `COMMIT_UNFINISHED`, the job must be released and not discarded. */
  createEntry(url: string, bytes: Uint8Array, signal?: AbortSignal): Promise<boolean> {
    throwIfAborted(signal);
    return this.storage.createIfAbsent(url, bytes, {
      beforeTry: () => this.checkLease(),
      onStray: () => {
        this.#hasStrayEntry = true;
      },
    });
  }

  /** Writes a small file that an entry refers to, and that goes with the job unless it is committed. */
  async attach(path: string, bytes: Uint8Array): Promise<void> {
    this.begun.add(path);
    await Promise.all([this.notes.add(path), this.storage.put(join(this.jobs.tablePath, path), bytes)]);
  }

  /** Ends a job whose commit names these files, and removes the rest, such as those of an attempt that lost. */
  async finish(committed: readonly { readonly path: string }[]): Promise<void> {
    const { storage, jobs, jobId } = this;
    await this.#lease.stop();
    await this.notes.idle();
    const listed = this.#hasWorkers ? ((await jobs.listJobs(jobId))[0]?.urls ?? []) : [];
    const strays = new Set([...this.begun, ...(await jobs.notedPaths(jobId, listed))]);
    for (const path of strays) this.begun.add(path); // The notes are about to go, and a discard may follow.
    const kept = new Set(committed.map(({ path }) => path));
    for (const path of kept) strays.delete(path);
    const remove = (path: string) => removeFile(storage, join(jobs.tablePath, path), jobs.mode);
    await sideBySide(strays, remove, REQUESTS_AT_ONCE);
    if (this.#hasScratch || this.#hasWorkers) await bestEffort(clearTemporaryPaths(jobId));
    const mayLeaveMore = ([path, { unanswered }]: [string, Upload]): boolean =>
      unanswered.has('start') || (unanswered.has('put') && !kept.has(path));
    if (this.#hasStrayEntry || [...this.uploads].some(mayLeaveMore)) {
      // The lease and the notes stay, so that whoever clears the job removes what arrives late.
      await this.markUnsettled();
      // A stray entry is refused only while its key is taken, so the mark stays to hold back a drop or a rename.
      if (!this.#hasStrayEntry) await storage.delete(this.#markUrl('committing'));
      return this.release();
    }
    const marks = [...this.#marks.keys()].map((name) => this.#markUrl(name));
    const own = new Set([this.#lease.url, ...marks, ...this.notes.urls, ...listed]);
    await sideBySide(own, (url) => storage.delete(url), REQUESTS_AT_ONCE);
    this.#isOver = true;
  }

  /** Lets go of a job that may have committed, so that whoever clears it decides. After `finish` it does nothing. */
  async release(): Promise<void> {
    await this.#lease.stop();
    if (!this.#isOver) await this.#mark('released');
  }

  /** Removes all that the job wrote. It must surely not have committed. */
  async discard(): Promise<void> {
    try {
      await explainFailure(`clean up in ${this.jobs.tablePath}`, () => this.finish([]));
    } finally {
      await bestEffort(this.release());
    }
  }

  async explain(error: unknown): Promise<LakesinkError> {
    return ioError(error, `commit to ${this.jobs.tablePath}`);
  }

  #mark(name: string): Promise<void> {
    const written = this.#marks.get(name) ?? this.storage.put(this.#markUrl(name), new Uint8Array());
    this.#marks.set(name, written);
    return written;
  }

  #markUrl(name: string): string {
    return join(this.#directory, `${name}.mark`);
  }
}
