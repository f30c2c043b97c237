import { LakesinkError } from '../errors.js';
import type { FileSystem } from './file-system.js';
import { DiskStorage } from './local/disk-storage.js';
import { ObjectStorage } from './objects/object-storage.js';
import type { ObjectStore } from './objects/object-store.js';
import { isObjectUrl } from './paths.js';
import type { Storage } from './storage.js';

/** How paths are reached. Each option applies to the paths of its own kind, and is ignored for the others. */
export interface StorageAccess {
  /** In place of the machine's own, such as one from `lakesink/testing`. Its tasks stay on this thread. */
  readonly fileSystem?: FileSystem;
  /** In place of S3, such as a store from `lakesink/testing`. Its tasks stay on this thread. */
  readonly objectStore?: ObjectStore;
  /** Settings for `s3://` paths, such as `endpoint` and `region`. They take the place of the `AWS_*` variables. */
  readonly storageOptions?: Readonly<Record<string, string | number | boolean | undefined>>;
}

const storages = new WeakMap<ObjectStore, ObjectStorage>();

/** The storage that holds a path. Equal options give the same object storage, with its connections and caches. */
export function storageFor(path: string, access: StorageAccess = {}): Storage {
  if (!isObjectUrl(path)) return new DiskStorage(access.fileSystem);
  const store = access.objectStore;
  if (!store) throw new LakesinkError('UNSUPPORTED', `Give the option objectStore to reach ${path}.`);
  const storage = storages.get(store) ?? new ObjectStorage(store);
  storages.set(store, storage);
  return storage;
}
