import { basename, sep } from 'node:path';
import { LakesinkError } from '../../errors.js';
import type { FileStatus } from '../../storage/file-system.js';
import { dirname, join, resolve } from '../../storage/paths.js';
import type { Storage } from '../../storage/storage.js';
import { parsePartitionPath } from '../../writers/partition-path.js';

/** The names under which programs keep a file until it is whole. */
export const UNFINISHED = /(\.(tmp|temp|part|partial|filepart|crdownload)|~)$/i;
export const GLOB = /[*?[{]/;
export const IGNORED_BY_GLOBS = [
  '**/_temporary/**',
  '**/_lakesink/**',
  '**/_SUCCESS',
  '**/_PINNED',
  '**/_delta_log/**',
];
const DOCUMENTATION = /^(readme|licen[cs]e|notice)(\.(md|txt|rst))?$/i;

/**
 * The files of a directory or a glob, in order, relative to `base`, and those that were left out though they may
 * hold rows. A directory whose identity is `except` is passed over.
 */
export async function listFiles(
  name: string,
  storage: Storage,
  except?: string,
): Promise<{ base: string; paths: string[]; hidden: string[] }> {
  const status = await storage.stat(resolve(name));
  if (!status) {
    const { base, paths } = await matches(name, storage);
    return { base, paths: paths.sort(byNumbersInName), hidden: [] };
  }
  const all = await filesUnder(name, storage, new Set([status.identity, except ?? status.identity]));
  all.sort(byNumbersInName);
  const hidden = all.filter((path) => isHidden(basename(path)) && basename(path).includes('.'));
  return { base: name, paths: all.filter((path) => !isHidden(basename(path))), hidden };
}

/** Spark's rule for hidden files. */
export function isHidden(name: string): boolean {
  return name.startsWith('_') && !name.includes('=');
}

/** Dot files and documentation are left out with no warning. */
export function isPassedOver(name: string): boolean {
  return name.startsWith('.') || DOCUMENTATION.test(name);
}

/** Whether a URL is a prefix or lies under it. A store has no links, so the text tells. */
export function isInside(url: string, prefix: string | undefined): boolean {
  return prefix !== undefined && `${url}/`.startsWith(`${prefix}/`);
}

/** Equal for links to one file, unless their partitions differ: a store may keep equal files only once. */
export function rowsIdentity({ identity }: FileStatus, below: string): string {
  return JSON.stringify([identity, parsePartitionPath(below)]);
}

/** Relative to the directory. Dot files, documentation and hidden directories are left out. */
async function filesUnder(
  directory: string,
  storage: Storage,
  passOver: ReadonlySet<string>,
): Promise<string[]> {
  const paths: string[] = [];
  for (const { name, kind } of await storage.list(resolve(directory))) {
    if (isPassedOver(name)) continue;
    const status = kind === 'file' ? undefined : await storage.stat(resolve(directory, name));
    if (status?.kind !== 'directory') paths.push(name);
    else if (!isHidden(name) && !passOver.has(status.identity)) {
      const inner = await filesUnder(join(directory, name), storage, new Set([...passOver, status.identity]));
      for (const path of inner) paths.push(`${name}/${path}`);
    }
  }
  return paths;
}

async function matches(pattern: string, storage: Storage): Promise<{ base: string; paths: string[] }> {
  const parts = pattern.split(sep).join('/').split('/');
  const fixed = parts.findIndex((part) => GLOB.test(part));
  if (fixed < 0) throw notFound(`There is no file ${pattern}. Check the path.`);
  const base = fixed === 0 ? '.' : `${parts.slice(0, fixed).join('/')}/`;
  const paths = await storage.glob(parts.slice(fixed).join('/'), resolve(base), IGNORED_BY_GLOBS);
  if (paths) return { base, paths };
  const message = `A glob, such as ${pattern}, works only on the machine's own file system.`;
  throw new LakesinkError('UNSUPPORTED', message);
}

/** `part-2` comes before `part-10`, whatever the locale. */
export function byNumbersInName(a: string, b: string): number {
  const [left, right] = [a, b].map(
    (path) => path.replace(/\d+/g, (digits) => digits.padStart(20, '0')) + path,
  );
  return left < right ? -1 : Number(left > right);
}

export function notFound(message: string): LakesinkError {
  return new LakesinkError('INPUT_NOT_FOUND', message);
}

/** Tells whether a directory is the one with this identity or lies in it, by whatever path it is reached. */
export function insideOf(identity: string, storage: Storage): (directory: string) => Promise<boolean> {
  return atOrAbove(async (directory) => (await storage.stat(directory))?.identity === identity);
}

/** Tells whether `test` holds for a directory or for any above it, and asks about each only once. */
export function atOrAbove(
  test: (directory: string) => Promise<boolean>,
): (directory: string) => Promise<boolean> {
  const known = new Map<string, Promise<boolean>>();
  async function ask(directory: string): Promise<boolean> {
    return (await test(directory)) || (dirname(directory) !== directory && holds(dirname(directory)));
  }
  function holds(directory: string): Promise<boolean> {
    const answer = known.get(directory) ?? ask(directory);
    known.set(directory, answer);
    return answer;
  }
  return holds;
}
