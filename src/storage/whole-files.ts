import type { FileSystem, ReadableFile } from './file-system.js';
import type { ReadableStorage } from './storage.js';
import { tolerate } from './system-error.js';

/** All of a file's bytes, or undefined when it is not there. */
export async function readWholeFile(storage: ReadableStorage, path: string): Promise<Uint8Array | undefined> {
  const file = await tolerate(storage.open(path), 'ENOENT', 'ENOTDIR');
  if (!file) return undefined;
  try {
    const bytes = Buffer.allocUnsafe(file.size);
    return bytes.subarray(0, await file.read(bytes, 0));
  } finally {
    await file.close();
  }
}

/** Makes a new file whose contents, but not yet its name, survive a power cut. */
export async function writeSyncedFile(
  fileSystem: FileSystem,
  path: string,
  bytes: Uint8Array,
): Promise<void> {
  const file = await fileSystem.create(path);
  try {
    await file.write(bytes);
    await file.sync();
  } finally {
    await file.close();
  }
}

/** Makes an empty file, unless the name is taken. */
export async function touch(fileSystem: Pick<FileSystem, 'create'>, path: string): Promise<void> {
  const file = await tolerate(fileSystem.create(path), 'EEXIST');
  await file?.close();
}

/** Bytes in memory, as an open file. */
export function fileInMemory(bytes: Uint8Array): ReadableFile {
  return {
    size: bytes.length,
    async read(target, position) {
      const part = bytes.subarray(position, position + target.length);
      target.set(part);
      return part.length;
    },
    async close() {},
  };
}
