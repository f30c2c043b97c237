import { realpath } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, dirname, isAbsolute, join, relative, sep } from 'node:path';
import { LakesinkError } from '../../errors.js';
import type { FileSystem } from '../file-system.js';
import { isObjectUrl } from '../paths.js';
import { tolerate } from '../system-error.js';

/** How `temporaryPath` names a directory for a job. */
const SPILL_DIRECTORY = /^lakesink(-[\da-f-]{36}){2}($|[/\\])/;

/** Where a path leads, through every symbolic link and `..`. Undefined when nothing is there. */
export function realPathOf(path: string): Promise<string | undefined> {
  return tolerate(realpath(path), 'ENOENT', 'ENOTDIR');
}

/**
 * The machine's file system, `inner`, refusing every change outside `roots`, which are real paths or `s3://` prefixes.
 * Reading is free. Every method is named here, so that a new one does not compile until it is sorted.
 */
export function confinedFileSystem(inner: FileSystem, roots: readonly string[]): FileSystem {
  async function confine(path: string, real: string): Promise<string> {
    if (roots.some((root) => !isObjectUrl(root) && isWithin(root, real))) return real;
    // A task that writes to an object store has no directory of the table's in which to spill.
    if (roots.some(isObjectUrl) && SPILL_DIRECTORY.test(relative(await realpath(tmpdir()), real)))
      return real;
    const leads = real === path ? '' : `, which leads to ${real}`;
    throw new LakesinkError(
      'UNSUPPORTED',
      `The worker may not write to ${path}${leads}: it writes only under ${roots.join(', ')}. ` +
        'Give it a --root that holds the table.',
      { place: { file: path } },
    );
  }
  /** For calls that act on the last name itself, even if it is a link. They get the path that was checked. */
  const entry = async (path: string): Promise<string> =>
    confine(path, join(await destinationOf(dirname(path)), basename(path)));
  /** For calls that may follow a link in the last name. */
  const target = async (path: string): Promise<string> => confine(path, await destinationOf(path));

  return {
    host: inner.host,
    open: (path) => inner.open(path),
    stat: (path) => inner.stat(path),
    list: (path) => inner.list(path),
    syncDirectory: (path) => inner.syncDirectory(path),
    syncFile: (path) => inner.syncFile(path),
    checkWritable: async (path) => inner.checkWritable(await target(path)),
    create: async (path) => inner.create(await entry(path)),
    symlink: undefined,
    append: async (path) => inner.append(await target(path)),
    mkdir: async (path) => inner.mkdir(await entry(path)),
    rmdir: async (path) => inner.rmdir(await entry(path)),
    unlink: async (path) => inner.unlink(await entry(path)),
    rename: async (from, to) => inner.rename(await entry(from), await entry(to)),
    // A hard link inside a root would let `append` change a file outside it.
    link: async (from, to) => inner.link(await target(from), await entry(to)),
  };
}

/** As `realPathOf`, for a path whose last names may be missing. */
async function destinationOf(path: string): Promise<string> {
  const real = await realPathOf(path);
  if (real !== undefined || dirname(path) === path) return real ?? path;
  const destination = join(await destinationOf(dirname(path)), basename(path));
  // After a missing name, `..` may have led back to something that is there, and is a link.
  return (await realPathOf(destination)) ?? destination;
}

function isWithin(root: string, path: string): boolean {
  const way = relative(root, path);
  return way.split(sep)[0] !== '..' && !isAbsolute(way);
}
