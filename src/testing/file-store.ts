import { Volume } from 'memfs';
import type { Random } from './random.js';

/** A file's contents: the first `size` bytes of a blob. */
export interface Contents {
  readonly blob: string;
  readonly size: number;
  /** How many bytes are sure to survive a power cut. */
  readonly syncedSize: number;
  /** After a failed sync the system drops what it could not write, and later syncs succeed without it. */
  readonly syncFailed: boolean;
}

/** What a new file holds. */
export const EMPTY: Contents = { blob: '', size: 0, syncedSize: 0, syncFailed: false };

/** Keeps files' bytes in memfs, apart from their names. Blobs only grow, so copies of a disk share them. */
export class FileStore {
  readonly #volume = new Volume();
  readonly #sizes = new Map<string, number>();

  read({ blob, size }: Contents, target: Uint8Array, position: number): number {
    const length = Math.min(target.length, size - position);
    if (length <= 0) return 0;
    const descriptor = this.#volume.openSync(blob, 'r');
    try {
      return this.#volume.readSync(descriptor, target, 0, length, position);
    } finally {
      this.#volume.closeSync(descriptor);
    }
  }

  readAll(contents: Contents): Buffer {
    const bytes = Buffer.allocUnsafe(contents.size);
    this.read(contents, bytes, 0);
    return bytes;
  }

  append(contents: Contents, bytes: Uint8Array): Contents {
    const ownsTheEnd = this.#sizes.get(contents.blob) === contents.size;
    const blob = ownsTheEnd ? contents.blob : `/${this.#sizes.size}`;
    const size = contents.size + bytes.length;
    this.#volume.appendFileSync(blob, Buffer.concat(ownsTheEnd ? [bytes] : [this.readAll(contents), bytes]));
    this.#sizes.set(blob, size);
    return { ...contents, blob, size };
  }

  /** What a power cut leaves: the unsynced part whole, cut short, or ending in zeros. */
  tear(contents: Contents, random: Random): Contents {
    const { size, syncedSize } = contents;
    if (size === syncedSize && !contents.syncFailed) return contents;
    const kept = random.pick([syncedSize, size, syncedSize + random.below(size - syncedSize + 1)]);
    const cut = { ...contents, size: kept };
    const torn = kept < size && random.chance(0.3) ? this.append(cut, new Uint8Array(size - kept)) : cut;
    return { ...torn, syncedSize: torn.size, syncFailed: false };
  }
}
