import type { Identifier, StagingTableCatalog, TableInfo } from '../connector/catalog.js';
import type { SupportsRead, SupportsWrite } from '../connector/table.js';
import { CHECKED_LATER, checkOptions, type Expected, OBJECT, TEXT } from '../data/check-arguments.js';
import type { Transform } from '../data/schema/transform.js';
import type { Row, Schema } from '../data/schema/types.js';
import { LakesinkError } from '../errors.js';
import { explainFailure } from '../storage/system-error.js';
import { DirectoryCatalog } from '../table/directory-catalog.js';
import type { FileTable } from '../table/file-table.js';
import { type StorageOptions, TableLocation } from '../table-formats/table-location.js';
import type { MoveOptions } from '../table-formats/table-log.js';
import {
  formatIdentifier,
  type NamespaceName,
  type TableName,
  toIdentifier,
  toNamespace,
} from './identifier.js';
import { type LakeTable, openAt } from './open-table.js';
import { propertiesArgument, schemaArgument, transformArgument } from './schema-arguments.js';
import { MOVE_OPTIONS } from './table-upkeep.js';
import { STORAGE_OPTIONS } from './to-target.js';

/** What a table with no rows is to be. */
export interface NewTable extends Pick<TableInfo, 'format' | 'replacing'> {
  readonly schema: Schema | string;
  readonly partitioning?: readonly (string | Transform)[];
  readonly properties?: Readonly<Record<string, string | number | boolean>>;
}

/** A directory of tables, with namespaces. Pass it to `writeTo` as `catalog`. */
export interface LakeCatalog extends StagingTableCatalog {
  /** The catalog's directory, as an absolute path. */
  readonly path: string;
  /** Opens a table, to read it or look after it. Throws `TABLE_NOT_FOUND`. */
  openTable<R = Row>(name: TableName): Promise<LakeTable<R>>;
  /** The directory that a table has, or would have, as an absolute path. */
  pathOf(name: TableName): string;
  /** The full name of every table in a namespace and in those inside it. By default, in the whole catalog. */
  tableNames(namespace?: NamespaceName): Promise<string[]>;
  /** The tables that are directly in a namespace, in order of their names. */
  listTables(namespace?: NamespaceName): Promise<Identifier[]>;
  /** The namespaces that are directly in one, in order of their names. */
  listNamespaces(namespace?: NamespaceName): Promise<string[][]>;
  /** The table as a connector sees it, at the version that is now the newest. Most programs want `openTable`. */
  loadTable(name: TableName): Promise<SupportsRead & SupportsWrite>;
  /** Makes a table with no rows. Throws `TABLE_EXISTS`. */
  createTable(name: TableName, table: NewTable): Promise<SupportsRead & SupportsWrite>;
  /** Deletes a table and its history. Gives false if there was none. */
  dropTable(name: TableName, options?: MoveOptions): Promise<boolean>;
  /** Gives a table a name that is free, in any namespace. Its history goes with it. */
  renameTable(from: TableName, to: TableName, options?: MoveOptions): Promise<void>;
  /** Makes a namespace if there is none. So does making a table in it. */
  createNamespace(namespace: NamespaceName): Promise<void>;
  /** Removes a namespace, which must be empty. Gives false if there was none. */
  dropNamespace(namespace: NamespaceName): Promise<boolean>;
}

const LIST: Expected = { what: 'a list', accepts: Array.isArray };

/** Takes names as text, and checks what JavaScript callers give. */
class CheckedCatalog extends DirectoryCatalog implements LakeCatalog {
  async openTable<R = Row>(name: TableName): Promise<LakeTable<R>> {
    return openAt(await this.locationOf(toIdentifier(name)));
  }

  pathOf(name: TableName): string {
    const ident = toIdentifier(name);
    return this.locationAt([...ident.namespace, ident.name]).path;
  }

  async tableNames(namespace: NamespaceName = []): Promise<string[]> {
    const names = (await this.listTables(namespace)).map(formatIdentifier);
    for (const inner of await this.listNamespaces(namespace)) names.push(...(await this.tableNames(inner)));
    return names.sort();
  }

  override async listTables(namespace: NamespaceName = []): Promise<Identifier[]> {
    return super.listTables(toNamespace(namespace));
  }

  override async listNamespaces(namespace: NamespaceName = []): Promise<string[][]> {
    return super.listNamespaces(toNamespace(namespace));
  }

  override async loadTable(name: TableName): Promise<FileTable> {
    return super.loadTable(toIdentifier(name));
  }

  override async createTable(name: TableName, table: NewTable): Promise<FileTable> {
    const expected = {
      schema: CHECKED_LATER,
      partitioning: LIST,
      properties: OBJECT,
      format: TEXT,
      replacing: OBJECT,
    };
    checkOptions('createTable', table, expected);
    const schema = schemaArgument(table.schema);
    if (!schema)
      throw new LakesinkError(
        'INVALID_ARGUMENT',
        'createTable needs a schema, such as "id bigint, name string".',
      );
    return super.createTable(toIdentifier(name), {
      schema,
      format: table.format,
      partitioning: (table.partitioning ?? []).map(transformArgument),
      properties: propertiesArgument(table.properties ?? {}),
    });
  }

  override async dropTable(name: TableName, options: MoveOptions = {}): Promise<boolean> {
    checkOptions('dropTable', options, MOVE_OPTIONS);
    return super.dropTable(toIdentifier(name), options);
  }

  override async renameTable(from: TableName, to: TableName, options: MoveOptions = {}): Promise<void> {
    checkOptions('renameTable', options, MOVE_OPTIONS);
    return super.renameTable(toIdentifier(from), toIdentifier(to), options);
  }

  override async createNamespace(namespace: NamespaceName): Promise<void> {
    return super.createNamespace(toNamespace(namespace));
  }

  override async dropNamespace(namespace: NamespaceName): Promise<boolean> {
    return super.dropNamespace(toNamespace(namespace));
  }
}

/** Opens the catalog in a directory, which its first table makes if it is missing. */
export async function openCatalog(
  location: string | URL,
  options: StorageOptions = {},
): Promise<LakeCatalog> {
  checkOptions('openCatalog', options, STORAGE_OPTIONS);
  const directory = new TableLocation(location, options);
  const status = await explainFailure(`read ${directory.path}`, () => directory.storage.stat(directory.path));
  const found = status?.kind === 'file' ? 'a file' : (await directory.existingLog()) && 'a table';
  if (!found) return new CheckedCatalog(location, options);
  throw new LakesinkError(
    'INVALID_ARGUMENT',
    `${directory.path} is ${found}, and a catalog is a directory that holds tables.`,
  );
}
