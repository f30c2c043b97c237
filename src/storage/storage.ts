import type { DirectoryEntry, FileStatus, Host, ReadableFile, WritableFile } from './file-system.js';
import type { S3Recipe } from './s3/settings.js';

/**
 * A storage is a place where bytes are kept: a disk, or an object store. Inputs, a table's files and scratch files
 * are all reached through one. It asks only for what an object store can do too, so it has no rename, no link and
 * no append. `DiskStorage` implements it over any `FileSystem`, the simulated one included.
 *
 * Paths are absolute. A failure is thrown as Node throws it: an `Error` whose `code` is `ENOENT`, `EACCES` and so on.
 */
export interface Storage {
  /** The process that uses the storage, and its clock. */
  readonly host: Host;
  /** Opens a file, to read ranges of it. */
  open(path: string): Promise<ReadableFile>;
  /** Opens one revision of an object with no request. A read fails with `ESTALE` or `ENOENT` once it is no longer there. */
  openRevision?(path: string, revision: Revision): ReadableFile | undefined;
  /** Gives undefined when nothing is there. */
  stat(path: string): Promise<FileStatus | undefined>;
  list(directory: string): Promise<DirectoryEntry[]>;
  /** The files that match, relative to `directory`, or undefined if this storage cannot match patterns. */
  glob(pattern: string, directory: string, ignore: readonly string[]): Promise<string[] | undefined>;
  /** Starts a new file, which is written from start to end. */
  create(path: string): Promise<WritableFile>;
  /** Deletes a file, if it is there. */
  delete(path: string): Promise<void>;
  /** Makes one directory, unless it exists. Its parent must. A store without directories does nothing. */
  makeDirectory(path: string): Promise<void>;
  /** Deletes a directory with all that is in it, and says whether it is gone. */
  deleteDirectory(path: string): Promise<boolean>;
  /** How another thread or machine reaches the same bytes, or undefined if only this thread can. */
  recipe(): StorageRecipe | undefined;
}

/** What a listing says of an object, by which its contents are known. */
export interface Revision {
  readonly size: number;
  readonly etag: string;
}

/** A storage as plain data, from which `rebuildStorage` makes it again. It never holds a secret. */
export type StorageRecipe =
  | { readonly kind: 'mixed'; readonly disk: StorageRecipe; readonly objects: StorageRecipe }
  | { readonly kind: 'disk'; readonly isPrivate?: boolean }
  | S3Recipe;

/** What it takes to read files. A `FileSystem` has it too. */
export type ReadableStorage = Pick<Storage, 'host' | 'open' | 'openRevision' | 'stat'>;
