import { dirname } from 'node:path';
import { bestEffort } from '../../errors.js';
import type { FileStatus, ReadableFile } from '../../storage/file-system.js';
import type { Storage } from '../../storage/storage.js';
import { explainFailure, tolerate } from '../../storage/system-error.js';
import type { Sighting } from './watched-files.js';

/**
 * Opens the very files that a look found, and keeps some of them open. A file that is open can be read to its end
 * after it is moved away or deleted, and no other file can be given its identity.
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
  use<T>(seen: Sighting, work: (file: ReadableFile) => Promise<T>, keep = false): Promise<T | undefined> {
    return explainFailure(`read ${seen.name}`, async () => {
      const kept = this.#kept.get(seen.key);
      // Until a look has moved the keys, one may still lead to the file that had the name before.
      if (kept?.identity === seen.status.identity) return work(await asItIsNow(kept.file, seen));
      const file = await tolerate(this.storage.open(seen.path), 'ENOENT');
      if (!file) return undefined;
      try {
        // A file system of the user's may give identities of its own, and pass on files that know nothing of them.
        const own = await file.stat?.();
        const status = own?.identity === seen.status.identity ? own : await this.storage.stat(seen.path);
        if (status?.identity !== seen.status.identity) return undefined;
        if (await this.isYounger({ ...seen, status }, seen.status.createdMs)) return undefined;
        if (keep && !this.#ended) this.#kept.set(seen.key, { file, identity: status.identity });
        return await work(keep ? await asItIsNow(file, seen) : file);
      } finally {
        if (this.#kept.get(seen.key)?.file !== file) await file.close();
      }
    });
  }

  /**
   * Whether a file was made after this time, and so only has the number of one that was deleted. Some file systems
   * give the time of the last change instead. A directory that is older than its last change shows that this one does not.
   */
  async isYounger({ name, path, status }: Sighting, createdMs: number | undefined): Promise<boolean> {
    if (!createdMs || (status.createdMs ?? 0) <= createdMs) return false;
    const directory = await explainFailure(`read ${name}`, () => this.storage.stat(dirname(path)));
    return directory?.createdMs !== undefined && directory.createdMs < directory.modifiedMs;
  }

  /** Closes all but the files with these keys. One that cannot tell its size again is of no more use. */
  async keepOnly(keys: ReadonlySet<string>): Promise<void> {
    for (const [key, { file }] of this.#kept) if (!keys.has(key) || !file.stat) await this.close(key);
  }

  async close(key: string): Promise<void> {
    const file = this.#kept.get(key)?.file;
    this.#kept.delete(key);
    if (file) await bestEffort(file.close());
  }

  /** A look can still be under way when a signal ends the stream, so nothing is kept from now on. */
  async end(): Promise<void> {
    this.#ended = true;
    await this.keepOnly(new Set());
  }
}

async function asItIsNow(file: ReadableFile, { status }: Sighting): Promise<ReadableFile> {
  return {
    size: ((await file.stat?.()) ?? status).size,
    read: (target, position) => file.read(target, position),
    close: async () => {},
  };
}
