import type { BigIntStats } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import fs from 'fs-extra';
import type { EntryKind, FileStatus, FileSystem, ReadableFile, WritableFile } from '../file-system.js';
import { systemCode, tolerate } from '../system-error.js';
import { nodeHost } from './node-host.js';

const WINDOWS = process.platform === 'win32';
const FLUSH_BYTES = 16 << 20;

/** The machine's own file system. */
export const nodeFileSystem: FileSystem = {
  host: nodeHost,
  create: async (path) => writableFile(await fs.open(path, 'wx')),
  append: async (path) => writableFile(await fs.open(path, fs.constants.O_WRONLY | fs.constants.O_APPEND)),

  async open(path) {
    const fd = await fs.open(path, 'r');
    try {
      return readableFile(fd, (await fs.fstat(fd)).size);
    } catch (error) {
      await fs.close(fd);
      throw error;
    }
  },

  async stat(path) {
    const stats = await tolerate(fs.stat(path, { bigint: true }), 'ENOENT', 'ENOTDIR');
    return stats && statusOf(stats);
  },

  async list(directory) {
    const entries = await fs.readdir(directory, { withFileTypes: true });
    return entries.map((entry) => ({ name: entry.name, kind: kindOf(entry) }));
  },

  checkWritable: (directory) => fs.access(directory, fs.constants.W_OK | fs.constants.X_OK),
  mkdir: (path) => fs.mkdir(path),
  rmdir: (path) => outlastScanners(() => fs.rmdir(path)),
  unlink: (path) => outlastScanners(() => fs.unlink(path)),
  rename: (from, to) => outlastScanners(() => fs.rename(from, to)),
  link: (from, to) => fs.link(from, to),
  symlink: (target, path) => fs.symlink(target, path, 'dir'),
  readLink: (path) => fs.readlink(path),
  syncDirectory: syncPath,
  syncFile: syncPath,
};

async function syncPath(path: string): Promise<void> {
  if (WINDOWS) return; // Windows flushes only what is open for writing, which a directory cannot be.
  const fd = await fs.open(path, 'r');
  try {
    await fs.fsync(fd);
  } finally {
    await fs.close(fd);
  }
}

/** A large file is flushed while it is written, which leaves little for `sync` to wait for. */
function writableFile(fd: number): WritableFile {
  let unflushed = 0;
  // The system reports a failed flush only once, so the chain keeps it for `sync`.
  let flushes = Promise.resolve();
  return {
    async write(bytes) {
      for (let done = 0; done < bytes.length; ) {
        done += (await fs.write(fd, bytes, done, bytes.length - done)).bytesWritten;
      }
      unflushed += bytes.length;
      if (unflushed < FLUSH_BYTES) return;
      unflushed = 0;
      flushes = flushes.then(() => fs.fdatasync(fd));
      flushes.catch(() => {});
    },
    sync: () => flushes.then(() => fs.fsync(fd)),
    close: () => flushes.finally(() => fs.close(fd)),
  };
}

function readableFile(fd: number, size: number): ReadableFile {
  return {
    size,
    async read(target, position) {
      let done = 0;
      while (done < target.length) {
        const { bytesRead } = await fs.read(fd, target, done, target.length - done, position + done);
        if (bytesRead === 0) break;
        done += bytesRead;
      }
      return done;
    },
    stat: async () => statusOf(await fs.fstat(fd, { bigint: true })),
    close: () => fs.close(fd),
  };
}

function statusOf(stats: BigIntStats): FileStatus {
  return {
    kind: kindOf(stats),
    size: Number(stats.size),
    modifiedMs: Number(stats.mtimeMs),
    createdMs: Number(stats.birthtimeMs),
    // A program can set the time of the last write back, but not the time of the last change.
    revision: `${stats.mtimeNs}:${stats.ctimeNs}`,
    identity: `${stats.dev}:${stats.ino}`,
    device: String(stats.dev),
  };
}

function kindOf(entry: { isFile(): boolean; isDirectory(): boolean }): EntryKind {
  if (entry.isFile()) return 'file';
  return entry.isDirectory() ? 'directory' : 'other';
}

/** On Windows, virus scanners and indexers hold a new file for a moment, which shows as `EPERM`. */
async function outlastScanners(operation: () => Promise<void>): Promise<void> {
  for (let pause = 10; ; pause *= 2) {
    try {
      return await operation();
    } catch (error) {
      if (!WINDOWS || systemCode(error) !== 'EPERM' || pause > 640) throw error;
      await sleep(pause);
    }
  }
}
