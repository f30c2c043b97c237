import { dirname, join } from 'node:path';
import type { DirectoryEntry, FileSystem } from './file-system.js';
import { sideBySide } from './side-by-side.js';
import { systemCode, tolerate } from './system-error.js';

/** Makes a directory and its missing parents. `onMade` hears of each one that it made, outermost first. */
export async function makeDirectories(
  fileSystem: FileSystem,
  path: string,
  onMade?: (path: string) => void,
): Promise<void> {
  for (let tries = 1; ; tries++) {
    try {
      await fileSystem.mkdir(path);
      return onMade?.(path);
    } catch (error) {
      if (systemCode(error) === 'EEXIST') return;
      // More than one try, because a rival may remove the parent again while it is still empty.
      if (systemCode(error) !== 'ENOENT' || dirname(path) === path || tries > 5) throw error;
      await makeDirectories(fileSystem, dirname(path), onMade);
    }
  }
}

/** A directory's entries; none when it is not there. */
export async function listIfPresent(
  fileSystem: Pick<FileSystem, 'list'>,
  path: string,
): Promise<DirectoryEntry[]> {
  return (await tolerate(fileSystem.list(path), 'ENOENT', 'ENOTDIR')) ?? [];
}

/** Removes a directory unless something is in it. Says whether it is gone. */
export async function removeIfEmpty(fileSystem: FileSystem, path: string): Promise<boolean> {
  try {
    await tolerate(fileSystem.rmdir(path), 'ENOENT');
    return true;
  } catch (error) {
    if (['ENOTEMPTY', 'EEXIST', 'ENOTDIR', 'EBUSY'].includes(systemCode(error) ?? '')) return false;
    throw error;
  }
}

/**
 * Removes a directory with all that is in it, following no symbolic link. Others may be removing it
 * too, or still adding to it. Says whether it is gone.
 */
export async function removeTree(fileSystem: FileSystem, path: string): Promise<boolean> {
  for (let tries = 0; tries < 5; tries++) {
    await sideBySide(await listIfPresent(fileSystem, path), async ({ name, kind }) => {
      if (kind === 'directory') await removeTree(fileSystem, join(path, name));
      else await tolerate(fileSystem.unlink(join(path, name)), 'ENOENT');
    });
    if (await removeIfEmpty(fileSystem, path)) return true;
  }
  return false;
}

/** Syncs each directory once, side by side. */
export async function syncDirectories(fileSystem: FileSystem, paths: Iterable<string>): Promise<void> {
  await sideBySide(new Set(paths), (path) => fileSystem.syncDirectory(path));
}

/** Makes the way to `path` survive a power cut, by syncing every directory above it, whoever made them. */
export async function syncAncestors(fileSystem: FileSystem, path: string): Promise<void> {
  const ancestors: string[] = [];
  for (let at = path; dirname(at) !== at; at = dirname(at)) ancestors.push(dirname(at));
  // A directory that we may not read, or that cannot be synced, is not one that a writer just made.
  await sideBySide(ancestors, (at) =>
    tolerate(fileSystem.syncDirectory(at), 'EACCES', 'EPERM', 'EINVAL', 'EROFS'),
  );
}
