import { LakesinkError } from '../errors.js';
import type { FileStatus, ReadableFile } from './file-system.js';
import { isObjectUrl } from './paths.js';
import type { ReadableStorage, Revision } from './storage.js';
import { systemCode, tolerate } from './system-error.js';

/** One file's contents at one moment, as plain data. Another file under the same name has another version. */
export interface FileVersion {
  /** The machine that looked. Only there does `identity` mean the same, since each numbers its mounts anew. */
  readonly machineId: string;
  readonly identity: string;
  /** The file's size and the times of its last change. */
  readonly stamp: string;
  /** Set for an object in a store. */
  readonly object?: Revision;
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
  const { machineId } = host;
  // An object that is uploaded again with the same bytes gets a new time, and is the same input.
  if (isObjectUrl(identity))
    return { machineId, identity, stamp: `${size} ${revision}`, object: { size, etag: revision } };
  return { machineId, identity, stamp: `${size} ${modifiedMs} ${revision}` };
}

/**
 * Opens a file, and throws `INPUT_CHANGED` unless it is the version that was planned. It looks again after each
 * read, because a file's times change before its bytes do: no changed byte ever reaches a parser.
 */
export async function openVersion(storage: ReadableStorage, planned: VersionedFile): Promise<ReadableFile> {
  if (planned.contents) return planned.contents;
  if (!planned.version) return storage.open(planned.path);
  const object = planned.version.object && storage.openRevision?.(planned.path, planned.version.object);
  if (object) return explainingChanges(object, planned);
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

/** The store itself checks the ETag with each request. */
function explainingChanges(object: ReadableFile, planned: VersionedFile): ReadableFile {
  return {
    size: object.size,
    read: (target, position) =>
      object.read(target, position).catch((error) => {
        if (systemCode(error) === 'ESTALE') throw changed(planned, 'changed');
        throw systemCode(error) === 'ENOENT' ? changed(planned, 'was moved or deleted') : error;
      }),
    expect: (ranges) => object.expect?.(ranges),
    close: () => object.close(),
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
