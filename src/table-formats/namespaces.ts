import { hasVersion } from '../commit-protocol/records/log.js';
import { TableDirectory } from '../commit-protocol/table-directory.js';
import { LakesinkError } from '../errors.js';
import { listIfPresent, makeDirectories, removeIfEmpty, syncAncestors } from '../storage/directories.js';
import { join } from '../storage/paths.js';
import { explainFailure } from '../storage/system-error.js';
import { checkOutsideTables, deleteDropped } from './move-table.js';
import type { TableLocation } from './table-location.js';
import { tableFormatAt } from './table-location.js';

// The directories that hold tables, and are no tables themselves.

/** What a directory in a catalog is. `other` is a file, another tool's table, or a first write that has not committed. */
export type PlaceKind = 'table' | 'namespace' | 'other';

export async function kindOfPlace({ path, disk }: TableLocation): Promise<PlaceKind> {
  const directory = new TableDirectory(path, disk.fileSystem);
  if (await hasVersion(directory, 1)) return 'table';
  if ((await tableFormatAt(path, disk)) === 'delta')
    return (await listIfPresent(disk, join(path, '_delta_log'))).length > 0 ? 'table' : 'other';
  if ((await disk.stat(path))?.kind === 'file' || (await disk.stat(directory.log))) return 'other';
  const entries = await listIfPresent(disk, path);
  return entries.some(({ name }) => /=|^_(temporary|SUCCESS)$/.test(name)) ? 'other' : 'namespace';
}

/** Refuses a place inside a table. */
export function checkPlace({ path, disk }: TableLocation): Promise<void> {
  return explainFailure(`read ${path}`, () => checkOutsideTables(new TableDirectory(path, disk.fileSystem)));
}

/** Makes a namespace's directory durably, if it is not there. */
export function makeNamespace(location: TableLocation): Promise<void> {
  const { path } = location;
  const { fileSystem } = location.disk;
  return explainFailure(`make ${path}`, async () => {
    await checkPlace(location);
    if ((await kindOfPlace(location)) !== 'namespace')
      throw new LakesinkError(
        'TABLE_EXISTS',
        `There is already a table or a file at ${path}. Choose another name.`,
      );
    await makeDirectories(fileSystem, path);
    await syncAncestors(fileSystem, path);
  });
}

/** Removes a namespace's directory, which must be empty. Gives false if there was none. */
export function removeNamespace({ path, disk: { fileSystem } }: TableLocation): Promise<boolean> {
  return explainFailure(`remove ${path}`, async () => {
    if (!(await fileSystem.stat(path))) return false;
    await deleteDropped(fileSystem, path);
    if (!(await removeIfEmpty(fileSystem, path)))
      throw new LakesinkError('UNSUPPORTED', `${path} is not an empty namespace. Drop what is in it first.`);
    await syncAncestors(fileSystem, path);
    return true;
  });
}
