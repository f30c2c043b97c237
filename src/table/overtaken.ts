import { sep } from 'node:path';
import { conflict } from '../commit-protocol/conflicts.js';
import type { TableDirectory } from '../commit-protocol/table-directory.js';
import type { TableVersion } from '../commit-protocol/table-state.js';
import { hasCode } from '../errors.js';
import { readHead } from '../table-formats/hive/snapshot.js';

/**
 * Runs a write that began at version `base`. If a file that it reads from its own table has been cleaned away
 * since, a rival has replaced that file, so the write has lost a conflict and can be run again.
 */
export async function losingToCleanUps<T>(
  directory: TableDirectory,
  base: TableVersion,
  write: () => Promise<T>,
): Promise<T> {
  try {
    return await write();
  } catch (error) {
    const file = hasCode(error, 'VERSION_UNAVAILABLE') ? error.place.file : undefined;
    if (!file?.startsWith(directory.path + sep)) throw error;
    const head = await readHead(directory);
    if (head?.uuid === base.uuid && head.version === base.version) throw error;
    throw conflict(directory, `it replaced and cleaned away ${file}, which this write reads`);
  }
}
