import { createHash } from 'node:crypto';
import type { FileSystem } from '../storage/file-system.js';
import { DiskStorage } from '../storage/local/disk-storage.js';
import { nodeFileSystem } from '../storage/local/node-file-system.js';
import { widthFor } from '../storage/objects/object-storage.js';
import { join, resolve } from '../storage/paths.js';
import { sideBySide } from '../storage/side-by-side.js';
import type { Storage } from '../storage/storage.js';
import { directoryOf } from './table-state.js';

/** Where a table is, and the name of everything in it. docs/stored-format.md specifies the layout. */
export class TableDirectory {
  readonly path: string;
  readonly fileSystem: FileSystem;
  /** @internal The file system, as the code that also serves object stores reaches it. */
  readonly storage: Storage;
  readonly successMarker: string;
  readonly staging: string;
  readonly internal: string;
  readonly log: string;
  readonly ids: string;
  readonly retired: string;
  readonly retirements: string;
  readonly convertingMarker: string;
  readonly convertedMarker: string;
  readonly deltaLog: string;

  constructor(path: string, fileSystem: FileSystem = nodeFileSystem) {
    this.path = resolve(path);
    this.fileSystem = fileSystem;
    this.storage = new DiskStorage(fileSystem);
    this.successMarker = join(this.path, '_SUCCESS');
    this.staging = join(this.path, '_temporary');
    this.internal = join(this.path, '_lakesink');
    this.log = join(this.internal, 'log');
    this.ids = join(this.internal, 'ids');
    this.retired = join(this.internal, 'retired');
    this.retirements = join(this.internal, 'retirements');
    this.convertingMarker = join(this.internal, 'converting');
    this.convertedMarker = join(this.internal, 'converted');
    this.deltaLog = join(this.path, '_delta_log');
  }

  /** The absolute form of a path inside the table. */
  resolve(relative: string): string {
    return join(this.path, relative);
  }

  job(jobId: string): string {
    return join(this.staging, jobId);
  }

  gate(jobId: string): string {
    return join(this.staging, jobId, 'gate');
  }

  record(version: number): string {
    return join(this.log, `${String(version).padStart(20, '0')}.commit`);
  }

  checkpoint(version: number): string {
    return join(this.log, `${String(version).padStart(20, '0')}.checkpoint`);
  }

  writeId(uuid: string, key: string): string {
    // As JSON, so that even keys which are not valid Unicode stay apart.
    const digest = createHash('sha256').update(JSON.stringify([uuid, key]));
    return join(this.ids, `${digest.digest('hex')}.id`);
  }

  retiredFile(fileId: string): string {
    return join(this.retired, `${fileId}.retired`);
  }
}

/** The names of everything in a table, whatever holds it. */
export type TableNames = Omit<TableDirectory, 'fileSystem' | 'storage'>;
/** It is `TableDirectory` with its file system hidden, so tell a disk from a store by `storage`, never by this class. */
export const TableNames: new (path: string) => TableNames = TableDirectory;

/** A table's names, with the disk or the object store that holds it. */
export interface TablePlace extends TableNames {
  readonly storage: Storage;
}

export function placeOf(path: string, storage: Storage): TablePlace {
  return Object.assign(new TableNames(path), { storage });
}

/** Works on many of a table's files side by side, as many at a time as suits its storage. */
export function atOnce<T, R>(
  { path }: TablePlace,
  items: Iterable<T>,
  action: (item: T) => Promise<R>,
): Promise<R[]> {
  return sideBySide(items, action, widthFor(path));
}

/** The directory in which each table format would keep its log. */
export function logsOf(table: TableNames): string[] {
  return [table.log, table.deltaLog];
}

/** Whether readers of Hive tables pass over a file or directory of this name. */
export function isHidden(name: string): boolean {
  return name.startsWith('.') || (name.startsWith('_') && !name.includes('='));
}

/** The directories that hold these paths and all between them and the root, each before those inside it. */
export function directoriesAbove(files: readonly { readonly path: string }[]): string[] {
  const found = new Set<string>();
  for (const { path } of files) {
    for (let at = directoryOf(path); at !== '' && !found.has(at); at = directoryOf(at)) found.add(at);
  }
  return [...found].sort();
}

/**
 * Tells whether a path from a listing is that of one of these files. On macOS and Windows, `k=A` may have led
 * to a directory that is listed as `k=a`. No other file has the name of one of ours, so those match in any spelling.
 */
export function pathsOf(
  files: readonly { readonly path: string; readonly staged?: string }[],
): (path: string) => boolean {
  const exact = new Set(files.map(({ path }) => path));
  let folded: Set<string> | undefined;
  return (path) => {
    if (exact.has(path)) return true;
    folded ??= new Set(files.flatMap((file) => (file.staged === undefined ? [] : foldCase(file.path))));
    return folded.has(foldCase(path));
  };
}

/** A spelling that is the same for all names that some file system takes for one. */
export function foldCase(path: string): string {
  return path.normalize('NFD').toUpperCase().toLowerCase();
}
