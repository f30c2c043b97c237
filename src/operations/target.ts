import type { Identifier, TableCatalog, TableStaging } from '../connector/catalog.js';
import type { Table } from '../connector/table.js';
import { hasCode } from '../errors.js';
import { SiteStaging } from '../table/file-table-staging.js';
import type { TableLocation } from '../table-formats/table-location.js';

/** A table that can be looked for and made. */
export interface NamedTarget {
  readonly catalog: TableCatalog | (Pick<TableCatalog, 'loadTable'> & TableStaging);
  readonly ident: Identifier;
}

/** Where a write goes. */
export type Target = NamedTarget | { readonly table: Table };

export function siteTarget(site: TableLocation): NamedTarget {
  return { catalog: new SiteStaging(site), ident: { namespace: [], name: site.directory.path } };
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

export function nameOfTarget(target: Target): string {
  return 'table' in target ? target.table.name() : [...target.ident.namespace, target.ident.name].join('.');
}
