import { TableDirectory } from '../commit-protocol/table-directory.js';
import { LakesinkError } from '../errors.js';
import { listIfPresent, makeDirectories, removeIfEmpty, syncAncestors } from '../storage/directories.js';
import { ObjectStorage } from '../storage/objects/object-storage.js';
import { explainFailure } from '../storage/system-error.js';
import { checkOutsideTables } from './movable-table.js';
import { deleteDropped } from './move-table.js';
import type { TableLocation } from './table-location.js';
import { tableFormatAt } from './table-location.js';

// The directories that hold tables, and are no tables themselves.

/** What a directory in a catalog is. `other` is a file, another tool's table, or a first write that has not committed. */
export type PlaceKind = 'table' | 'namespace' | 'other';

export async function kindOfPlace({ path, storage }: TableLocation): Promise<PlaceKind> {
  const directory = new TableDirectory(path);
  if (storage instanceof ObjectStorage) {
    if (await (await import('./store/open-place.js')).holdsTable(storage, path)) return 'table';
  } else if (await storage.stat(directory.record(1))) {
    return 'table';
  } else if ((await tableFormatAt(path, storage)) === 'delta') {
    return (await listIfPresent(storage, directory.deltaLog)).length > 0 ? 'table' : 'other';
  }
  if ((await storage.stat(path))?.kind === 'file' || (await storage.stat(directory.log))) return 'other';
  const entries = await listIfPresent(storage, path);
  return entries.some(({ name }) => /=|^_(temporary|SUCCESS|delta_log)$/.test(name)) ? 'other' : 'namespace';
}

/** Refuses a place inside a table. */
export function checkPlace({ path, storage }: TableLocation): Promise<void> {
  return explainFailure(`read ${path}`, () => checkOutsideTables(path, storage));
}

/** Makes a namespace's directory durably, if it is not there. */
export function makeNamespace(location: TableLocation): Promise<void> {
  const { path, storage } = location;
  return explainFailure(`make ${path}`, async () => {
    await checkPlace(location);
    if ((await kindOfPlace(location)) !== 'namespace')
      throw new LakesinkError(
        'TABLE_EXISTS',
        `There is already a table or a file at ${path}. Choose another name.`,
      );
    // A store has no directories. Its tools take an empty object whose key ends in a slash for one.
    if (storage instanceof ObjectStorage) return storage.put(`${path}/`, new Uint8Array());
    const { fileSystem } = location.disk;
    await makeDirectories(fileSystem, path);
    await syncAncestors(fileSystem, path);
  });
}

/** Removes a namespace's directory, which must be empty. Gives false if there was none. */
export function removeNamespace(location: TableLocation): Promise<boolean> {
  const { path, storage } = location;
  const notEmpty = (): LakesinkError =>
    new LakesinkError('UNSUPPORTED', `${path} is not an empty namespace. Drop what is in it first.`);
  return explainFailure(`remove ${path}`, async () => {
    const status = await storage.stat(path);
    if (!status) return false;
    if (storage instanceof ObjectStorage) {
      if (status.kind === 'file' || (await storage.list(path)).length > 0) throw notEmpty();
      await storage.delete(`${path}/`);
      return true;
    }
    const { fileSystem } = location.disk;
    await deleteDropped(fileSystem, path);
    if (!(await removeIfEmpty(fileSystem, path))) throw notEmpty();
    await syncAncestors(fileSystem, path);
    return true;
  });
}
