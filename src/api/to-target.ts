import type { TableCatalog } from '../connector/catalog.js';
import type { Table } from '../connector/table.js';
import {
  CHECKED_LATER,
  checkArgument,
  checkOptions,
  type Expected,
  FUNCTION,
  OBJECT,
  TEXT,
} from '../data/check-arguments.js';
import { LakesinkError } from '../errors.js';
import { pathTarget, type Target } from '../operations/target.js';
import { type StorageOptions, TableLocation } from '../table-formats/table-location.js';
import { toIdentifier } from './identifier.js';

/** Something that stands for a table by its place, as an open table does. */
export interface HasTarget {
  readonly [TARGET]: Target;
}

export const TARGET = Symbol('target');

/** A path, a `file:` or `s3:` URL, a name in a catalog, an open table, or any connector's table. */
export type Destination = string | URL | Table | HasTarget;

/** How a table is reached. */
export interface TargetOptions extends StorageOptions {
  /** With this, text is a name in the catalog, such as `sales.orders`, and not a path. */
  readonly catalog?: TableCatalog;
}

// A wrong value is shown in the usual check's message, and that of storageOptions may hold a secret.
export const ACCESS_OPTIONS = { fileSystem: OBJECT, objectStore: OBJECT, storageOptions: CHECKED_LATER };
export const STORAGE_OPTIONS = { ...ACCESS_OPTIONS, commitProtocol: FUNCTION };

const CATALOG: Expected = {
  what: 'a catalog, such as `await openCatalog(directory)` gives',
  accepts: (value) => typeof value === 'object' && value !== null && 'loadTable' in value,
};

export function toTarget(table: Destination, options: TargetOptions): Target {
  checkOptions('writeTo', options, { ...STORAGE_OPTIONS, catalog: CATALOG });
  const { catalog, ...storage } = options;
  if (catalog) {
    refuseStorage(storage, 'a catalog');
    checkArgument('A name in a catalog', table, TEXT);
    return { catalog, ident: toIdentifier(String(table)) };
  }
  if (typeof table !== 'object' || table === null || !(TARGET in table || 'capabilities' in table)) {
    return pathTarget(new TableLocation(table, storage));
  }
  refuseStorage(storage, 'a table that is open');
  if (TARGET in table) return table[TARGET];
  checkConnectorTable(table);
  return { table };
}

export function checkConnectorTable(table: Table): void {
  for (const method of ['name', 'capabilities'] as const)
    checkArgument(`A table's ${method}`, table?.[method], FUNCTION);
}

/** Ignoring these would send the write to another disk than the caller meant. */
function refuseStorage(options: StorageOptions, destination: string): void {
  if (!Object.values(options).some(Boolean)) return;
  throw new LakesinkError(
    'INVALID_ARGUMENT',
    `The options storageOptions, objectStore, fileSystem and commitProtocol go with a path. For ${destination}, give them when opening it.`,
  );
}
