import { DiskTable } from '../../commit-protocol/rename/disk-table.js';
import { type Totals, totalsOf } from '../../commit-protocol/table-state.js';
import { StoreTable } from '../../commit-protocol/upload/store-table.js';
import { throwIfAborted } from '../../errors.js';
import { ObjectStorage } from '../../storage/objects/object-storage.js';
import { checkPlace } from '../../table-formats/namespaces.js';
import type { TableLocation } from '../../table-formats/table-location.js';
import { type MoveOptions, requireHead, type VacuumResult } from '../../table-formats/table-log.js';

/** What `convert` did, or would do. */
export interface ConvertResult {
  /** The Delta table's version: 0, unless it was one already. */
  readonly version: number;
  /** Nothing was converted, because of `dryRun` or because it was `alreadyDone`. */
  readonly skipped: boolean;
  /** It was a Delta table already, and the figures below are zero. */
  readonly alreadyDone: boolean;
  /** The files that the Delta table takes over, where they are. */
  readonly kept: Totals;
  /** The files that only earlier versions held, which are deleted. */
  readonly deleted: VacuumResult;
  /** What there is to know about another tool's files, or about the table's properties. */
  readonly warnings: readonly string[];
}

/** Makes the Hive table or the plain directory at a location a Delta table. */
export async function convert(location: TableLocation, options: MoveOptions): Promise<ConvertResult> {
  throwIfAborted(options.signal);
  if ((await location.log()).tableFormat === 'hive') {
    const { path, storage } = location;
    await checkPlace(location);
    const { convertToDelta } = await import('../../table-formats/delta/convert/convert-to-delta.js');
    const conversion = await convertToDelta(
      storage instanceof ObjectStorage
        ? new StoreTable(path, storage)
        : new DiskTable(path, location.disk.fileSystem),
      options,
    );
    if (conversion)
      return { version: 0, skipped: options.dryRun ?? false, alreadyDone: false, ...conversion };
  }
  const { version } = await requireHead(await location.log());
  const nothing = { kept: totalsOf([]), deleted: { numFiles: 0, numBytes: 0 }, warnings: [] };
  return { version, skipped: true, alreadyDone: true, ...nothing };
}
