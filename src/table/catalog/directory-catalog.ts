import { join } from 'node:path';
import type { TableDirectory } from '../../commit-protocol/table-directory.js';
import type { Identifier, StagingTableCatalog, TableInfo } from '../../connector/catalog.js';
import { bestEffort, hasCode, LakesinkError } from '../../errors.js';
import { listIfPresent, makeDirectories, removeIfEmpty, syncAncestors } from '../../storage/directories.js';
import { sideBySide } from '../../storage/side-by-side.js';
import { explainFailure } from '../../storage/system-error.js';
import {
  checkOutsideTables,
  deleteDropped,
  dropTable,
  type MoveOptions,
  renameTable,
} from '../../table-formats/hive/move-table.js';
import { type StorageOptions, TableLocation } from '../../table-formats/table-location.js';
import type { FileTable } from '../file-table.js';
import { FileTableStaging } from '../file-table-staging.js';
import { directoryName, nameOfDirectory } from './directory-names.js';

/** What a directory in a catalog is. `other` is another tool's table, or a first write that has not committed. */
type Kind = 'table' | 'namespace' | 'other';

/** A directory of tables, with a directory for each namespace. It keeps nothing of its own. */
export class DirectoryCatalog extends FileTableStaging implements StagingTableCatalog {
  /** The catalog's directory, as an absolute path. */
  readonly path: string;

  constructor(
    location: string | URL,
    private readonly storage: StorageOptions = {},
  ) {
    super();
    this.path = new TableLocation(location, storage).directory.path;
  }

  /** The tables that are directly in a namespace, in order of their names. */
  async listTables(namespace: readonly string[]): Promise<Identifier[]> {
    return (await this.#namesIn(namespace, 'table')).map((name) => ({ namespace, name }));
  }

  /** The namespaces that are directly in one, in order of their names. */
  async listNamespaces(namespace: readonly string[]): Promise<string[][]> {
    return (await this.#namesIn(namespace, 'namespace')).map((name) => [...namespace, name]);
  }

  /** Makes a table with no rows. */
  async createTable(ident: Identifier, info: TableInfo): Promise<FileTable> {
    const staged = await this.stageCreate(ident, info);
    try {
      await staged.commitStagedChanges();
    } catch (error) {
      await bestEffort(() => staged.abortStagedChanges());
      throw error;
    }
    return this.loadTable(ident);
  }

  async dropTable(ident: Identifier, options?: MoveOptions): Promise<boolean> {
    try {
      await dropTable(this.siteAt([...ident.namespace, ident.name]).directory, options);
      return true;
    } catch (error) {
      if (hasCode(error, 'TABLE_NOT_FOUND')) return false;
      throw error;
    }
  }

  async renameTable(from: Identifier, to: Identifier, options?: MoveOptions): Promise<void> {
    const [source, target] = [from, to].map(
      ({ namespace, name }) => this.siteAt([...namespace, name]).directory,
    );
    await renameTable(source, target, options);
  }

  /** Makes a namespace if there is none. So does making a table in it. */
  async createNamespace(namespace: readonly string[]): Promise<void> {
    const { directory } = this.siteAt(namespace);
    const { fileSystem, path } = directory;
    await explainFailure(`make ${path}`, async () => {
      await checkOutsideTables(directory);
      if ((await kindOf(directory)) !== 'namespace') {
        throw new LakesinkError(
          'TABLE_EXISTS',
          `There is already a table or a file at ${path}. Choose another name.`,
        );
      }
      await makeDirectories(fileSystem, path);
      await syncAncestors(fileSystem, path);
    });
  }

  /** Removes a namespace, which must be empty. Gives false if there was none. */
  async dropNamespace(namespace: readonly string[]): Promise<boolean> {
    if (namespace.length === 0) throw new LakesinkError('INVALID_ARGUMENT', 'Name the namespace to drop.');
    const { fileSystem, path } = this.siteAt(namespace).directory;
    return explainFailure(`remove ${path}`, async () => {
      if (!(await fileSystem.stat(path))) return false;
      await deleteDropped(fileSystem, path);
      if (!(await removeIfEmpty(fileSystem, path))) {
        throw new LakesinkError(
          'UNSUPPORTED',
          `${path} is not an empty namespace. Drop what is in it first.`,
        );
      }
      await syncAncestors(fileSystem, path);
      return true;
    });
  }

  /** One name cannot be both a table and a namespace. */
  protected async siteOf({ namespace, name }: Identifier): Promise<TableLocation> {
    const site = this.siteAt([...namespace, name]);
    const { directory } = site;
    await explainFailure(`read ${directory.path}`, () => checkOutsideTables(directory));
    const [inner] = [
      ...(await this.listTables([...namespace, name])),
      ...(await this.listNamespaces([...namespace, name])),
    ];
    if (!inner) return site;
    throw new LakesinkError(
      'NOT_A_TABLE',
      `${directory.path} is a namespace. Name a table in it, or choose another name.`,
    );
  }

  protected siteAt(names: readonly string[]): TableLocation {
    return new TableLocation(join(this.path, ...names.map(directoryName)), this.storage);
  }

  #namesIn(namespace: readonly string[], wanted: Kind): Promise<string[]> {
    const { directory } = this.siteAt(namespace);
    return explainFailure(`list ${directory.path}`, async () => {
      if ((await kindOf(directory)) === 'table') return [];
      const entries = await listIfPresent(directory.fileSystem, directory.path);
      const found = await sideBySide(entries, async (entry) => {
        const name = nameOfDirectory(entry.name);
        // A link may lead to a table, but is no namespace, since it could lead round in a circle.
        if (name === undefined || entry.kind === 'file' || (entry.kind === 'other' && wanted !== 'table'))
          return [];
        return (await kindOf(this.siteAt([...namespace, name]).directory)) === wanted ? [name] : [];
      });
      return found.flat().sort();
    });
  }
}

async function kindOf(directory: TableDirectory): Promise<Kind> {
  const { fileSystem, path, log } = directory;
  if (await fileSystem.stat(directory.record(1))) return 'table';
  if ((await fileSystem.stat(path))?.kind === 'file' || (await fileSystem.stat(log))) return 'other';
  const entries = await listIfPresent(fileSystem, path);
  return entries.some(({ name }) => /=|^_(temporary|SUCCESS)$/.test(name)) ? 'other' : 'namespace';
}
