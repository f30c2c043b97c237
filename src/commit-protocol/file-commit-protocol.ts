import type { Portable } from '../connector/recipe.js';
import type { WriteId } from '../connector/write.js';
import { bestEffort } from '../errors.js';
import type { Storage } from '../storage/storage.js';
import type {
  DataFile,
  FileContents,
  Json,
  NewFile,
  StreamEpoch,
  TableMetadata,
  TableVersion,
  Totals,
} from './table-state.js';

/** One attempt at one task. Attempts are told apart by value. */
export interface TaskAttempt {
  readonly partitionId: number;
  readonly taskId: number;
}

/** A data file being written. It holds a descriptor only while few others do, so any number may be open. */
export interface StagedFile {
  /** The bytes given to `write` so far. */
  readonly size: number;
  /** Appends. The caller may reuse the bytes once the promise settles. */
  write(bytes: Uint8Array): Promise<void>;
  /** Syncs and closes the file. Any number of files may be finished side by side. */
  finish(contents: FileContents): Promise<void>;
}

/** What a committed attempt wrote. Plain data, which survives JSON. */
export interface TaskCommitMessage {
  readonly files: readonly NewFile[];
}

/** Part of a table for a job to take out. Predicates are called during `commitJob`, perhaps many times. */
export interface Deletion {
  /** Exactly these. The job loses if another commit has taken one out. */
  readonly files?: readonly DataFile[];
  /** Whole partitions, with the files that they have at the commit. The job loses if their data has changed. */
  readonly where?: (file: DataFile) => boolean;
  /** Directories, such as `a=1/b=2` or `''` for the root, whose data files from other tools go too. */
  readonly directories?: (directory: string) => boolean;
}

/** What a commit came to. */
export interface CommitResult {
  readonly version: number;
  /** An earlier job had committed this id or epoch. The figures are that job's, and this one added nothing. */
  readonly alreadyDone: boolean;
  readonly added: Totals;
  readonly removed: Totals;
  /** How many partition directories got a file. */
  readonly numParts: number;
  readonly summary?: Json;
}

/** Looks inside rivals' files for a job that changes single rows. */
export interface RowCheck {
  /** Whether the job inserts the rows that match none, so that a row bears on it merely by matching. */
  readonly inserts: boolean;
  /** Gives a file if any of these holds a row that bears on the job, or if that one has been cleaned away. */
  find(
    files: readonly DataFile[],
  ): Promise<{ readonly file: DataFile; readonly isGone: boolean } | undefined>;
}

/** What a job means to do to its table, apart from the files that it adds and deletes. */
export interface JobPlan {
  /** A name for the history, such as `append`. */
  readonly operation: string;
  /** The earliest version that the job read, if only for its schema; undefined if it found no table. */
  readonly base: TableVersion | undefined;
  /**
   * In place of `base`, for another tool's directory: commits its files as version 1. Call it only when the
   * job is about to commit, so that a job which fails leaves the directory as it was.
   */
  readonly adopt?: () => Promise<TableVersion>;
  /** The table's metadata after the job. Needed when there is no `base`; otherwise it stays by default. */
  readonly metadata?: TableMetadata;
  /** Fail with `TABLE_EXISTS` if there is a table, even one with equal metadata. */
  readonly mustCreate?: boolean;
  /**
   * The part that the job read. It loses to a commit since `base` that changed or added data there. With `rows`, it
   * loses only if that check finds a row there that bears on it.
   */
  readonly reads?: ((file: DataFile) => boolean) & { readonly rows?: RowCheck };
  /** False if the job only moves rows between files. It then conflicts only with jobs that delete the same files. */
  readonly dataChange?: boolean;
  /** Make no new version if nothing would change and there is no id or epoch to remember. */
  readonly skipIfEmpty?: boolean;
  readonly id?: WriteId;
  /** If the epoch is committed already, the result is `alreadyDone` for an equal offset, else `CONFLICT`. */
  readonly epoch?: StreamEpoch;
  /** Stops the job up to the instant of the commit, and is ignored from then on. */
  readonly signal?: AbortSignal;
  /** The fewest commits from one checkpoint to the next. */
  readonly checkpointInterval?: number;
}

/** The half of a commit protocol that runs in tasks. */
export interface TaskCommitProtocol {
  /** A UUID. Each data file's name must contain it, so that no name is ever used twice. */
  readonly jobId: string;
  /** How many files are best finished side by side, if that is more than on a disk. */
  readonly filesAtOnce?: number;
  setupTask(attempt: TaskAttempt): Promise<void>;
  /** Starts a file that the commit will put at `path`, relative to the table and with `/` between names. */
  newTaskTempFile(attempt: TaskAttempt, path: string): StagedFile;
  /** An unused absolute path, for a spill file or directory that is removed with the attempt or its job. */
  newTaskScratchPath(attempt: TaskAttempt): string;
  /** Makes the attempt's files, which must all be finished, durable. Two attempts at a task may both commit. */
  commitTask(attempt: TaskAttempt): Promise<TaskCommitMessage>;
  /** Closes and removes the attempt's files. */
  abortTask(attempt: TaskAttempt): Promise<void>;
}

/**
 * How one job's files become part of a table, all or none. Its recipe rebuilds the `TaskCommitProtocol`
 * on a worker.
 */
export interface FileCommitProtocol extends TaskCommitProtocol, Portable {
  /** Must be called first. If it fails, it leaves nothing to abort. */
  setupJob(): Promise<void>;
  /** An unused absolute path, for a spill file or directory that is removed with the job. */
  newJobScratchPath(): string;
  /** If other machines cannot reach the scratch paths: an unused directory that they can, removed with the job. */
  newSharedScratch?(): { readonly storage: Storage; readonly directory: string };
  /** Called with each task's commit message as it arrives. */
  onTaskCommit(message: TaskCommitMessage): void;
  /** Adds to what the commit takes out of the table. Nothing happens until then. */
  deleteWithJob(deletion: Deletion): void;
  /** Does all that can be done without changing the table. Optional: `commitJob` does it otherwise. */
  prepareJob(messages: readonly TaskCommitMessage[]): Promise<void>;
  /**
   * Commits the files of these messages and no others, durably. After `COMMIT_UNFINISHED` the commit
   * happened or may have; after any other error it did not.
   */
  commitJob(messages: readonly TaskCommitMessage[], summary?: Json): Promise<CommitResult>;
  /** Removes what the job staged, unless it may have committed. Safe at any time, and more than once. */
  abortJob(): Promise<void>;
}

/** Sets a job up, lets `stage` fill it, and commits it. On a failure it leaves nothing behind. */
export async function commitStaged(
  protocol: FileCommitProtocol,
  stage: () => Promise<readonly TaskCommitMessage[]>,
  summary?: Json,
): Promise<CommitResult> {
  await protocol.setupJob();
  try {
    return await protocol.commitJob(await stage(), summary);
  } catch (error) {
    await bestEffort(protocol.abortJob());
    throw error;
  }
}
