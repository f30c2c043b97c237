import type { FileCommitProtocol, JobPlan } from '../file-commit-protocol.js';
import type { ClearedJobs } from '../right-of-way.js';
import type { TablePlace } from '../table-directory.js';
import type { DataFile } from '../table-state.js';
import type { CommitRecord } from './commit-record.js';

/** How to treat a committed file that is neither waiting nor in place. */
export type LostFiles = 'refuse' | 'accept';

/**
 * A Hive table on one kind of storage. The records, the commit loop, reading and upkeep are written once, over
 * `storage`. This is the rest: where a committed file waits, and how it gets into place. `DiskTable` implements it
 * with renames, and `StoreTable` with unfinished uploads.
 */
export interface HiveTable extends TablePlace {
  /** Where a look is slow: a record that has been seen to be promoted, and may well be the newest still. */
  readonly lastPromoted?: CommitRecord;
  /** The newest record, or undefined if there is no table. */
  latest(): Promise<CommitRecord | undefined>;
  /** The newest record whose files can all be read. It writes nothing. */
  latestToRead(): Promise<CommitRecord | undefined>;
  /** Whether the record's promotion may have work left. */
  isUnfinished(record: CommitRecord): Promise<boolean>;
  /**
   * The newest record, once it is durable and promoted. Each writer comes through here before it commits, so no
   * older record can be unfinished. `hint` is a version that was seen earlier.
   */
  settle(hint?: number, lostFiles?: LostFiles): Promise<CommitRecord | undefined>;
  /** With `forgotten`, the job's files are in place before it begins, and those leave the log without a move. */
  newProtocol(plan: JobPlan, inPlace?: { readonly forgotten: readonly DataFile[] }): FileCommitProtocol;
  listJobs(): Promise<readonly { readonly jobId: string; readonly alive: boolean }[]>;
  /** Removes what dead jobs left, and finishes the commit of one that made it. */
  clearDeadJobs(): Promise<ClearedJobs>;
  /** Ends a recovery: marks a table as whole, or removes what a first write that failed had made. */
  tidy(hasVersions: boolean): Promise<void>;
}
