import { bestEffort } from '../../errors.js';
import type { FileStatus, ReadableFile } from '../../storage/file-system.js';
import { dirname } from '../../storage/paths.js';
import type { Storage } from '../../storage/storage.js';
import { explainFailure, tolerate } from '../../storage/system-error.js';
import type { ListedFile } from './watched-files.js';

/**
 * Opens listed files, checks that each is still the file that was listed, and keeps some open. An open file can be
 * read after it is moved or deleted, and no other file can get its identity.
 */
export class OpenFiles {
  /** By their keys in the ledger. */
  #kept = new Map<string, { readonly file: ReadableFile; readonly identity: string }>();
  #ended = false;

  constructor(private readonly storage: Storage) {}

  has(key: string): boolean {
    return this.#kept.has(key);
  }

  /** Gives files their new keys, all at once. */
  rename(moves: ReadonlyMap<string, string>): void {
    this.#kept = new Map([...this.#kept].map(([key, file]) => [moves.get(key) ?? key, file]));
  }

  /** The status of a file that is kept open, wherever it is now. */
  async statusOf(key: string): Promise<FileStatus | undefined> {
    return this.#kept.get(key)?.file.stat?.();
  }

  /** Gives undefined if the file has lost its name since the look. With `keep`, it stays open afterwards. */
  use<T>(seen: ListedFile, work: (file: ReadableFile) => Promise<T>, keep = false): Promise<T | undefined> {
    return explainFailure(`read ${seen.name}`, async () => {
      const kept = this.#kept.get(seen.key);
      // Until the next listing, a key may still lead to the file that had this name before.
      if (kept?.identity === seen.status.identity) return work(await withCurrentSize(kept.file, seen));
      const file = await tolerate(this.storage.open(seen.path), 'ENOENT');
      if (!file) return undefined;
      try {
        // A user's storage may assign its own identities, which its open files do not report.
        const own = await file.stat?.();
        const status = own?.identity === seen.status.identity ? own : await this.storage.stat(seen.path);
        if (status?.identity !== seen.status.identity) return undefined;
        if (await this.isNewerThan({ ...seen, status }, seen.status.createdMs)) return undefined;
        if (keep && !this.#ended) this.#kept.set(seen.key, { file, identity: status.identity });
        return await work(keep ? await withCurrentSize(file, seen) : file);
      } finally {
        if (this.#kept.get(seen.key)?.file !== file) await file.close();
      }
    });
  }

  /**
   * Whether the file was created after this time, and so only reuses a deleted file's inode. Some file systems
   * report the last change as the creation time. A directory that was created before its last change rules that out.
   */
  async isNewerThan({ name, path, status }: ListedFile, createdMs: number | undefined): Promise<boolean> {
    if (!createdMs || (status.createdMs ?? 0) <= createdMs) return false;
    const directory = await explainFailure(`read ${name}`, () => this.storage.stat(dirname(path)));
    return directory?.createdMs !== undefined && directory.createdMs < directory.modifiedMs;
  }

  /** Closes all but the files with these keys. A file without `stat` is closed too, since it cannot show growth. */
  async keepOnly(keys: ReadonlySet<string>): Promise<void> {
    for (const [key, { file }] of this.#kept) if (!keys.has(key) || !file.stat) await this.close(key);
  }

  async close(key: string): Promise<void> {
    const file = this.#kept.get(key)?.file;
    this.#kept.delete(key);
    if (file) await bestEffort(file.close());
  }

  /** Closes every file. A listing may still be running, so no file is kept open from now on. */
  async end(): Promise<void> {
    this.#ended = true;
    await this.keepOnly(new Set());
  }
}

async function withCurrentSize(file: ReadableFile, { status }: ListedFile): Promise<ReadableFile> {
  return {
    size: ((await file.stat?.()) ?? status).size,
    read: (target, position) => file.read(target, position),
    close: async () => {},
  };
}
