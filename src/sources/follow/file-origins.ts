import type { ReadableFile } from '../../storage/file-system.js';
import { readRange, unpackedFile, unpackedStart } from './file-bytes.js';
import type { GoneFile } from './file-tracker.js';
import type { Ledger, Taken } from './ledger.js';
import type { OpenFiles } from './open-files.js';
import { earlierNames, familyOf, uncompressedPath } from './rotated-names.js';
import { CHECKED_BYTES, changed, digestOf, marksOf, stillHolds, type Wait } from './take-piece.js';
import type { Sighting } from './watched-files.js';

/**
 * Tells from its bytes whether a file with a new identity has rows that the stream knows from another file. That is
 * so when a rotated log is compressed, and when a file is replaced by a longer version of itself, as `rsync` does.
 * It answers for one look.
 */
export class FileOrigins {
  readonly #byPath: ReadonlyMap<string, Sighting>;
  readonly #goneByFamily = new Map<string, GoneFile[]>();

  constructor(
    files: readonly Sighting[],
    gone: readonly GoneFile[],
    private readonly ledger: Ledger,
    private readonly open: OpenFiles,
    private readonly remark: (text: string) => void,
  ) {
    this.#byPath = new Map(files.flatMap((seen) => (ledger.get(seen.key)?.gone ? [] : [[seen.path, seen]])));
    for (const file of gone) {
      const family = familyOf(file.lastPath);
      if (!this.#goneByFamily.get(family)?.push(file)) this.#goneByFamily.set(family, [file]);
    }
  }

  /** Gives the file the entry of the one that it stands for, if there is one. Says so if it must not be taken yet. */
  async trace(file: ReadableFile, seen: Sighting, settled: boolean): Promise<Wait | undefined> {
    const isGone = this.ledger.get(seen.key)?.gone;
    const copy = !isGone && (await this.#checkForCopy(file, seen));
    if (copy) return copy;
    const candidates = this.candidatesFor(seen);
    const compressed = uncompressedPath(seen.path) !== undefined;
    const text =
      compressed && candidates.some(({ lastPath }) => !uncompressedPath(lastPath))
        ? await unpackedFile(file, seen.name)
        : undefined;
    for (const { key, taken, sure } of candidates) {
      const asStored = await stillHolds(file, taken.packed ?? taken);
      if (!asStored && !(text && (await holdsTextOf(text, taken)))) continue;
      if (!sure) return 'again';
      const { gone: _, createdMs: __, ...rest } = taken;
      const packed = text &&
        !asStored && {
          packed: { size: file.size, digest: await digestOf(file, file.size), unpackedSize: text.size },
        };
      this.ledger.set(key, undefined);
      this.ledger.set(seen.key, {
        ...rest,
        ...marksOf(seen.status),
        ...packed,
        ...(isGone && { gone: true }),
      });
      return undefined;
    }
    // What was found of a file that is still being written holds only for that part of it.
    if (compressed && !text && candidates.length > 0 && !settled) return 'file';
    return undefined;
  }

  /** Warns if the first rows of a new file are taken under the name of one that cannot be read any more. */
  remarkOnReplacement({ name, path }: Sighting): void {
    const family = familyOf(path);
    const gone = this.#goneByFamily.get(family) ?? [];
    if (!gone.some(({ key, lastPath, sure }) => sure && lastPath === path && this.ledger.get(key)?.size))
      return;
    // A compressed file that has not had its turn may yet prove to be the old one.
    const isUnread = (seen: Sighting): boolean =>
      !this.ledger.get(seen.key)?.size && !!uncompressedPath(seen.path) && familyOf(seen.path) === family;
    if (![...this.#byPath.values()].some(isUnread))
      this.remark(
        `${name} is a new file, and is read from its start. The one that had its name was deleted or moved away.`,
      );
  }

  /** The files that are gone, of which this one may be a later form. */
  candidatesFor({ path }: Sighting): GoneFile[] {
    const names = [path, ...earlierNames(path).map((earlier) => earlier.path)];
    return (this.#goneByFamily.get(familyOf(path)) ?? []).flatMap((gone) => {
      const taken = this.ledger.get(gone.key);
      const wasCompressed = uncompressedPath(path) && !uncompressedPath(gone.lastPath);
      return taken?.size && (wasCompressed || names.includes(gone.lastPath)) ? { ...gone, taken } : [];
    });
  }

  /** A log is copied before it is truncated, and compressed before it is deleted. Both are there meanwhile. */
  async #checkForCopy(file: ReadableFile, { name, path }: Sighting): Promise<Wait | undefined> {
    const uncompressed = uncompressedPath(path);
    for (const from of [uncompressed, ...earlierNames(path).map((earlier) => earlier.path)]) {
      const original = this.#byPath.get(from ?? '');
      if (!original) continue;
      const start = await (uncompressed
        ? unpackedStart(file, name, CHECKED_BYTES)
        : readRange(file, 0, CHECKED_BYTES));
      const isCopy = await this.open.use(original, async (other) => {
        if (start.equals(await readRange(other, 0, start.length))) return true;
        const taken = this.ledger.get(original.key);
        if (taken?.size && !(await stillHolds(other, taken.packed ?? taken)))
          throw changed(original, 'was cut or written over');
        return false;
      });
      if (isCopy === undefined) return 'again';
      if (isCopy) return start.length > 0 ? 'copy' : 'again';
    }
    return undefined;
  }
}

/** A writer may have added to a log after it was compressed, so that more was taken than the copy has. */
function holdsTextOf(text: ReadableFile, taken: Taken): Promise<boolean> {
  return stillHolds(text, text.size < taken.size ? (taken.first ?? taken) : taken);
}
