import { dirname, join, resolve } from 'node:path';
import { readHead, TableDirectory } from '../../../commit-protocol/index.js';
import { LakesinkError } from '../../../errors.js';
import type { FileStatus, FileSystem } from '../../../storage/file-system.js';
import { sideBySide } from '../../../storage/side-by-side.js';
import { ioError, tolerate } from '../../../storage/system-error.js';
import { listFiles, UNFINISHED } from '../../sources/find-inputs.js';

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

/** The files that the locations lead to now. A file that two of them lead to is there once. */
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
  for (const [index, location] of locations.entries()) {
    const found = await filesAt(location, fileSystem, table).catch((error) => {
      throw ioError(error, `read ${location}`);
    });
    for (const file of found) {
      if (file.status.identity === rejects || byPath.has(file.path)) continue;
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

/** Tells whether a directory is the one with this identity or lies in it, by whatever path it is reached. */
function insideOf(identity: string, fileSystem: FileSystem): (directory: string) => Promise<boolean> {
  const known = new Map<string, Promise<boolean>>();
  async function ask(directory: string): Promise<boolean> {
    if ((await fileSystem.stat(directory))?.identity === identity) return true;
    return dirname(directory) !== directory && inside(dirname(directory));
  }
  function inside(directory: string): Promise<boolean> {
    const answer = known.get(directory) ?? ask(directory);
    known.set(directory, answer);
    return answer;
  }
  return inside;
}
