import { findConversion } from '../../commit-protocol/records/log.js';
import { StoreTable } from '../../commit-protocol/upload/store-table.js';
import { bestEffort, LakesinkError } from '../../errors.js';
import type { ObjectStorage } from '../../storage/objects/object-storage.js';
import { join } from '../../storage/paths.js';
import type { TableFormat } from '../table-log.js';
import { isHiddenByMarker } from './closed-marker.js';
import { settleMoves } from './move-table.js';

/**
 * The format of the table at a prefix, in one round trip. It first settles a drop or a rename that a dead process
 * has left there, if it may write, and throws `TABLE_NOT_FOUND` while one hides the table.
 */
export async function openPlace(storage: ObjectStorage, path: string): Promise<TableFormat> {
  const found = await lookAt(storage, path);
  if (found.mayBeConverted && !found.isClosed) {
    const table = new StoreTable(path, storage);
    if (await findConversion(table))
      return (await import('../delta/convert/finish.js')).formatAfterFinishing(table);
  }
  if (!found.isClosed) return found.format;
  await bestEffort(settleMoves(storage, path));
  if (!(await isHiddenByMarker(storage, path))) return (await lookAt(storage, path)).format;
  throw new LakesinkError('TABLE_NOT_FOUND', `There is no table at ${path}: it is being dropped or renamed.`);
}

/** Whether there is a table at a prefix, going by names alone. It writes nothing. */
export async function holdsTable(storage: ObjectStorage, path: string): Promise<boolean> {
  const { hasLog, isClosed } = await lookAt(storage, path);
  return hasLog && !(isClosed && (await isHiddenByMarker(storage, path)));
}

async function lookAt(
  storage: ObjectStorage,
  path: string,
): Promise<{ format: TableFormat; hasLog: boolean; isClosed: boolean; mayBeConverted: boolean }> {
  const [own, delta] = await Promise.all([
    storage.list(join(path, '_lakesink')),
    storage.retrying((store) => store.list(`${path}/_delta_log/`, { limit: 1 })),
  ]);
  const has = (name: string): boolean => own.some((entry) => entry.name === name);
  const isDelta = delta.objects.length > 0 && (!has('log') || has('converted'));
  return {
    format: isDelta ? 'delta' : 'hive',
    hasLog: isDelta || has('log'),
    isClosed: has('closed'),
    mayBeConverted: has('converting'),
  };
}
