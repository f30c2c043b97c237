import type { Identifier, TableCatalog } from '../connector/catalog.js';
import type { Table } from '../connector/table.js';
import { LakesinkError } from '../errors.js';
import { type StorageOptions, TableSite } from '../table/table-site.js';
import { checkArgument, checkOptions, FUNCTION, OBJECT, TEXT } from './check-arguments.js';
import { siteTarget, type Target } from './target.js';

/** Something that stands for a table by its place, as an open table does. */
export interface HasTarget {
  readonly [TARGET]: Target;
}

export const TARGET = Symbol('target');

/** A path, a `file:` URL, a name in a catalog, an open table, or any connector's table. */
export type Destination = string | URL | Table | HasTarget;

/** How a table is reached. */
export interface TargetOptions extends StorageOptions {
  /** With this, text is a name in the catalog, such as `sales.orders`, and not a path. */
  readonly catalog?: TableCatalog;
}

export const STORAGE_OPTIONS = { fileSystem: OBJECT, commitProtocol: FUNCTION };

export function toTarget(table: Destination, options: TargetOptions): Target {
  checkOptions('writeTo', options, { ...STORAGE_OPTIONS, catalog: OBJECT });
  const { catalog, ...storage } = options;
  if (catalog) {
    checkArgument('A name in a catalog', table, TEXT);
    return { catalog, ident: parseIdentifier(String(table)) };
  }
  if (typeof table === 'object' && table !== null && TARGET in table) return table[TARGET];
  if (typeof table === 'object' && table !== null && 'capabilities' in table) return { table };
  return siteTarget(new TableSite(table, storage));
}

/** Reads a name such as `sales.orders`. A part with a dot in it goes in backticks. */
export function parseIdentifier(text: string): Identifier {
  if (!/^(`([^`]|``)+`|[^.`]+)(\.(`([^`]|``)+`|[^.`]+))*$/.test(text)) {
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      `Cannot read the name ${JSON.stringify(text)}. Give one such as sales.orders.`,
    );
  }
  const parts = Array.from(
    text.matchAll(/`((?:[^`]|``)+)`|[^.`]+/g),
    ([plain, quoted]) => quoted?.replaceAll('``', '`') ?? plain,
  );
  return { namespace: parts.slice(0, -1), name: parts[parts.length - 1] };
}
