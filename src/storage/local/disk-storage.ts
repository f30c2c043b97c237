import { randomUUID } from 'node:crypto';
import { type Dirent, readdir } from 'node:fs';
import { tmpdir } from 'node:os';
import { resolve } from 'node:path';
import fs from 'fs-extra';
import { removeTree } from '../directories.js';
import type { FileSystem, Host } from '../file-system.js';
import type { Storage, StorageRecipe } from '../storage.js';
import { tolerate } from '../system-error.js';
import { nodeFileSystem } from './node-file-system.js';

/** A file system as a storage. By default it is the machine's own. */
export class DiskStorage implements Storage {
  /** With `isPrivate`, new directories on the machine's file system are closed to other users. */
  constructor(
    readonly fileSystem: FileSystem = nodeFileSystem,
    private readonly isPrivate = false,
  ) {}

  get host(): Host {
    return this.fileSystem.host;
  }

  open: Storage['open'] = (path) => this.fileSystem.open(path);
  stat: Storage['stat'] = (path) => this.fileSystem.stat(path);
  list: Storage['list'] = (directory) => this.fileSystem.list(directory);
  create: Storage['create'] = (path) => this.fileSystem.create(path);
  delete: Storage['delete'] = (path) => tolerate(this.fileSystem.unlink(path), 'ENOENT');
  deleteDirectory: Storage['deleteDirectory'] = (path) => removeTree(this.fileSystem, path);

  makeDirectory: Storage['makeDirectory'] = async (path) => {
    if (!this.isPrivate) return tolerate(this.fileSystem.mkdir(path), 'EEXIST');
    // A `FileSystem` takes no mode, and so is passed by. It is asked first, since a worker's refuses other places.
    await tolerate(this.fileSystem.checkWritable(path), 'ENOENT');
    await tolerate(fs.mkdir(path, { mode: 0o700 }), 'EEXIST');
  };

  glob: Storage['glob'] = async (...query) =>
    this.fileSystem === nodeFileSystem ? globFiles(...query) : undefined;

  /** Any other file system is an object that exists on this thread alone. */
  recipe(): StorageRecipe | undefined {
    return this.fileSystem === nodeFileSystem ? { kind: 'disk', isPrivate: this.isPrivate } : undefined;
  }
}

/** The machine's own disk. */
export const localDisk = new DiskStorage();

/** The storage that a request names, or else its file system as one. */
export function storageOf(request: { fileSystem: FileSystem; storage?: Storage }): Storage {
  return request.storage ?? new DiskStorage(request.fileSystem);
}

/** The machine's own disk for temporary directories, which are private because other users share `/tmp`. */
export const privateDisk = new DiskStorage(nodeFileSystem, true);

/** An unused path in the system's temporary directory, which `clearTemporaryPaths` finds by its owner. */
export function temporaryPath(owner: string): string {
  return resolve(tmpdir(), `lakesink-${owner}-${randomUUID()}`);
}

export async function clearTemporaryPaths(owner: string): Promise<void> {
  for (const name of await fs.readdir(tmpdir()))
    if (name.startsWith(`lakesink-${owner}-`)) await privateDisk.deleteDirectory(resolve(tmpdir(), name));
}

/** An unused path in the system's temporary directory. */
export function temporaryDirectory(): { storage: Storage; directory: string } {
  const directory = resolve(tmpdir(), `lakesink-${randomUUID()}`);
  return { storage: privateDisk, directory };
}

type Listed = (error: Error | null, entries: Dirent[]) => void;

/** The machine's files that match, relative to `cwd`. It fails if a directory on the way cannot be listed. */
async function globFiles(pattern: string, cwd: string, ignore: readonly string[]): Promise<string[]> {
  const { glob } = await import('tinyglobby');
  // The library takes a directory that it cannot read for an empty one.
  let failure: Error | undefined;
  const watched = (path: string, _: unknown, done: Listed): void =>
    readdir(path, { withFileTypes: true }, (error, entries) => {
      if (error && error.code !== 'ENOENT' && error.code !== 'ENOTDIR') failure ??= error;
      done(error, entries);
    });
  const fs = { readdir: watched as typeof readdir };
  const paths = await glob(pattern, { cwd, ignore, fs, expandDirectories: false });
  if (failure) throw failure;
  return paths;
}

/** The bytes of something on this machine that can be read only once, from its start: a pipe or a device. */
export async function* pipeBytes(path: string): AsyncGenerator<Uint8Array> {
  yield* fs.createReadStream(path);
}
