import { tableNotFound } from '../commit-protocol/table-state.js';
import { checkOptions, wholeNumber } from '../data/check-arguments.js';
import type { Condition } from '../data/condition/condition.js';
import type { Row } from '../data/schema/types.js';
import type { RowChangeResult } from '../operations/change-rows/run-change.js';
import type { RunOptions } from '../operations/run-options.js';
import { siteTarget, type Target } from '../operations/target.js';
import { describeTable, type TableDescription } from '../operations/upkeep/describe-table.js';
import { scanSnapshot } from '../table/file-scan.js';
import { readHead, readSnapshot } from '../table-formats/hive/snapshot.js';
import { type StorageOptions, TableLocation } from '../table-formats/table-location.js';
import type { Dataset } from './dataset.js';
import { type MergeOptions, type MergeRows, mergeIntoTable } from './merge.js';
import { SCAN_OPTIONS, type ScanOptions, scanned, type WithNumbers } from './scan-options.js';
import { TableUpkeep } from './table-upkeep.js';
import { STORAGE_OPTIONS, TARGET } from './to-target.js';
import { type DeleteOptions, deleteFromTable, type UpdateOptions, updateTable } from './update-and-delete.js';

/** Which version to read. By default the newest at the moment when reading starts. */
export interface VersionOptions {
  readonly version?: number;
}

/** A table of files. It holds nothing open, and each call sees the commits made before it. */
export class LakeTable<R = Row> extends TableUpkeep {
  /** The table's directory, as an absolute path. */
  readonly path: string;
  readonly [TARGET]: Target;

  /** Use `openTable`. */
  constructor(site: TableLocation) {
    super(site);
    this.path = site.directory.path;
    this[TARGET] = siteTarget(site);
  }

  /** The rows of one version, whatever is committed while they are read. */
  scan(options: ScanOptions & VersionOptions & { readonly bigints: 'number' }): Dataset<WithNumbers<R>>;
  scan(options?: ScanOptions & VersionOptions): Dataset<R>;
  scan(options: ScanOptions & VersionOptions = {}): Dataset<unknown> {
    checkOptions('scan', options, { ...SCAN_OPTIONS, version: wholeNumber(0) });
    const { directory } = this.site;
    return scanned(
      async (request) => scanSnapshot(directory, await readSnapshot(directory, options.version), request),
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

  /** The schema, the partitions and the sizes. It reads only the log. */
  async info(options: VersionOptions = {}): Promise<TableDescription> {
    checkOptions('info', options, { version: wholeNumber(0) });
    return describeTable(this.path, await readSnapshot(this.site.directory, options.version));
  }
}

/** Opens the table at a path or a `file:` URL. Throws `TABLE_NOT_FOUND` if there is none. */
export async function openTable<R = Row>(
  location: string | URL,
  options: StorageOptions = {},
): Promise<LakeTable<R>> {
  checkOptions('openTable', options, STORAGE_OPTIONS);
  const site = new TableLocation(location, options);
  if (!(await readHead(site.directory))) throw tableNotFound(site.directory);
  return new LakeTable(site);
}
