import { basename, dirname, join, resolve, sep } from 'node:path';
import { readHead, TableDirectory } from '../../commit-protocol/index.js';
import { LakesinkError } from '../../errors.js';
import type { Input } from '../../formats/file-format.js';
import type { FileSystem } from '../../storage/file-system.js';
import { nodeFileSystem } from '../../storage/node-file-system.js';
import { pipeBytes } from '../../storage/pipe-bytes.js';
import { sideBySide } from '../../storage/side-by-side.js';
import { ioError } from '../../storage/system-error.js';
import { toPath } from '../../table/table-site.js';
import { spend } from './read-once.js';
import { sourceFailure } from './row-feed.js';

/** A file, a glob, a directory or a table; or bytes, such as `process.stdin`. */
export type Location = string | URL | AsyncIterable<Uint8Array>;

/** What a location led to. `below` is a file's path under the directory or glob, where partitions show. */
export type Found = { readonly table: TableDirectory } | { readonly input: Input; readonly below: string };

/** The names under which programs keep a file until it is whole. */
export const UNFINISHED = /(\.(tmp|temp|part|partial|filepart|crdownload)|~)$/i;
const DOCUMENTATION = /^(readme|licen[cs]e|notice)(\.(md|txt|rst))?$/i;

/** The inputs that the locations stand for, in order. A file that two of them lead to is read once. */
export async function findInputs(
  locations: readonly Location[],
  fileSystem: FileSystem,
): Promise<{ inputs: Found[]; remarks: string[] }> {
  const byPlace = new Map<unknown, Found>();
  const leftOut: string[] = [];
  for (const location of locations) {
    for (const found of await find(location, fileSystem, leftOut)) {
      const place = 'table' in found ? found.table.path : 'path' in found.input ? found.input.path : found;
      if (!byPlace.has(place)) byPlace.set(place, found);
    }
  }
  const inputs = [...byPlace.values()];
  const unread = leftOut.filter((name) => !byPlace.has(resolve(name)));
  return { inputs, remarks: [...remarkOnUnread(unread), ...remarkOnPartitions(inputs)] };
}

function remarkOnUnread([first, ...others]: readonly string[]): string[] {
  if (first === undefined) return [];
  const which = others.length > 0 ? `${first} and ${others.length} more were` : `${first} was`;
  return [`${which} left out, as a hidden or unfinished file by its name. To read such a file, name it.`];
}

/** A shell turns a glob into single files, and then nothing shows where their partition directories begin. */
function remarkOnPartitions(inputs: readonly Found[]): string[] {
  const named = inputs.flatMap((found) => ('input' in found && found.below === '' ? found.input.name : []));
  const parents = [...new Set(named.map((name) => basename(dirname(name))))].filter((name) =>
    name.includes('='),
  );
  if (parents.length < 2) return [];
  return [
    `Directories such as ${parents[0]} did not become a column, since their files were named one by one. ` +
      'Give the directory above them, or a glob in quotes.',
  ];
}

export function isBytes(location: Location): location is AsyncIterable<Uint8Array> {
  return typeof location === 'object' && location !== null && Symbol.asyncIterator in location;
}

export function nameOfBytes(bytes: AsyncIterable<Uint8Array>): string {
  return bytes === process.stdin ? 'stdin' : 'the stream';
}

async function* usersBytes(bytes: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  try {
    yield* bytes;
  } catch (error) {
    throw sourceFailure(error);
  }
}

async function find(location: Location, fileSystem: FileSystem, leftOut: string[]): Promise<Found[]> {
  if (isBytes(location)) {
    spend(location);
    return [{ input: { name: nameOfBytes(location), stream: usersBytes(location) }, below: '' }];
  }
  const name = toPath(location);
  try {
    const status = await fileSystem.stat(resolve(name));
    if (status && status.kind !== 'directory') return [await fileAt(name, '', fileSystem)];
    const table = new TableDirectory(name, fileSystem);
    if (status && (await readHead(table))) return [{ table }];
    const { base, paths: listed, hidden } = await listFiles(name, fileSystem);
    const isWhole = (path: string): boolean => !status || !UNFINISHED.test(path);
    const paths = listed.filter(isWhole);
    for (const path of [...hidden, ...listed.filter((path) => !isWhole(path))])
      leftOut.push(join(base, path));
    if (paths.length === 0)
      throw notFound(
        status
          ? `The directory ${name} has no files, apart from any that are hidden or unfinished.`
          : `No file matches ${name}.`,
      );
    return await sideBySide(paths, (path) => fileAt(join(base, path), path, fileSystem));
  } catch (error) {
    throw ioError(error, `read ${name}`);
  }
}

/**
 * The files of a directory or a glob, in order, relative to `base`, and those that were left out though they may
 * hold rows. A directory whose identity is `except` is passed over.
 */
export async function listFiles(
  name: string,
  fileSystem: FileSystem,
  except?: string,
): Promise<{ base: string; paths: string[]; hidden: string[] }> {
  if (!(await fileSystem.stat(resolve(name)))) {
    const { base, paths } = await matches(name, fileSystem);
    return { base, paths: paths.sort(byNumbersInName), hidden: [] };
  }
  const all = await filesUnder(name, fileSystem, new Set(except === undefined ? [] : [except]));
  all.sort(byNumbersInName);
  const hidden = all.filter((path) => isHidden(basename(path)) && basename(path).includes('.'));
  return { base: name, paths: all.filter((path) => !isHidden(basename(path))), hidden };
}

/** As Spark hides them. */
function isHidden(name: string): boolean {
  return name.startsWith('_') && !name.includes('=');
}

async function fileAt(name: string, below: string, fileSystem: FileSystem): Promise<Found> {
  const path = resolve(name);
  const status = await fileSystem.stat(path);
  if (!status) throw notFound(`There is no file ${name}. Check the path.`);
  return {
    input: status.kind === 'file' ? { name, path, size: status.size } : { name, stream: pipeBytes(path) },
    below,
  };
}

/** Relative to the directory. Dot files, documentation and hidden directories are left out. */
async function filesUnder(
  directory: string,
  fileSystem: FileSystem,
  passOver: ReadonlySet<string>,
): Promise<string[]> {
  const paths: string[] = [];
  for (const { name, kind } of await fileSystem.list(resolve(directory))) {
    if (name.startsWith('.') || DOCUMENTATION.test(name)) continue;
    const status = kind === 'file' ? undefined : await fileSystem.stat(resolve(directory, name));
    if (status?.kind !== 'directory') paths.push(name);
    else if (!isHidden(name) && !passOver.has(status.identity)) {
      const inner = await filesUnder(
        join(directory, name),
        fileSystem,
        new Set([...passOver, status.identity]),
      );
      for (const path of inner) paths.push(`${name}/${path}`);
    }
  }
  return paths;
}

async function matches(pattern: string, fileSystem: FileSystem): Promise<{ base: string; paths: string[] }> {
  const parts = pattern.split(sep).join('/').split('/');
  const fixed = parts.findIndex((part) => /[*?[{]/.test(part));
  if (fixed < 0) throw notFound(`There is no file ${pattern}. Check the path.`);
  if (fileSystem !== nodeFileSystem) {
    throw new LakesinkError(
      'UNSUPPORTED',
      `A glob, such as ${pattern}, works only on the machine's own file system.`,
    );
  }
  const base = fixed === 0 ? '.' : `${parts.slice(0, fixed).join('/')}/`;
  const { glob } = await import('tinyglobby');
  const ignore = ['**/_temporary/**', '**/_lakesink/**', '**/_SUCCESS'];
  return {
    base,
    paths: await glob(parts.slice(fixed).join('/'), { cwd: resolve(base), expandDirectories: false, ignore }),
  };
}

/** `part-2` comes before `part-10`, whatever the locale. */
function byNumbersInName(a: string, b: string): number {
  const [left, right] = [a, b].map(
    (path) => path.replace(/\d+/g, (digits) => digits.padStart(20, '0')) + path,
  );
  return left < right ? -1 : Number(left > right);
}

function notFound(message: string): LakesinkError {
  return new LakesinkError('INPUT_NOT_FOUND', message);
}
