import type { FileSystem } from './file-system.js';
import { DiskStorage } from './local/disk-storage.js';
import { ObjectStorage } from './objects/object-storage.js';
import type { ObjectStore } from './objects/object-store.js';
import { isObjectUrl } from './paths.js';
import { s3Store } from './s3/s3-store.js';
import type { S3Options } from './s3/settings.js';
import type { Storage } from './storage.js';

/** How paths are reached. Each option applies to the paths of its own kind, and is ignored for the others. */
export interface StorageAccess {
  /** In place of the machine's own, such as one from `lakesink/testing`. Its tasks stay on this thread. */
  readonly fileSystem?: FileSystem;
  /** In place of S3, such as a store from `lakesink/testing`. Its tasks stay on this thread. */
  readonly objectStore?: ObjectStore;
  /** Settings for `s3://` paths, such as `endpoint` and `region`. They take the place of the `AWS_*` variables. */
  readonly storageOptions?: S3Options;
}

const storages = new WeakMap<ObjectStore, ObjectStorage>();

/** The storage that holds a path. Equal options give the same object storage, with its connections and caches. */
export function storageFor(path: string, access: StorageAccess = {}): Storage {
  if (!isObjectUrl(path)) return new DiskStorage(access.fileSystem);
  return storageOver(access.objectStore ?? s3Store(access.storageOptions));
}

/** The one storage of a store. */
export function storageOver(store: ObjectStore): ObjectStorage {
  const storage = storages.get(store) ?? new ObjectStorage(store);
  storages.set(store, storage);
  return storage;
}
