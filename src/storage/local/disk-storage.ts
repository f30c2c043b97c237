import type { DirectoryEntry, FileStatus, FileSystem, ReadableFile, WritableFile } from '../file-system.js';
import type { Host } from '../host.js';
import type { Storage, StorageRecipe } from '../storage.js';
import { tolerate } from '../system-error.js';
import { nodeFileSystem } from './node-file-system.js';

/** A file system as a storage. By default it is the machine's own. */
export class DiskStorage implements Storage {
  constructor(readonly fileSystem: FileSystem = nodeFileSystem) {}

  get host(): Host {
    return this.fileSystem.host;
  }

  open(path: string): Promise<ReadableFile> {
    return this.fileSystem.open(path);
  }

  stat(path: string): Promise<FileStatus | undefined> {
    return this.fileSystem.stat(path);
  }

  list(directory: string): Promise<DirectoryEntry[]> {
    return this.fileSystem.list(directory);
  }

  create(path: string): Promise<WritableFile> {
    return this.fileSystem.create(path);
  }

  delete(path: string): Promise<void> {
    return tolerate(this.fileSystem.unlink(path), 'ENOENT');
  }

  /** Any other file system is an object that exists on this thread alone. */
  recipe(): StorageRecipe | undefined {
    return this.fileSystem === nodeFileSystem ? { kind: 'disk' } : undefined;
  }
}
