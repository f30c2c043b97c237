import { dirname, join, resolve } from 'node:path';
import { readHead, TableDirectory } from '../../../commit-protocol/index.js';
import { LakesinkError } from '../../../errors.js';
import type { FileStatus, FileSystem } from '../../../storage/file-system.js';
import { sideBySide } from '../../../storage/side-by-side.js';
import { ioError, tolerate } from '../../../storage/system-error.js';
import { insideOf, listFiles, rowsIdentity, UNFINISHED } from '../../sources/list-files.js';

/** A file as one look found it. */
export interface Sighting {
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

/** The files that the locations lead to now. A file that two of them, or two links, lead to is there once. */
export async function watchedFiles(
  locations: readonly string[],
  fileSystem: FileSystem,
  outputs: Outputs,
): Promise<Sighting[]> {
  const [table, rejects] = await Promise.all(
    [outputs.table, outputs.rejects].map(
      async (path) => path && (await fileSystem.stat(resolve(path)))?.identity,
    ),
  );
  const byPath = new Map<string, Sighting>();
  const seen = new Set<string>();
  for (const [index, location] of locations.entries()) {
    const found = await filesAt(location, fileSystem, table).catch((error) => {
      throw ioError(error, `read ${location}`);
    });
    for (const file of found) {
      const rows = rowsIdentity(file.status, file.below);
      if (file.status.identity === rejects || byPath.has(file.path) || seen.has(rows)) continue;
      seen.add(rows);
      byPath.set(file.path, locations.length === 1 ? file : { ...file, key: `${index}/${file.key}` });
    }
  }
  return [...byPath.values()];
}

async function filesAt(
  location: string,
  fileSystem: FileSystem,
  table: string | undefined,
): Promise<Sighting[]> {
  const status = await fileSystem.stat(resolve(location));
  if (status?.kind === 'file')
    return [{ key: '', name: location, path: resolve(location), below: '', status, named: true }];
  if (status && (status.identity === table || (await readHead(new TableDirectory(location, fileSystem))))) {
    throw new LakesinkError(
      'UNSUPPORTED',
      `A stream cannot follow ${location}, which is a table: its files are replaced as it changes. ` +
        'Follow a directory that only gets new files, and keep the table apart from it or inside it.',
    );
  }
  // A directory that is removed in the middle of a look is no fault.
  const look = (): ReturnType<typeof listFiles> => listFiles(location, fileSystem, table);
  const { base, paths } = (await tolerate(look(), 'ENOENT')) ?? (await look());
  const inTable = status || !table ? undefined : insideOf(table, fileSystem);
  const files = await sideBySide(paths, async (below): Promise<Sighting[]> => {
    const name = join(base, below);
    const path = resolve(name);
    if (UNFINISHED.test(below) || (await inTable?.(dirname(path)))) return [];
    const found = await fileSystem.stat(path);
    return found?.kind === 'file' ? [{ key: below, name, path, below, status: found, named: false }] : [];
  });
  return files.flat();
}
