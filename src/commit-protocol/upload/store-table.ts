import { bestEffort } from '../../errors.js';
import type { ObjectStorage } from '../../storage/objects/object-storage.js';
import type { ObjectInfo } from '../../storage/objects/object-store.js';
import type { FileCommitProtocol, JobPlan } from '../file-commit-protocol.js';
import { type CommitRecord, damagedLog } from '../records/commit-record.js';
import type { HiveTable, LostFiles } from '../records/hive-table.js';
import { findRecord, hasVersion, latestRecordToRead, readRecord, recordsBetween } from '../records/log.js';
import { atOnce, TableNames } from '../table-directory.js';
import type { DataFile } from '../table-state.js';
import { completeCommit, markWhole } from './completion.js';
import { type Hint, readHint, writeHint } from './hint.js';
import { StoreJobs } from './store-jobs.js';
import { UploadCommitProtocol } from './upload-commit-protocol.js';

const RECORD = /\/(\d{20})\.commit$/;
/** How far back a dead job's commit is looked for. A job whose commit is not found only waits longer to be cleared. */
const VERSIONS_SEARCHED = 64;

/**
 * A Hive table on an object store, where a file waits as an unfinished upload under its final name.
 * It remembers what it has read only to know where to look, and asks the store at every call.
 */
export class StoreTable extends TableNames implements HiveTable {
  /** The record with the metadata, fetched beside the newest one. */
  metadataRecord?: CommitRecord;
  readonly jobs: StoreJobs;
  /** False if the last reader was given the newest record. */
  mayBeBehind = true;
  #promoted?: Hint;
  #hasReadHint = false;
  #newest?: CommitRecord;

  constructor(
    path: string,
    readonly storage: ObjectStorage,
  ) {
    super(path);
    this.jobs = new StoreJobs(storage, this.path);
  }

  get lastPromoted(): CommitRecord | undefined {
    return this.#newest?.jobId === this.#promoted?.jobId ? this.#newest : undefined;
  }

  /** Fetches the hint. A caller that has other requests to make first saves a round trip by doing this beside them. */
  async readHint(): Promise<void> {
    this.#promoted = await readHint(this);
    this.#hasReadHint = true;
  }

  async latest(): Promise<CommitRecord | undefined> {
    if (!this.#hasReadHint) await this.readHint();
    const known = this.#newest ?? this.#promoted;
    this.#newest = (known && (await this.#latestSince(known))) ?? (await this.#latestSince());
    return this.#newest;
  }

  /** A reader may not complete uploads, so it takes the version before until someone has. */
  async latestToRead(): Promise<CommitRecord | undefined> {
    const record = await latestRecordToRead(this, () => this.latest());
    this.mayBeBehind = false;
    if (!record?.uploads || !(await this.isUnfinished(record))) return record;
    const found = await atOnce(this, record.uploads, ({ path }) => this.storage.head(this.resolve(path)));
    // A later commit may have retired a file, but only once this one was finished.
    if (found.every(Boolean) || (await hasVersion(this, record.version + 1))) return record;
    this.mayBeBehind = true;
    return record.version > 1 ? readRecord(this, record.version - 1) : undefined;
  }

  /** The hint is written when a promotion ends, and a version is committed only once the one before it is promoted. */
  async isUnfinished({ uuid, version, jobId }: CommitRecord): Promise<boolean> {
    if (this.#newest?.uuid === uuid && this.#newest.version > version) return false;
    if (this.#promoted?.jobId !== jobId) await this.readHint();
    return this.#promoted?.jobId !== jobId;
  }

  async settle(_hint?: number, lostFiles: LostFiles = 'refuse'): Promise<CommitRecord | undefined> {
    const latest = await this.latest();
    if (latest && (await this.isUnfinished(latest))) await this.promote(latest, lostFiles);
    return latest;
  }

  /** `alongside` is called once plain readers see the commit, and shares the last round trip. */
  async promote(record: CommitRecord, lostFiles: LostFiles, alongside?: () => Promise<void>): Promise<void> {
    await completeCommit(this, record, lostFiles);
    const rest = Promise.allSettled([writeHint(this, record), alongside?.()]);
    await markWhole(this).finally(() => rest);
    this.#promoted = record;
  }

  newProtocol(plan: JobPlan, inPlace?: { readonly forgotten: readonly DataFile[] }): FileCommitProtocol {
    return new UploadCommitProtocol(this, plan, inPlace);
  }

  listJobs(): ReturnType<HiveTable['listJobs']> {
    return this.jobs.listJobs();
  }

  clearDeadJobs(): ReturnType<HiveTable['clearDeadJobs']> {
    return this.jobs.clearDeadJobs(async (jobId, firstVersion = 1) => {
      const latest = await this.settle(); // The job's uploads are about to be aborted, and may be the table's.
      if (!latest) return false;
      const after = Math.max(0, firstVersion - 1, latest.version - VERSIONS_SEARCHED);
      for await (const record of recordsBetween(this, after, latest)) if (record.jobId === jobId) return true;
      return false;
    });
  }

  async tidy(hasVersions: boolean): Promise<void> {
    if (hasVersions) await markWhole(this);
  }

  /** Lists the log after a version, in the same round trip as it checks that the version is there. */
  async #latestSince(known?: Hint): Promise<CommitRecord | undefined> {
    const from = known?.version ?? 0;
    const [{ objects }, first] = await Promise.all([
      this.storage.listAll(`${this.log}/`, known && { after: this.record(from) }),
      known && findRecord(this, from),
      known && bestEffort(this.#fetchMetadata(known)),
    ]);
    if (known && !first) return undefined;
    const last = await this.#lastVersionIn(objects, from);
    return last > from ? readRecord(this, last) : first;
  }

  /** A record that someone deleted must not pass for the end of the log, or a writer would fill the gap. */
  async #lastVersionIn(objects: readonly ObjectInfo[], from: number): Promise<number> {
    const versions = new Set(objects.map(({ url }) => Number(RECORD.exec(url)?.[1] ?? 0)));
    const last = [...versions].reduce((a, b) => Math.max(a, b), from);
    for (let version = from + 1; version < last; version++) {
      // A listing can miss a record that was made while it ran.
      if (!versions.has(version) && !(await hasVersion(this, version)))
        throw damagedLog(this.record(version), 'is missing');
    }
    return last;
  }

  async #fetchMetadata({ uuid, version, metadataVersion }: Hint): Promise<void> {
    const isHeld = this.metadataRecord?.uuid === uuid && this.metadataRecord.version === metadataVersion;
    if (!isHeld && metadataVersion !== version) this.metadataRecord = await findRecord(this, metadataVersion);
  }
}
