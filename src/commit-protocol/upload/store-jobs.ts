import { bestEffort } from '../../errors.js';
import { clearTemporaryPaths } from '../../storage/local/disk-storage.js';
import { type ObjectStorage, REQUESTS_AT_ONCE } from '../../storage/objects/object-storage.js';
import type { ObjectInfo } from '../../storage/objects/object-store.js';
import { abortUploads } from '../../storage/objects/upload.js';
import { isAbsolute, join } from '../../storage/paths.js';
import { sideBySide } from '../../storage/side-by-side.js';
import { readWholeFile } from '../../storage/whole-files.js';
import { ATTACHMENTS, type Judge } from '../in-place/commit-store.js';
import type { ClearedJobs } from '../right-of-way.js';
import { LEASE_MS } from './store-job-lease.js';
import { NOTE_ENDING, type UploadMode } from './store-staging.js';

const OF_A_JOB = /^([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})(?:\.(\w+)\.([\w-]+)\.(\d+)\.lease$|\/)/;
const CLAIM = /^claim-(\d+)$/;
const MARK = /\/([\w-]+)\.mark$/;

/** A job that has left something under `_temporary/`. */
export interface ListedJob {
  readonly jobId: string;
  /** Its lease is young, and its process is not known to have ended. */
  readonly alive: boolean;
  /** It has marked itself as committing and its lease is young, so its entry may yet arrive, even if it is dead. */
  readonly committing: boolean;
  /** Its lease is young, and some other request of its own may yet arrive. */
  readonly unsettled: boolean;
  /** No commit of the job has a lower version. It is unknown once the lease is gone. */
  readonly firstVersion: number | undefined;
  readonly marks: readonly string[];
  readonly urls: readonly string[];
}

/** The jobs of one table on an object store. docs/stored-format.md specifies what they keep under `_temporary/`. */
export class StoreJobs {
  readonly staging: string;
  /** While this object exists, no job commits. */
  readonly closedMarker: string;

  constructor(
    readonly storage: ObjectStorage,
    readonly tablePath: string,
    readonly mode: UploadMode = 'pending',
  ) {
    this.staging = join(tablePath, '_temporary');
    this.closedMarker = join(tablePath, '_lakesink', 'closed');
  }

  /** All jobs, or the one with this id. What other tools keep beside them is passed over. */
  async listJobs(onlyId = ''): Promise<ListedJob[]> {
    const { objects, nowMs } = await this.storage.listAll(`${this.staging}/${onlyId}`);
    const byJob = new Map<string, ObjectInfo[]>();
    for (const object of objects) {
      const jobId = this.#parse(object)[1];
      if (jobId)
        byJob
          .set(jobId, byJob.get(jobId) ?? [])
          .get(jobId)
          ?.push(object);
    }
    return Array.from(byJob, ([jobId, own]) => this.#describe(jobId, own, nowMs));
  }

  /**
   * Asks `judge` whether each dead job committed, and then removes what it left. Its unfinished uploads are aborted
   * either way, so a judge must complete those of a commit before it answers.
   */
  async clearDeadJobs(judge: Judge): Promise<ClearedJobs> {
    const jobs = await this.listJobs();
    let numClearedJobs = 0;
    for (const { jobId, alive } of jobs) if (!alive && (await this.#clear(jobId, judge))) numClearedJobs++;
    const claimed = jobs
      .flatMap(({ alive, marks }) => (alive ? marks : []))
      .map((mark) => Number(CLAIM.exec(mark)?.[1] ?? 0));
    return {
      numClearedJobs,
      numLiveJobs: jobs.length - numClearedJobs,
      claimedUntilMs: Math.max(0, ...claimed),
    };
  }

  /** The paths in those of a job's objects that are notes. They may be deleted, so only the job's own are given. */
  async notedPaths(jobId: string, urls: readonly string[]): Promise<string[]> {
    const isOwn = (path: unknown): path is string =>
      typeof path === 'string' &&
      !isAbsolute(path) &&
      !path.split('/').includes('..') &&
      (path.includes(jobId) || path.startsWith(`${ATTACHMENTS}/`));
    const read = async (url: string): Promise<string[]> =>
      parseNote(await readWholeFile(this.storage, url)).filter(isOwn);
    const notes = urls.filter((url) => url.endsWith(NOTE_ENDING));
    return (await sideBySide(notes, read, REQUESTS_AT_ONCE)).flat();
  }

  async #clear(jobId: string, judge: Judge): Promise<boolean> {
    const { storage, tablePath } = this;
    // The job may have marked itself between the first listing and its death.
    const [job] = await this.listJobs(jobId);
    if (!job) return true;
    if (job.alive || job.unsettled) return false;
    const verdict = await judge(jobId, job.firstVersion);
    if (job.committing && !verdict) return false;
    const noted = (await this.notedPaths(jobId, job.urls)).map((path) => join(tablePath, path));
    await sideBySide(noted, (url) => abortUploads(storage, url), REQUESTS_AT_ONCE);
    // Without the lease, the judge could not know where in the log to look.
    if (this.mode === 'completed' && verdict !== true && job.firstVersion !== undefined) {
      const named = (await storage.listAll(`${tablePath}/`)).objects
        .map(({ url }) => url)
        .filter((url) => !url.startsWith(`${this.staging}/`) && url.includes(jobId, url.lastIndexOf('/')));
      const doomed = new Set([...noted, ...named]);
      for (const url of verdict || []) doomed.delete(url);
      await sideBySide(doomed, (url) => storage.delete(url), REQUESTS_AT_ONCE);
    }
    await bestEffort(clearTemporaryPaths(jobId));
    await storage.deleteDirectory(join(this.staging, jobId));
    for (const url of job.urls) if (url.endsWith('.lease')) await storage.delete(url);
    return true;
  }

  #describe(jobId: string, objects: readonly ObjectInfo[], nowMs: number): ListedJob {
    const { host } = this.storage;
    const urls = objects.map(({ url }) => url);
    const marks = urls.flatMap((url) => MARK.exec(url)?.[1] ?? []);
    const lease = objects.find((object) => this.#parse(object)[2]);
    if (!lease)
      return {
        jobId,
        alive: false,
        committing: false,
        unsettled: false,
        firstVersion: undefined,
        marks,
        urls,
      };
    const [, , machineId, processId, firstVersion] = this.#parse(lease);
    const isYoung = nowMs - lease.modifiedMs < LEASE_MS;
    const hasEnded =
      marks.includes('released') || (machineId === host.machineId && host.isRunning(processId) === false);
    const committing = isYoung && marks.includes('committing');
    return {
      jobId,
      alive: isYoung && !hasEnded,
      committing,
      unsettled: isYoung && marks.includes('unsettled'),
      firstVersion: Number(firstVersion),
      marks,
      urls,
    };
  }

  #parse({ url }: ObjectInfo): string[] {
    return OF_A_JOB.exec(url.slice(this.staging.length + 1)) ?? [];
  }
}

/** The files of a note that cannot be read are left for a vacuum. */
function parseNote(bytes: Uint8Array | undefined): unknown[] {
  try {
    return [JSON.parse(Buffer.from(bytes ?? []).toString())].flat();
  } catch {
    return [];
  }
}
