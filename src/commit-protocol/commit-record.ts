/** Whatever `JSON.parse` can give. */
export type Json =
  null | boolean | number | string | readonly Json[] | { readonly [key: string]: Json | undefined };

/** What a table is, apart from its files. The protocol only stores and compares it. */
export interface TableMetadata {
  /** Also tells other tools' data files from stray ones, by their extension. */
  readonly format: string;
  /** As DDL. */
  readonly schema: string;
  readonly partitioning: readonly string[];
  readonly options: Readonly<Record<string, string>>;
  /** The one part whose change does not beat writes under way. Retention reads `history.keep`. */
  readonly properties: Readonly<Record<string, string>>;
}

/** What only a file's writer or reader can tell of it. */
export interface FileContents {
  readonly numRows: number;
  readonly partitionValues: readonly (string | null)[];
  /** Stored as given. */
  readonly stats?: Json;
}

/** A whole, synced file that is ready to join a table. */
export interface NewFile extends FileContents {
  /** Its place in the table, with `/` between names. */
  readonly path: string;
  readonly size: number;
  readonly crc32: number;
  /** Where it waits, under `_temporary/`. Absent for a file that another tool put in place. */
  readonly staged?: string;
  /** The id of a file that the same commit removes, and whose place in the order of files this one takes. */
  readonly inPlaceOf?: string;
  /** The target size of the compaction that wrote it, if that compaction took it for full. */
  readonly filledTo?: number;
}

/** A file of a table. It is plain data, and all that `openDataFile` needs. */
export interface DataFile extends NewFile {
  /** Never used twice. */
  readonly id: string;
  /** Set in the snapshot of an old version, and never stored: whatever is at `path` now is another file. */
  readonly hasLeft?: boolean;
}

/** Makes a write land once, however often it is run. */
export interface WriteId {
  readonly key: string;
  /** Stands for the mode and the condition. The same key with another fingerprint is refused. */
  readonly fingerprint: string;
}

/** One step of a stream. A stream's epochs are committed in rising order. */
export interface Epoch {
  readonly queryId: string;
  readonly epochId: number;
  /** How far the source had been read at the end of the epoch. */
  readonly offset: Json;
}

/** The size of a set of files. */
export interface Totals {
  readonly numFiles: number;
  readonly numRows: number;
  readonly numBytes: number;
}

/** One version of a table: what changed, and enough of the past that a writer needs no older record. */
export interface CommitRecord {
  readonly uuid: string;
  readonly version: number;
  readonly jobId: string;
  readonly committedAtMs: number;
  readonly operation: string;
  readonly summary?: Json;
  /** Present when this commit set it. */
  readonly metadata?: TableMetadata;
  /** Whether the format, schema, partitioning or options changed. */
  readonly layoutChange: boolean;
  /** False when the same rows only moved to other files. */
  readonly dataChange: boolean;
  readonly id?: WriteId;
  readonly epoch?: Epoch;
  readonly added: readonly DataFile[];
  /** Files that leave the table and move to `retired/`. */
  readonly removed: readonly DataFile[];
  /** Files that leave the table without a move, because someone had deleted or changed them. */
  readonly forgotten: readonly DataFile[];
  /** Other tools' files that move to `retired/`, because their partition was replaced. */
  readonly displaced: readonly Pick<DataFile, 'id' | 'path' | 'staged'>[];
  /** Of the whole table. */
  readonly totals: Totals;
  /** The version whose record holds the metadata. */
  readonly metadataVersion: number;
  /** The last version at which a checkpoint was due, or 0. */
  readonly checkpointVersion: number;
  /** The version of each stream's last epoch. */
  readonly streams: readonly { readonly queryId: string; readonly version: number }[];
}

/** Adds up files. */
export function totalsOf(files: readonly NewFile[]): Totals {
  return {
    numFiles: files.length,
    numRows: files.reduce((sum, file) => sum + file.numRows, 0),
    numBytes: files.reduce((sum, file) => sum + file.size, 0),
  };
}

/** The files that a commit takes out of the table. */
export function leaversOf(record: Pick<CommitRecord, 'removed' | 'forgotten'>): DataFile[] {
  return [...record.removed, ...record.forgotten];
}

/** The files that a commit moves to `retired/`. */
export function retireesOf(record: Pick<CommitRecord, 'removed' | 'displaced'>): CommitRecord['displaced'] {
  return [...record.removed, ...record.displaced];
}

/** Whether two values would be stored as the same JSON, the order of keys aside. */
export function sameJson(left: unknown, right: unknown): boolean {
  return JSON.stringify(left, sortKeys) === JSON.stringify(right, sortKeys);
}

/** Whether files written for one of these fit a table with the other. */
export function sameLayout(left: TableMetadata, right: TableMetadata): boolean {
  return sameJson({ ...left, properties: null }, { ...right, properties: null });
}

function sortKeys(_key: string, value: unknown): unknown {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}
