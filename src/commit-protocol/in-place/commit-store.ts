import type { Portable } from '../../connector/recipe.js';
import type { LakesinkError } from '../../errors.js';
import type { Host } from '../../storage/file-system.js';
import type { FileCommitProtocol, TaskCommitProtocol } from '../file-commit-protocol.js';
import type { ClearedJobs } from '../right-of-way.js';
import type { NewFile } from '../table-state.js';

/**
 * A commit store is the part of `inPlaceCommitProtocol` that depends on the kind of storage: where a job's files
 * wait, and how an entry of the log is created. It knows no table format. `DiskCommitStore` implements it with
 * renames and hard links, and `ObjectCommitStore` with uploads and conditional PUTs.
 * Paths are relative to the table, with `/` between names.
 */
export interface CommitStore {
  /** The job will commit no version below `firstVersion`. */
  newJob(firstVersion: number): StoreJob;
  /** The jobs that have begun and have not been cleared, whether or not they are alive. */
  listJobIds(): Promise<string[]>;
  /** Makes sure that each dead job can never commit, then asks `judge`, and then removes what the job left. */
  clearDeadJobs(judge: Judge): Promise<ClearedJobs>;
  /** Makes the log survive a power cut as it now is. `unsynced` are the entries that other tools wrote. An object store has no need. */
  syncLog?(options: { readonly unsynced?: readonly string[]; readonly isNew: boolean }): Promise<void>;
  /** Refuses a place that holds a table of another format. */
  checkNoOtherLog(): Promise<void>;
}

/**
 * One job's hold on a store. A job that is fenced can neither commit nor delete. On a disk anyone may fence it, and on
 * an object store it fences itself when its lease has lapsed.
 */
export interface StoreJob extends TaskCommitProtocol, Portable, Pick<FileCommitProtocol, 'newSharedScratch'> {
  /** Each step is a round trip, and is durable when it is answered, so steps go side by side where they can. */
  readonly isRemote?: boolean;
  readonly host: Host;
  /** Asks the jobs that begin before this time to wait for this one. */
  claimWay(untilMs: number): Promise<void>;
  /** If it fails, it leaves nothing behind. */
  open(): Promise<void>;
  newJobScratchPath(): string;
  /** Checks that the files are as the tasks left them. */
  prepare(files: readonly NewFile[]): Promise<void>;
  /** Runs the look at the log that comes before each try at an entry, if the store has checks to make around it. */
  readLog?<T>(read: () => Promise<T>): Promise<T>;
  /** Puts the files and the entry's attachments in place, durably, and creates the entry. False if its name is taken. */
  createEntry(entry: Entry, files: readonly NewFile[], signal?: AbortSignal): Promise<boolean>;
  /** Makes a whole file appear durably, in place of any that is there. */
  put(path: string, bytes: Uint8Array): Promise<void>;
  /** Takes a role, and fences or loses to the jobs that have the other one. Of two such jobs, at most one goes on. */
  exclude(role: string, otherRole: string): Promise<void>;
  /** Deletes files of the table, and the directories that this empties. It fails once the job is fenced. */
  deleteFiles(paths: readonly string[]): Promise<void>;
  /** Removes what the job needed while it ran. Its files stay, so its commit must be durable. */
  finish(): Promise<void>;
  /** Lets go of the job, so that whoever clears it decides what becomes of its files. */
  release(): Promise<void>;
  /** Removes all that the job wrote. It must surely not have committed. */
  discard(): Promise<void>;
  /** Explains a failure, which may come of the job's having been fenced. */
  explain(error: unknown): Promise<LakesinkError>;
}

/** The file that makes a version. Its bytes name its job, so no rival's are equal. */
export interface Entry {
  readonly version: number;
  readonly isFirst: boolean;
  readonly path: string;
  readonly bytes: Uint8Array;
  /** Small files that the entry refers to. Their paths are the job's own, and are the same at each try. */
  readonly attachments: readonly Attachment[];
}

/** The directory that holds attachments. Every tool's vacuum passes over it. */
export const ATTACHMENTS = '_lakesink/attachments';

export interface Attachment {
  readonly path: string;
  readonly bytes: Uint8Array;
}

/**
 * Says whether a fenced job's files must stay, because it committed or may have. `firstTried` is the first version
 * that it tried for, if it got that far. If the judge throws, nothing of the job is removed. For a commit
 * that it found, it may give the absolute paths of all the files that this names, and only those need stay.
 */
export type Judge = (jobId: string, firstTried: number | undefined) => Promise<boolean | readonly string[]>;
