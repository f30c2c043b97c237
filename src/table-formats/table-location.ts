import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { FileCommitProtocol, JobPlan } from '../commit-protocol/file-commit-protocol.js';
import type { TableDirectory } from '../commit-protocol/table-directory.js';
import { showValue } from '../data/values/misfit.js';
import { LakesinkError, messageOf } from '../errors.js';
import type { FileSystem } from '../storage/file-system.js';
import { DiskStorage } from '../storage/local/disk-storage.js';
import type { Storage } from '../storage/storage.js';
import { HiveLog } from './hive/hive-log.js';
import type { TableLog } from './table-log.js';

/** How a table's directory is reached. */
export interface StorageOptions {
  /** In place of the machine's own, such as one from `lakesink/testing`. Its tasks stay on this thread. */
  readonly fileSystem?: FileSystem;
  /** Makes each job's commit protocol, in place of `new RenameCommitProtocol(directory, plan)`. */
  readonly commitProtocol?: (directory: TableDirectory, plan: JobPlan) => FileCommitProtocol;
}

/** A table's location, with the storage and the commit protocol to use for it. There may be no table there yet. */
export class TableLocation {
  readonly path: string;

  constructor(
    location: string | URL,
    private readonly options: StorageOptions = {},
    readonly storage: Storage = new DiskStorage(options.fileSystem),
  ) {
    this.path = resolve(toPath(location));
  }

  /** The storage, for work that needs renames and links. */
  get disk(): DiskStorage {
    if (this.storage instanceof DiskStorage) return this.storage;
    throw new LakesinkError('UNSUPPORTED', `${this.path} is not on a file system, where a table must be.`);
  }

  /** The log of the table that is there now. A table can change its format, so ask again for each operation. */
  async log(): Promise<TableLog> {
    return new HiveLog(this.path, this.disk, this.options.commitProtocol);
  }

  /** The log, if there is a table. */
  async existingLog(): Promise<TableLog | undefined> {
    const log = await this.log();
    return (await log.head()) && log;
  }
}

/** A path, from itself or from a `file:` URL. An empty one is a slip, and never means the working directory. */
export function toPath(location: string | URL): string {
  if (location instanceof URL || (typeof location === 'string' && /^file:\//i.test(location))) {
    try {
      return fileURLToPath(location);
    } catch (error) {
      throw new LakesinkError('INVALID_ARGUMENT', `${location} is not a path: ${messageOf(error)}.`, {
        cause: error,
      });
    }
  }
  if (typeof location !== 'string' || location.trim() === '' || location.includes('\0')) {
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      `Expected a path or a file: URL, and got ${showValue(location)}.`,
    );
  }
  const scheme = /^([a-z][a-z\d+.-]+):\/\//i.exec(location)?.[1];
  if (scheme)
    throw new LakesinkError(
      'UNSUPPORTED',
      `lakesink works on file systems, and cannot reach ${scheme}:// URLs.`,
    );
  return location;
}
