import { LakesinkError } from '../errors.js';
import type { FileStatus, ReadableFile } from './file-system.js';
import type { ReadableStorage } from './storage.js';
import { tolerate } from './system-error.js';

/** One file's contents at one moment, as plain data. Another file under the same name has another version. */
export interface FileVersion {
  /** The machine that looked. Only there does `identity` mean the same, since each numbers its mounts anew. */
  readonly machineId: string;
  readonly identity: string;
  /** The file's size and the times of its last change. */
  readonly stamp: string;
}

/** A file to read. With a `version`, nothing is read from any other file or from changed contents. */
export interface VersionedFile {
  /** For errors. */
  readonly name: string;
  readonly path: string;
  readonly version?: FileVersion;
  /** If this is set, it is read and `path` is not opened. */
  readonly contents?: ReadableFile;
}

export function versionOf(status: FileStatus, { host }: ReadableStorage): FileVersion {
  const { identity, size, modifiedMs, revision = '' } = status;
  return { machineId: host.machineId, identity, stamp: `${size} ${modifiedMs} ${revision}` };
}

/**
 * Opens a file, and throws `INPUT_CHANGED` unless it is the version that was planned. It looks again after each
 * read, because a file's times change before its bytes do: no changed byte ever reaches a parser.
 */
export async function openVersion(storage: ReadableStorage, planned: VersionedFile): Promise<ReadableFile> {
  if (planned.contents) return planned.contents;
  if (!planned.version) return storage.open(planned.path);
  const file = await tolerate(storage.open(planned.path), 'ENOENT', 'ENOTDIR');
  if (!file) throw changed(planned, 'was moved or deleted');
  const check = async (): Promise<void> =>
    checkStatus(storage, planned, await (file.stat?.() ?? storage.stat(planned.path)));
  await check().catch(async (error) => {
    await file.close();
    throw error;
  });
  return {
    size: file.size,
    read: (target, position) => file.read(target, position).finally(check),
    close: () => file.close(),
  };
}

/** Throws `INPUT_CHANGED` unless the name still leads to the version that was planned. */
export async function checkVersion(storage: ReadableStorage, planned: VersionedFile): Promise<void> {
  checkStatus(storage, planned, await storage.stat(planned.path));
}

function checkStatus(storage: ReadableStorage, planned: VersionedFile, status: FileStatus | undefined): void {
  const { version } = planned;
  if (!version) return;
  if (!status) throw changed(planned, 'was moved or deleted');
  const now = versionOf(status, storage);
  if (now.machineId === version.machineId && now.identity !== version.identity)
    throw changed(planned, 'was replaced by another file');
  if (now.stamp !== version.stamp) throw changed(planned, 'changed');
}

function changed({ name }: VersionedFile, what: string): LakesinkError {
  return new LakesinkError(
    'INPUT_CHANGED',
    `${name} ${what} while it was being read. Try again once it stands still, ` +
      'or follow a file that keeps growing with a stream.',
    { place: { file: name } },
  );
}
