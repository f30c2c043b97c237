import { fileURLToPath } from 'node:url';
import type { FileCommitProtocol, JobPlan } from '../commit-protocol/file-commit-protocol.js';
import { RenameCommitProtocol } from '../commit-protocol/rename/rename-commit-protocol.js';
import { TableDirectory } from '../commit-protocol/table-directory.js';
import { showValue } from '../data/values/misfit.js';
import { LakesinkError, messageOf } from '../errors.js';
import type { FileSystem } from '../storage/file-system.js';

/** How a table's directory is reached. */
export interface StorageOptions {
  /** In place of the machine's own, such as one from `lakesink/testing`. Its tasks stay on this thread. */
  readonly fileSystem?: FileSystem;
  /** Makes each job's commit protocol, in place of `new RenameCommitProtocol(directory, plan)`. */
  readonly commitProtocol?: (directory: TableDirectory, plan: JobPlan) => FileCommitProtocol;
}

/** Where a table is or will be, and how to commit there. */
export class TableLocation {
  readonly directory: TableDirectory;

  constructor(
    location: string | URL,
    private readonly storage: StorageOptions = {},
  ) {
    this.directory = new TableDirectory(toPath(location), storage.fileSystem);
  }

  newProtocol(plan: JobPlan): FileCommitProtocol {
    return (
      this.storage.commitProtocol?.(this.directory, plan) ?? new RenameCommitProtocol(this.directory, plan)
    );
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
