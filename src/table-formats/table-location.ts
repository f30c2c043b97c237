import { unescape as unescapeUrl } from 'node:querystring';
import { fileURLToPath } from 'node:url';
import { conflict } from '../commit-protocol/conflicts.js';
import type { FileCommitProtocol, JobPlan } from '../commit-protocol/file-commit-protocol.js';
import { findConversion } from '../commit-protocol/records/log.js';
import { DiskTable } from '../commit-protocol/rename/disk-table.js';
import { TableDirectory } from '../commit-protocol/table-directory.js';
import { showValue } from '../data/values/misfit.js';
import { bestEffort, hasCode, LakesinkError, messageOf } from '../errors.js';
import { formatName, isRegistered } from '../formats/registry.js';
import { DiskStorage } from '../storage/local/disk-storage.js';
import { ObjectStorage } from '../storage/objects/object-storage.js';
import { isObjectUrl, resolve } from '../storage/paths.js';
import type { Storage } from '../storage/storage.js';
import { type StorageAccess, storageFor } from '../storage/storage-for.js';
import { explainFailure } from '../storage/system-error.js';
import { HiveLog } from './hive/hive-log.js';
import type { TableFormat, TableLog } from './table-log.js';

/** How a table's directory is reached. */
export interface StorageOptions extends StorageAccess {
  /** Makes each job's commit protocol, in place of `new RenameCommitProtocol(directory, plan)`. */
  readonly commitProtocol?: (directory: TableDirectory, plan: JobPlan) => FileCommitProtocol;
}

/** A table's location, with the storage and the commit protocol to use for it. There may be no table there yet. */
export class TableLocation {
  readonly path: string;
  /** They may hold secrets, which printing a table must not show. */
  readonly #options: StorageOptions;

  constructor(
    location: string | URL,
    options: StorageOptions = {},
    readonly storage: Storage = storageFor(toPath(location), options),
  ) {
    this.path = resolve(toPath(location));
    this.#options = options;
  }

  /** The storage, for work that needs renames and links. */
  get disk(): DiskStorage {
    if (this.storage instanceof DiskStorage) return this.storage;
    throw new LakesinkError(
      'UNSUPPORTED',
      `${this.path} is in an object store, and this needs a file system. Give a local path.`,
    );
  }

  /** The log of the table that is there now. A table can change its format, so ask again for each operation. */
  async log(): Promise<TableLog> {
    const { path, storage } = this;
    // On a store, a Hive table's first request shares a round trip with those that find the format.
    const hive =
      storage instanceof ObjectStorage ? new HiveLog(path, storage, this.#options.commitProtocol) : undefined;
    const format = await explainFailure(`read the table ${path}`, async () => {
      if (!(storage instanceof ObjectStorage)) return tableFormatAt(path, storage);
      const { openPlace } = await import('./store/open-place.js');
      const reading = hive?.readAhead();
      return openPlace(storage, path).finally(() => reading);
    });
    return format === 'hive' && hive ? hive : this.#open(format);
  }

  /** The log in which to make a table of this format. If a rival has just made one of another format, the commit fails. */
  async newLog(format: TableFormat): Promise<TableLog> {
    const found = await this.log().catch((error) => {
      throw hasCode(error, 'TABLE_NOT_FOUND')
        ? conflict(this, 'it is dropping or renaming a table there')
        : error;
    });
    if (found.tableFormat === format) return found;
    // Only its own format can clear away what a first write that died has left.
    if (found.tableFormat !== 'hive') await bestEffort(found.recover());
    return this.#open(format);
  }

  async #open(format: TableFormat): Promise<TableLog> {
    const { commitProtocol } = this.#options;
    if (format === 'hive') return new HiveLog(this.path, this.storage, commitProtocol);
    if (commitProtocol) {
      throw new LakesinkError(
        'UNSUPPORTED',
        `The option commitProtocol is for Hive tables, and ${this.path} is a Delta table, which has its own. Leave it out.`,
      );
    }
    // Loaded only now, so that a program which has no Delta table pays nothing for it.
    const { DeltaLog } = await import('./delta/delta-log.js');
    return new DeltaLog(this.path, this.storage instanceof ObjectStorage ? this.storage : this.disk);
  }

  /** The absolute path of a place to which the table is to be renamed. It must be on the same kind of storage. */
  movedTo(location: string | URL): string {
    const path = resolve(toPath(location));
    if (isObjectUrl(path) === isObjectUrl(this.path)) return path;
    throw new LakesinkError(
      'UNSUPPORTED',
      `A rename cannot move ${this.path} between a disk and an object store. Copy it to ${path} with a sync tool, and drop it.`,
    );
  }

  /** The log, if there is a table. */
  async existingLog(): Promise<TableLog | undefined> {
    const log = await this.log();
    return (await log.head()) && log;
  }
}

/** The format of the table at a path, or of a first write that has begun there. With neither, it is the default. */
export async function tableFormatAt(path: string, storage: Storage): Promise<TableFormat> {
  const names = new TableDirectory(path);
  // In the order in which a conversion makes them, since it removes its first marker last.
  if (!(await storage.stat(names.convertingMarker))) {
    if (!(await storage.stat(names.deltaLog))) return 'hive';
    if (!(await storage.stat(names.record(1))) || (await storage.stat(names.convertedMarker))) return 'delta';
  }
  if (!(storage instanceof DiskStorage)) return 'hive';
  // A Hive table stays one if its conversion never committed, or if another tool puts a Delta log beside its own.
  const table = new DiskTable(path, storage.fileSystem);
  if (!(await findConversion(table))) return 'hive';
  return (await import('./delta/convert/finish.js')).formatAfterFinishing(table);
}

/** What `using` names: a file format, or a table format, whose files are Parquet. A user's own format comes first. */
export function parseUsing(name: string): { tableFormat?: TableFormat; format: string } {
  const isDelta = name.toLowerCase() === 'delta' && !isRegistered('delta');
  return isDelta ? { tableFormat: 'delta', format: 'parquet' } : { format: formatName(name) };
}

/** A path, from itself or from a `file:` or `s3:` URL. An empty one is a slip, and never means the working directory. */
export function toPath(location: string | URL): string {
  if (location instanceof URL && /^s3a?:$/.test(location.protocol)) return toPath(unescapeUrl(location.href));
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
  if (scheme && /^s3a?$/i.test(scheme)) return toObjectUrl(location.slice(scheme.length + '://'.length));
  if (scheme)
    throw new LakesinkError(
      'UNSUPPORTED',
      `lakesink works on file systems and s3:// URLs, and cannot reach ${scheme}:// URLs.`,
    );
  return location;
}

/** The message does not repeat the URL, which may hold a secret where its bucket should be. */
function toObjectUrl(bucketAndKey: string): string {
  if (/^[a-z\d][\w.-]*(\/|$)/i.test(bucketAndKey)) return `s3://${bucketAndKey}`;
  throw new LakesinkError(
    'INVALID_ARGUMENT',
    "An s3:// URL starts with a bucket's name, as in s3://bucket/table. Keys and endpoints go in storageOptions.",
  );
}
