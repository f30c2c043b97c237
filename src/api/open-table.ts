import { checkOptions, SIGNAL, wholeNumber } from '../data/check-arguments.js';
import type { Condition } from '../data/condition/condition.js';
import type { Row } from '../data/schema/types.js';
import type { RowChangeResult } from '../operations/change-rows/run-change.js';
import type { PinResult } from '../operations/pin/pin.js';
import type { RunOptions } from '../operations/run-options.js';
import { pathTarget, type Target } from '../operations/target.js';
import type { AlterResult } from '../operations/upkeep/alter.js';
import { describeTable, type TableDescription } from '../operations/upkeep/describe-table.js';
import { DiskStorage } from '../storage/local/disk-storage.js';
import { scanTable } from '../table/file-scan.js';
import { type StorageOptions, TableLocation } from '../table-formats/table-location.js';
import { requireHead } from '../table-formats/table-log.js';
import type { AlterOptions } from './alter-table.js';
import {
  type DeleteOptions,
  deleteFromTable,
  type MergeOptions,
  type MergeRows,
  mergeIntoTable,
  type UpdateOptions,
  updateTable,
} from './change-rows.js';
import type { Dataset } from './dataset.js';
import { SCAN_OPTIONS, type ScanOptions, scanned, type WithNumbers } from './scan-options.js';
import { TableUpkeep } from './table-upkeep.js';
import { STORAGE_OPTIONS, TARGET } from './to-target.js';

/** Which version to read. By default the newest at the moment when reading starts. */
export interface VersionOptions {
  readonly version?: number;
}

/** Which version to pin. A signal is heeded until the link moves. */
export interface PinOptions extends VersionOptions {
  readonly signal?: AbortSignal;
}

/** A table of files. It holds nothing open, and each call sees the commits made before it. */
export class LakeTable<R = Row> extends TableUpkeep {
  /** The table's directory, as an absolute path. */
  readonly path: string;
  readonly [TARGET]: Target;

  /** Use `openTable`. */
  constructor(location: TableLocation) {
    super(location);
    this.path = location.path;
    this[TARGET] = pathTarget(location);
  }

  /** The rows of one version, whatever is committed while they are read. */
  scan(options: ScanOptions & VersionOptions & { readonly bigints: 'number' }): Dataset<WithNumbers<R>>;
  scan(options?: ScanOptions & VersionOptions): Dataset<R>;
  scan(options: ScanOptions & VersionOptions = {}): Dataset<unknown> {
    checkOptions('scan', options, { ...SCAN_OPTIONS, version: wholeNumber(0) });
    return scanned(
      async (request) => scanTable(await this.location.log(), request, options.version),
      options,
    );
  }

  /** Matches rows with the table's by a key. By default it updates those that match, and inserts the others. */
  merge(rows: MergeRows, how: MergeOptions<R>, options: RunOptions = {}): Promise<RowChangeResult> {
    return mergeIntoTable(this, rows, how, options);
  }

  /** Gives new values to some columns of the rows that meet a condition. */
  update(how: UpdateOptions<R>, options: RunOptions = {}): Promise<RowChangeResult> {
    return updateTable(this, how, options);
  }

  /** Deletes the rows that meet a condition. */
  delete(condition: Condition | string | DeleteOptions, options: RunOptions = {}): Promise<RowChangeResult> {
    return deleteFromTable(this, condition, options);
  }

  /** Adds, renames, drops and retypes columns, and changes the partitioning, all in one commit. */
  async alter(how: AlterOptions, options: RunOptions = {}): Promise<AlterResult> {
    const { alterTable } = await import('./alter-table.js');
    return alterTable(this.location, how, options);
  }

  /**
   * Makes `path` a symbolic link to a plain directory of one version, for readers that know no table format. Pinning
   * there again moves the link in one step, and keeps the earlier directory for ten minutes.
   */
  async pin(path: string | URL, options: PinOptions = {}): Promise<PinResult> {
    checkOptions('pin', options, { version: wholeNumber(0), signal: SIGNAL });
    const { pin } = await import('../operations/pin/pin.js');
    const { storage } = this.location;
    const place = new TableLocation(path, {
      fileSystem: storage instanceof DiskStorage ? storage.fileSystem : undefined,
    });
    return pin(await this.location.log(), place, options);
  }

  /** The schema, the partitions and the sizes. It reads only the log. */
  async info(options: VersionOptions = {}): Promise<TableDescription> {
    checkOptions('info', options, { version: wholeNumber(0) });
    const log = await this.location.log();
    return describeTable(log, await log.snapshot(options.version));
  }
}

/** Opens the table at a path or a `file:` URL. Throws `TABLE_NOT_FOUND` if there is none. */
export async function openTable<R = Row>(
  location: string | URL,
  options: StorageOptions = {},
): Promise<LakeTable<R>> {
  checkOptions('openTable', options, STORAGE_OPTIONS);
  return openAt(new TableLocation(location, options));
}

export async function openAt<R>(location: TableLocation): Promise<LakeTable<R>> {
  await requireHead(await location.log());
  return new LakeTable(location);
}
