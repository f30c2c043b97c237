import type { Identifier, StagingTableCatalog, TableInfo } from '../connector/catalog.js';
import { showValue } from '../data/values/misfit.js';
import { bestEffort, hasCode, LakesinkError } from '../errors.js';
import { listIfPresent } from '../storage/directories.js';
import { join } from '../storage/paths.js';
import { sideBySide } from '../storage/side-by-side.js';
import { explainFailure } from '../storage/system-error.js';
import type { PlaceKind } from '../table-formats/namespaces.js';
import { checkPlace, kindOfPlace, makeNamespace, removeNamespace } from '../table-formats/namespaces.js';
import { type StorageOptions, TableLocation } from '../table-formats/table-location.js';
import type { MoveOptions } from '../table-formats/table-log.js';
import type { FileTable } from './file-table.js';
import { FileTableStaging } from './file-table-staging.js';

/** A directory of tables, with a directory for each namespace. It keeps nothing of its own. */
export class DirectoryCatalog extends FileTableStaging implements StagingTableCatalog {
  /** The catalog's directory, as an absolute path. */
  readonly path: string;
  /** They may hold secrets, which printing a catalog must not show. */
  readonly #storage: StorageOptions;

  constructor(location: string | URL, storage: StorageOptions = {}) {
    super();
    this.path = new TableLocation(location, storage).path;
    this.#storage = storage;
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

  async dropTable(ident: Identifier, options: MoveOptions = {}): Promise<boolean> {
    try {
      const log = await this.locationAt([...ident.namespace, ident.name]).log();
      await log.drop(options);
      return true;
    } catch (error) {
      if (hasCode(error, 'TABLE_NOT_FOUND')) return false;
      throw error;
    }
  }

  async renameTable(from: Identifier, to: Identifier, options: MoveOptions = {}): Promise<void> {
    const log = await this.locationAt([...from.namespace, from.name]).log();
    await log.rename(this.locationAt([...to.namespace, to.name]).path, options);
  }

  /** Makes a namespace if there is none. So does making a table in it. */
  createNamespace(namespace: readonly string[]): Promise<void> {
    return makeNamespace(this.locationAt(namespace));
  }

  /** Removes a namespace, which must be empty. Gives false if there was none. */
  async dropNamespace(namespace: readonly string[]): Promise<boolean> {
    if (namespace.length === 0) throw new LakesinkError('INVALID_ARGUMENT', 'Name the namespace to drop.');
    return removeNamespace(this.locationAt(namespace));
  }

  /** Refuses the name of a namespace, since one name cannot be both that and a table. */
  placeOf({ namespace, name }: Identifier): TableLocation {
    return this.locationAt([...namespace, name]);
  }

  protected async locationOf({ namespace, name }: Identifier): Promise<TableLocation> {
    const location = this.locationAt([...namespace, name]);
    await checkPlace(location);
    const [inner] = [
      ...(await this.listTables([...namespace, name])),
      ...(await this.listNamespaces([...namespace, name])),
    ];
    if (!inner) return location;
    throw new LakesinkError(
      'NOT_A_TABLE',
      `${location.path} is a namespace. Name a table in it, or choose another name.`,
    );
  }

  protected locationAt(names: readonly string[]): TableLocation {
    return new TableLocation(join(this.path, ...names.map(directoryName)), this.#storage);
  }

  #namesIn(namespace: readonly string[], wanted: PlaceKind): Promise<string[]> {
    const directory = this.locationAt(namespace);
    return explainFailure(`list ${directory.path}`, async () => {
      if ((await kindOfPlace(directory)) === 'table') return [];
      const entries = await listIfPresent(directory.storage, directory.path);
      const found = await sideBySide(entries, async (entry) => {
        const name = nameOfDirectory(entry.name);
        // A link may lead to a table, but is no namespace, since it could lead round in a circle.
        if (name === undefined || entry.kind === 'file' || (entry.kind === 'other' && wanted !== 'table'))
          return [];
        return (await kindOfPlace(this.locationAt([...namespace, name]))) === wanted ? [name] : [];
      });
      return found.flat().sort();
    });
  }
}

const MAX_NAME_BYTES = 255;
/** What would leave the directory, hide the name, pass for a partition or an escape, or be refused by Windows. */
const UNSAFE = /^[._]|[. ]$|[\p{Cc}/\\=:*?"<>|]|%(?=[\da-f]{2})/giu;

/** The one directory that stands for a table's or a namespace's name, whatever is in it. */
function directoryName(name: string): string {
  if (typeof name !== 'string' || name === '' || /\p{Cs}/u.test(name)) {
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      `A name in a catalog must be text that is not empty, and not ${showValue(name)}.`,
    );
  }
  const escaped = escapeName(name);
  if (Buffer.byteLength(escaped) <= MAX_NAME_BYTES) return escaped;
  throw new LakesinkError(
    'LIMIT_EXCEEDED',
    `The name ${showValue(name)} makes a directory name of over ${MAX_NAME_BYTES} bytes. Shorten it.`,
  );
}

/** The name that leads to a directory, if one does. */
function nameOfDirectory(directory: string): string | undefined {
  const name = directory.replace(/%([\dA-F]{2})/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
  return escapeName(name) === directory ? name : undefined;
}

function escapeName(name: string): string {
  return name.replace(
    UNSAFE,
    (character) => `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`,
  );
}
