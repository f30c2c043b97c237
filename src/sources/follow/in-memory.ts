import type { FileSystem, ReadableFile } from '../../storage/file-system.js';
import { fileInMemory } from '../../storage/whole-files.js';

/** A file system with some of its calls answered otherwise. */
export function overlay(base: FileSystem, changes: Partial<FileSystem>): FileSystem {
  return {
    host: base.host,
    create: (path) => base.create(path),
    append: (path) => base.append(path),
    open: (path) => base.open(path),
    stat: (path) => base.stat(path),
    list: (path) => base.list(path),
    checkWritable: (path) => base.checkWritable(path),
    mkdir: (path) => base.mkdir(path),
    rmdir: (path) => base.rmdir(path),
    unlink: (path) => base.unlink(path),
    rename: (from, to) => base.rename(from, to),
    link: (from, to) => base.link(from, to),
    syncDirectory: (path) => base.syncDirectory(path),
    syncFile: (path) => base.syncFile(path),
    ...changes,
  };
}

/** A file system on which opening one of these paths gives that file, whatever has the name by now. */
export function withOpenFiles(base: FileSystem, files: ReadonlyMap<string, ReadableFile>): FileSystem {
  return overlay(base, { open: async (path) => files.get(path) ?? base.open(path) });
}

/** A file system on which opening `path` gives these bytes. A format can then read them as often as it likes. */
export function withFileInMemory(base: FileSystem, path: string, bytes: Uint8Array): FileSystem {
  return withOpenFiles(base, new Map([[path, fileInMemory(bytes)]]));
}
