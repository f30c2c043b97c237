import type { FileSystem, ReadableFile } from '../../../storage/file-system.js';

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

/** A file system on which opening `path` gives these bytes. A format can then read them as often as it likes. */
export function withFileInMemory(base: FileSystem, path: string, bytes: Uint8Array): FileSystem {
  const file: ReadableFile = {
    size: bytes.length,
    async read(target, position): Promise<number> {
      const part = bytes.subarray(position, position + target.length);
      target.set(part);
      return part.length;
    },
    close: async () => {},
  };
  return overlay(base, { open: async (opened) => (opened === path ? file : base.open(opened)) });
}
