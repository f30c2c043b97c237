import { sep } from 'node:path';
import type { FileStatus } from '../../storage/file-system.js';
import { storageOf } from '../../storage/local/disk-storage.js';
import { dirname, isAbsolute, isObjectUrl, join, relative, resolve } from '../../storage/paths.js';
import { sideBySide } from '../../storage/side-by-side.js';
import type { Storage } from '../../storage/storage.js';
import { explainFailure, tolerate } from '../../storage/system-error.js';
import { TableLocation } from '../../table-formats/table-location.js';
import { GLOB, insideOf, listFiles, rowsIdentity, UNFINISHED } from '../files/list-files.js';
import type { FileReading } from '../files/plan-inputs.js';
import { tableRefusal } from './pieces.js';

/** A file as one listing found it. */
export interface ListedFile {
  /** Its name in the stream's offsets. */
  readonly key: string;
  readonly name: string;
  readonly path: string;
  readonly below: string;
  readonly status: FileStatus;
  /** The user named this file, and not a directory or a glob. */
  readonly named: boolean;
}

/** What a stream itself writes, which is never its input. */
export interface Outputs {
  readonly table: string;
  readonly rejects?: string;
}

/** The files at the followed locations. */
export interface Listing {
  /** A file that two locations, or two links, lead to is here once. */
  readonly files: readonly ListedFile[];
  /** The paths that were listed, and were gone a moment later. */
  readonly vanished: readonly string[];
}

/** Where a location's files lie. A named file is its own base. */
interface Root {
  readonly kind: 'file' | 'directory' | 'glob';
  readonly base: string;
}

/**
 * The places that a stream follows. A file in them has its path under its location as its key. A file that was
 * rotated out of them has its absolute path.
 */
export class WatchedFiles {
  readonly #roots: Root[] = [];
  readonly #storage: Storage;
  #rejects?: string;
  /** The locations that were not there at the last look. */
  missing: string[] = [];

  constructor(
    private readonly locations: readonly string[],
    private readonly reading: FileReading,
    private readonly outputs: Outputs,
  ) {
    this.#storage = storageOf(reading);
  }

  /** Once the stream has `begun`, a file that was named may be missing, as a log is while it is rotated. */
  async list(begun: boolean): Promise<Listing> {
    const [table, rejects] = await Promise.all(
      [this.outputs.table, this.outputs.rejects].map(async (path) =>
        path && !isObjectUrl(path) ? (await this.#storage.stat(resolve(path)))?.identity : undefined,
      ),
    );
    this.#rejects = rejects;
    this.missing = [];
    const byPath = new Map<string, ListedFile>();
    const seen = new Set<string>();
    const vanished: string[] = [];
    for (const [index, location] of this.locations.entries()) {
      const mayBeFile = begun && (this.#roots[index]?.kind ?? 'file') === 'file';
      const found = await explainFailure(`read ${location}`, () =>
        filesAt(location, this.reading, table, mayBeFile),
      );
      this.#roots[index] = found.root;
      if (found.root.kind === 'file' && found.files.length === 0) this.missing.push(location);
      for (const path of found.vanished) vanished.push(path);
      for (const file of found.files) {
        const rows = rowsIdentity(file.status, file.below);
        if (file.status.identity === rejects || byPath.has(file.path) || seen.has(rows)) continue;
        seen.add(rows);
        byPath.set(file.path, this.locations.length === 1 ? file : { ...file, key: `${index}/${file.key}` });
      }
    }
    return { files: [...byPath.values()], vanished };
  }

  /** The files of these directories whose paths are `wanted`, the oldest first. They need not be followed. */
  async listBeside(directories: Iterable<string>, wanted: (path: string) => boolean): Promise<Listing> {
    const paths: string[] = [];
    for (const directory of directories) {
      const listing = tolerate(this.#storage.list(directory), ...NOT_OURS);
      for (const { name, kind } of (await explainFailure(`read ${directory}`, () => listing)) ?? [])
        if (kind === 'file' && wanted(join(directory, name))) paths.push(join(directory, name));
    }
    const statuses = await sideBySide(paths.sort(), (path) =>
      explainFailure(`read ${path}`, () => tolerate(this.#storage.stat(path), ...NOT_OURS)),
    );
    const files = statuses.flatMap((status, index) =>
      status?.kind === 'file' && status.identity !== this.#rejects ? this.outside(paths[index], status) : [],
    );
    files.sort((a, b) => a.status.modifiedMs - b.status.modifiedMs);
    return { files, vanished: paths.filter((_, index) => !statuses[index]) };
  }

  /** Describes a file that was rotated out of the locations. It keeps its directory's partition values. */
  outside(path: string, status: FileStatus): ListedFile {
    const root = this.#rootOf(path);
    const below = root ? relative(resolve(root.base), path).replaceAll(sep, '/') : '';
    return { key: path, name: path, path, below, status, named: false };
  }

  /** Whether a rotation can move this file out of the listing. A followed directory lists every name. */
  canRotateAway(path: string): boolean {
    return this.#roots.some(({ kind }) => kind !== 'directory') && this.#rootOf(path)?.kind !== 'directory';
  }

  namedPaths(): string[] {
    return this.#roots.flatMap(({ kind, base }) => (kind === 'file' ? resolve(base) : []));
  }

  pathOf(key: string): string {
    if (isAbsolute(key)) return key;
    if (this.locations.length === 1) return resolve(this.#roots[0].base, key);
    return resolve(this.#roots[Number.parseInt(key, 10)].base, key.slice(key.indexOf('/') + 1));
  }

  #rootOf(path: string): Root | undefined {
    return this.#roots.find(({ kind, base }) => kind !== 'file' && path.startsWith(join(resolve(base), sep)));
  }
}

/** What lies beside the locations may be gone, or be closed to this user. */
const NOT_OURS = ['ENOENT', 'ENOTDIR', 'EACCES', 'EPERM'];

async function filesAt(
  location: string,
  reading: FileReading,
  table: string | undefined,
  mayBeFile: boolean,
): Promise<Listing & { root: Root }> {
  const { fileSystem } = reading;
  const storage = storageOf(reading);
  const status = await storage.stat(resolve(location));
  if (status?.kind === 'file' || (!status && mayBeFile && !GLOB.test(location))) {
    const files = status
      ? [{ key: '', name: location, path: resolve(location), below: '', status, named: true }]
      : [];
    return { files, vanished: [], root: { kind: 'file', base: location } };
  }
  if (
    status &&
    (status.identity === table || (await new TableLocation(location, { fileSystem }).existingLog()))
  ) {
    throw tableRefusal(location);
  }
  // A directory that is removed in the middle of a look is no fault.
  const look = (): ReturnType<typeof listFiles> => listFiles(location, storage, table);
  const { base, paths } = (await tolerate(look(), 'ENOENT')) ?? (await look());
  const inTable = status || !table ? undefined : insideOf(table, storage);
  const vanished: string[] = [];
  const files = await sideBySide(paths, async (below): Promise<ListedFile[]> => {
    const name = join(base, below);
    const path = resolve(name);
    if (UNFINISHED.test(below) || (await inTable?.(dirname(path)))) return [];
    const found = await storage.stat(path);
    if (!found) vanished.push(path);
    return found?.kind === 'file' ? [{ key: below, name, path, below, status: found, named: false }] : [];
  });
  return {
    files: files.flat(),
    vanished: vanished.sort(),
    root: { kind: status ? 'directory' : 'glob', base },
  };
}
