import type { CommitResult, FileCommitProtocol, JobPlan } from '../commit-protocol/file-commit-protocol.js';
import type { RecoveryResult } from '../commit-protocol/rename/recovery.js';
import type { RetentionRules } from '../commit-protocol/rename/retention.js';
import type {
  DataFile,
  Json,
  StreamEpoch,
  TableMetadata,
  TableVersion,
  Totals,
} from '../commit-protocol/table-state.js';
import { tableNotFound } from '../commit-protocol/table-state.js';
import type { Portable } from '../connector/recipe.js';
import type { WriteId } from '../connector/write.js';
import type { ColumnBatch } from '../data/batches/batch.js';
import type { StoredRead } from '../formats/file-format.js';
import type { DiskStorage } from '../storage/local/disk-storage.js';
import type { FileRules } from '../writers/write-description.js';
import type { ChangePlanning, SchemaChange } from './schema-change.js';
import type { TableLayout } from './table-layout.js';

/** The ways in which a table keeps track of its files. */
export type TableFormat = 'hive' | 'delta';

/**
 * A table's log says what the table is, and is the one way to change it. Each table format implements it once, and
 * scans, writes, merges, streams and compaction are written above it, without knowing which format they have.
 *
 * A log stands for a place, which may hold no table yet. It keeps nothing open, and each call sees the commits made
 * before it. An implementation must pass the conformance suite in `test/table-formats/`: a commit lands whole or
 * not at all, is durable once it is reported, and is judged by the rules in `commit-protocol/conflicts.ts`.
 */
export interface TableLog {
  readonly tableFormat: TableFormat;
  /** The table's directory, as an absolute path. */
  readonly path: string;
  /** Where the scratch paths of its commit protocols lie. For a table on an object store, that is `privateDisk`. */
  readonly scratch: DiskStorage;

  /** The newest version without its files, or undefined if there is no table. It writes nothing. */
  head(): Promise<TableHead | undefined>;
  /** A version with its files, by default the newest. Throws `TABLE_NOT_FOUND` or `VERSION_UNAVAILABLE`. */
  snapshot(version?: number): Promise<Snapshot>;
  /** The commits, newest first: all of them, or the last `limit`. */
  history(limit?: number): Promise<HistoryEntry[]>;
  /** Reads the data files of a version that has this layout. */
  fileReader(layout: TableLayout): DataFileReader;
  /** Where a file may be, in the order in which to look. There is nowhere if a reader with no log would misread it. */
  plainPlaces(layout: TableLayout, file: DataFile): readonly string[];

  /**
   * For a format whose readers pass over a commit until it is finished. A writer calls it so as not to start from the
   * version before, and lose. It finishes such a commit, and says whether `head` may now give a newer version.
   */
  catchUp?(): Promise<boolean>;
  /** The commit that used this id, once it is durable. Throws `ID_REUSED` if it had another fingerprint. */
  findWrite(id: WriteId): Promise<CommitResult | undefined>;
  /** A stream's last epoch, once it is durable. */
  lastEpoch(queryId: string): Promise<StreamEpoch | undefined>;
  /** A stream's epochs, from its last back to its first. */
  epochs(queryId: string): AsyncIterable<StreamEpoch>;

  /** For a place with no table: gives another tool's files that a write would adopt, and refuses any other contents. */
  survey(): Promise<ForeignFiles | undefined>;
  /** Refuses table properties that this format would misread. */
  checkProperties(properties: Readonly<Record<string, string>>): void;
  /**
   * Called before any work, with the metadata that the table is to have after an operation such as `append`, `merge`
   * or `compact`. Refuses what the table or its format cannot take, and says how to write the files.
   */
  planWrite(metadata: TableMetadata, operation: string): WritePlanning;
  /** Called before `planWrite` when a table that keeps its rows is to get other columns or another partitioning. */
  planChange(change: SchemaChange): ChangePlanning;
  /** Makes the commit protocol for one job. */
  newProtocol(plan: JobPlan): FileCommitProtocol;

  /** Commits a new version with the files and the layout of an older one, and copies no data. */
  restore(version: number, options: MoveOptions): Promise<FileChange>;
  vacuum(options: VacuumRules): Promise<VacuumResult>;
  /** Checks the whole log and every byte of the newest version. It writes nothing, and may run beside writers. */
  verify(signal?: AbortSignal): Promise<VerifyResult>;
  /** Finishes a dead writer's commit and clears what dead jobs left. It can be repeated, and harms no live job. */
  recover(): Promise<RecoveryResult>;
  /** Commits the directory as it now is, after a change by hand. */
  resync(signal?: AbortSignal): Promise<FileChange>;
  /** Deletes the table and its history, and gives what its newest version held. */
  drop(options: MoveOptions): Promise<Totals>;
  /** Moves the table, with its history, to a free path on the same storage. */
  rename(path: string, options: MoveOptions): Promise<void>;
}

/**
 * Reads a table's data files on any thread or machine. It knows where a file is now, what the file calls each
 * column, and which of its rows count as deleted. It never gives a row of a file that it knows to be damaged.
 */
export interface DataFileReader extends Portable {
  /** The file's rows, in order. The request never names a column whose value is in the file's partition. */
  read(file: DataFile, request: Pick<StoredRead, 'columns' | 'mayMatch'>): AsyncIterable<ColumnBatch>;
}

/** What a table format makes of a write that is about to begin. */
export interface WritePlanning {
  /** The metadata to commit if the write changes it, with `native` brought up to date. */
  readonly metadata: TableMetadata;
  readonly rules: FileRules;
}

/** A directory that another tool wrote. The first write into it makes those files the table's first version. */
export interface ForeignFiles {
  readonly layout: TableLayout;
  /** What whoever adopts the files should know about them. */
  readonly warnings: readonly string[];
  /** Describes the files as adopting them would, and changes nothing. They are fit only to be read. */
  describe(): Promise<readonly DataFile[]>;
  planAdoption(signal?: AbortSignal): Promise<Adoption>;
}

/** The version that a change left, and the files that it put into the table and took out of it. */
export type FileChange = Pick<CommitResult, 'version' | 'added' | 'removed'>;

/** A version of a table, without its list of files. */
export interface TableHead extends TableVersion {
  readonly committedAtMs: number;
  readonly metadata: TableMetadata;
}

/** A version of a table. */
export interface Snapshot extends TableHead {
  /** Oldest first. */
  readonly files: readonly DataFile[];
}

/** What one commit did. */
export interface HistoryEntry {
  readonly version: number;
  readonly committedAtMs: number;
  readonly operation: string;
  readonly summary?: Json;
  /** The key of the write's id. */
  readonly id?: string;
  readonly epoch?: StreamEpoch;
  readonly added: Totals;
  readonly removed: Totals;
  /** False once a file of this version has been cleaned away. */
  readonly readable: boolean;
}

/** Another tool's directory, which has been read and not yet changed. */
export interface Adoption {
  /** The files of version 1. */
  readonly files: readonly DataFile[];
  /** Gives the directory a log, unless a rival has. The files stay as they are. */
  commit(): Promise<TableVersion>;
}

/** How a table is dropped, renamed or restored. */
export interface MoveOptions {
  /** Makes every check, and changes nothing. */
  readonly dryRun?: boolean;
  /** Heeded until the directory is renamed. */
  readonly signal?: AbortSignal;
}

/** What `vacuum` keeps. Unlike a commit's own clean-up, it has no `graceMs` by default. */
export interface VacuumRules extends RetentionRules {
  /** Only count. */
  readonly dryRun?: boolean;
  /** Heeded until the first file is deleted. */
  readonly signal?: AbortSignal;
}

/** The retired files that `vacuum` deleted, or would delete. */
export interface VacuumResult {
  readonly numFiles: number;
  readonly numBytes: number;
}

/** Something wrong with a table. */
export interface Problem {
  readonly kind: 'missing' | 'cut' | 'altered' | 'foreign' | 'damaged-log' | 'unfinished';
  /** Absolute. */
  readonly path: string;
  readonly message: string;
}

/** What `verify` checked and found. The table is sound if there are no problems. */
export interface VerifyResult extends Totals {
  readonly version: number;
  readonly problems: readonly Problem[];
}

/** The newest version of a table that must exist. */
export async function requireHead(log: TableLog): Promise<TableHead> {
  const head = await log.head();
  if (!head) throw tableNotFound(log);
  return head;
}
