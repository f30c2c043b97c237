import { sep } from 'node:path';
import { conflict } from '../commit-protocol/conflicts.js';
import { inLine } from '../commit-protocol/lines.js';
import type { Identifier, TableCatalog, TableStaging } from '../connector/catalog.js';
import type { SupportsWriteIds, Table } from '../connector/table.js';
import type { WriteId } from '../connector/write.js';
import { hasCode, LakesinkError } from '../errors.js';
import { FileTable } from '../table/file-table.js';
import { FileTableStaging, PathStaging } from '../table/file-table-staging.js';
import type { TableLocation } from '../table-formats/table-location.js';
import type { WriteOutcome } from './write/write-result.js';

/** A table that can be looked for and made. */
export interface NamedTarget {
  readonly catalog: TableCatalog | (Pick<TableCatalog, 'loadTable'> & TableStaging);
  readonly ident: Identifier;
}

/** Where a write goes. */
export type Target = NamedTarget | { readonly table: Table };

export function pathTarget(location: TableLocation): NamedTarget {
  return { catalog: new PathStaging(location), ident: { namespace: [], name: location.path } };
}

/** The target's table as it is now, if it has one. */
export async function loadTarget(target: Target): Promise<Table | undefined> {
  if ('table' in target) return target.table;
  try {
    return await target.catalog.loadTable(target.ident);
  } catch (error) {
    if (hasCode(error, 'TABLE_NOT_FOUND')) return undefined;
    throw error;
  }
}

/** Runs an append behind those that this process has already begun to the same table of files. */
export function behindOtherAppends<T>(
  target: Target,
  signal: AbortSignal | undefined,
  append: () => Promise<T>,
): Promise<T> {
  if ('table' in target || !(target.catalog instanceof FileTableStaging)) return append();
  const { storage, path } = target.catalog.placeOf(target.ident);
  return inLine('appends', { host: storage.host, path }, signal, append);
}

export function nameOfTarget(target: Target): string {
  return 'table' in target ? target.table.name() : [...target.ident.namespace, target.ident.name].join('.');
}

/** A file table that its user has held since a catalog gave it is at an old version, and a write must start from the newest. */
export async function upToDate(target: Target): Promise<Target> {
  return 'table' in target && target.table instanceof FileTable
    ? { table: await target.table.refreshed() }
    : target;
}

/** A table for a write to start from, with any commit that its readers do not see yet. */
export async function caughtUp<T extends Table | undefined>(table: T): Promise<T | FileTable> {
  return table instanceof FileTable && (await table.log.catchUp?.()) ? table.refreshed() : table;
}

export async function completedWrite(
  table: Table & Partial<SupportsWriteIds>,
  id: WriteId,
): Promise<WriteOutcome | undefined> {
  if (!table.completedWrite) {
    throw new LakesinkError(
      'UNSUPPORTED',
      `The table ${table.name()} does not remember the ids of writes. Leave the id out.`,
    );
  }
  const receipt = await table.completedWrite(id);
  return receipt && { schema: table.schema(), receipt: { ...receipt, alreadyDone: true } };
}

/** The directory of a file table, unless it holds another tool's files, which may well be the input. */
export function ownDirectory(table: Table | undefined): string | undefined {
  return table instanceof FileTable && !table.foreign ? table.log.path : undefined;
}

/**
 * Runs a write to a table. If a file that it reads from that table has been cleaned away since it was loaded, a
 * rival has replaced the file, so the write has lost a conflict and can be run again.
 */
export async function losingToCleanUps<T>(table: Table | undefined, write: () => Promise<T>): Promise<T> {
  try {
    return await write();
  } catch (error) {
    const file = hasCode(error, 'VERSION_UNAVAILABLE') ? error.place.file : undefined;
    if (!(table instanceof FileTable) || !file?.startsWith(table.log.path + sep)) throw error;
    const head = await table.log.head();
    if (head?.uuid === table.head?.uuid && head?.version === table.head?.version) throw error;
    throw conflict(table.log, `it replaced and cleaned away ${file}, which this write reads`);
  }
}
