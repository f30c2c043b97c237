// What every table format says of a table: its metadata, its files and its versions, as plain data.

import type { Epoch } from '../connector/streaming.js';
import { LakesinkError } from '../errors.js';

/** Anything that stands for a table in a message. */
export interface TablePath {
  readonly path: string;
}

/** Names one version of one table. A table made again has another `uuid`. */
export interface TableVersion {
  readonly uuid: string;
  readonly version: number;
}

/** An epoch, with the id of its stream. A stream's epochs are committed in rising order. */
export interface StreamEpoch extends Epoch {
  readonly queryId: string;
}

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
  /** A commit that changes only these causes no conflict for writes that are under way. */
  readonly properties: Readonly<Record<string, string>>;
  /** What only the table's format understands, as plain data. Whoever changes the rest passes this on as it is. */
  readonly native?: unknown;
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
  /** On an object store: the unfinished upload that holds it, with the ETags of its parts. */
  readonly upload?: { readonly id: string; readonly etags: readonly string[] };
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
  /** What the table's format needs besides to read the file, such as its deleted rows, as plain data. */
  readonly native?: unknown;
}

/** What the conflict rules need to know of a rival's commit, whichever table format recorded it. */
export interface RivalCommit {
  readonly version: number;
  readonly operation: string;
  /** Present when the commit set the table's metadata. */
  readonly metadata?: TableMetadata;
  /** Whether the format, schema, partitioning or options changed. */
  readonly layoutChange: boolean;
  /** False when the same rows only moved to other files. */
  readonly dataChange: boolean;
  readonly added: readonly DataFile[];
  readonly removed: readonly DataFile[];
}

/** The `crc32` of a file whose writer recorded none. */
export const NO_CHECKSUM = -1;

/** The size of a set of files. */
export interface Totals {
  readonly numFiles: number;
  readonly numRows: number;
  readonly numBytes: number;
}

/** Adds up files. */
export function totalsOf(files: readonly NewFile[]): Totals {
  return {
    numFiles: files.length,
    numRows: files.reduce((sum, file) => sum + file.numRows, 0),
    numBytes: files.reduce((sum, file) => sum + file.size, 0),
  };
}

/** Whether two values would be stored as the same JSON, the order of keys aside. */
export function sameJson(left: unknown, right: unknown): boolean {
  return JSON.stringify(left, sortKeys) === JSON.stringify(right, sortKeys);
}

/** Whether files written for one of these fit a table with the other. */
export function sameLayout(left: TableMetadata, right: TableMetadata): boolean {
  return sameJson({ ...left, properties: null, native: null }, { ...right, properties: null, native: null });
}

function sortKeys(_key: string, value: unknown): unknown {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** The error for a directory that has no log. */
export function tableNotFound(table: TablePath): LakesinkError {
  return new LakesinkError('TABLE_NOT_FOUND', `There is no table at ${table.path}. Check the path.`);
}

/** The directory part of a path inside the table: `''` at its root. */
export function directoryOf(path: string): string {
  return path.slice(0, Math.max(0, path.lastIndexOf('/')));
}
