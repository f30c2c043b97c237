import type { ReadableFile } from '../../storage/file-system.js';
import { readRange, unpackedFile, unpackedStart } from './file-bytes.js';
import type { GoneFile } from './file-tracker.js';
import type { Ledger, LedgerEntry } from './ledger.js';
import type { OpenFiles } from './open-files.js';
import { earlierNames, rotationGroup, uncompressedPath } from './rotated-names.js';
import {
  CHECKED_BYTES,
  digestOf,
  fileIdentity,
  inputChanged,
  startsWith,
  type WaitReason,
} from './take-piece.js';
import type { ListedFile } from './watched-files.js';

/**
 * Recognises, from its bytes, a new file that continues a known one: a rotated log that was compressed, or a file
 * that `rsync` replaced with a longer version. An instance serves one listing.
 */
export class FileOrigins {
  readonly #byPath: ReadonlyMap<string, ListedFile>;
  readonly #goneByGroup = new Map<string, GoneFile[]>();

  constructor(
    files: readonly ListedFile[],
    gone: readonly GoneFile[],
    private readonly ledger: Ledger,
    private readonly open: OpenFiles,
    private readonly remark: (text: string) => void,
  ) {
    this.#byPath = new Map(files.flatMap((seen) => (ledger.get(seen.key)?.gone ? [] : [[seen.path, seen]])));
    for (const file of gone) {
      const group = rotationGroup(file.lastPath);
      if (!this.#goneByGroup.get(group)?.push(file)) this.#goneByGroup.set(group, [file]);
    }
  }

  /** If the file continues a missing one, moves that one's ledger entry to it. Returns a reason to wait, if any. */
  async trace(file: ReadableFile, seen: ListedFile, settled: boolean): Promise<WaitReason | undefined> {
    const isGone = this.ledger.get(seen.key)?.gone;
    const copy = !isGone && (await this.#checkForCopy(file, seen));
    if (copy) return copy;
    const candidates = this.candidatesFor(seen);
    const compressed = uncompressedPath(seen.path) !== undefined;
    const text =
      compressed && candidates.some(({ lastPath }) => !uncompressedPath(lastPath))
        ? await unpackedFile(file, seen.name)
        : undefined;
    for (const { key, entry, sure } of candidates) {
      const asStored = await startsWith(file, entry.packed ?? entry);
      if (!asStored && !(text && (await holdsSameText(text, entry)))) continue;
      if (!sure) return 'again';
      const { gone: _, createdMs: __, ...rest } = entry;
      const packed = text &&
        !asStored && {
          packed: { size: file.size, digest: await digestOf(file, file.size), unpackedSize: text.size },
        };
      this.ledger.set(key, undefined);
      this.ledger.set(seen.key, {
        ...rest,
        ...fileIdentity(seen.status),
        ...packed,
        ...(isGone && { gone: true }),
      });
      return undefined;
    }
    // A compressed file that is still being written cannot be compared yet.
    if (compressed && !text && candidates.length > 0 && !settled) return 'file';
    return undefined;
  }

  /** Warns when a new file is read from its start under the name of a file that has disappeared. */
  remarkOnReplacement({ name, path }: ListedFile): void {
    const group = rotationGroup(path);
    const gone = this.#goneByGroup.get(group) ?? [];
    if (!gone.some(({ key, lastPath, sure }) => sure && lastPath === path && this.ledger.get(key)?.size))
      return;
    // An unread compressed file may still turn out to be the missing one.
    const isUnread = (seen: ListedFile): boolean =>
      !this.ledger.get(seen.key)?.size && !!uncompressedPath(seen.path) && rotationGroup(seen.path) === group;
    if (![...this.#byPath.values()].some(isUnread))
      this.remark(
        `${name} is a new file, and is read from its start. The one that had its name was deleted or moved away.`,
      );
  }

  /** The missing files that this one may continue. */
  candidatesFor({ path }: ListedFile): GoneFile[] {
    const names = [path, ...earlierNames(path).map((earlier) => earlier.path)];
    return (this.#goneByGroup.get(rotationGroup(path)) ?? []).flatMap((gone) => {
      const entry = this.ledger.get(gone.key);
      const wasCompressed = uncompressedPath(path) && !uncompressedPath(gone.lastPath);
      return entry?.size && (wasCompressed || names.includes(gone.lastPath)) ? { ...gone, entry } : [];
    });
  }

  /** A rotation copies or compresses a log before it removes the original, so for a moment both exist. */
  async #checkForCopy(file: ReadableFile, { name, path }: ListedFile): Promise<WaitReason | undefined> {
    const uncompressed = uncompressedPath(path);
    for (const from of [uncompressed, ...earlierNames(path).map((earlier) => earlier.path)]) {
      const original = this.#byPath.get(from ?? '');
      if (!original) continue;
      const start = await (uncompressed
        ? unpackedStart(file, name, CHECKED_BYTES)
        : readRange(file, 0, CHECKED_BYTES));
      const isCopy = await this.open.use(original, async (other) => {
        if (start.equals(await readRange(other, 0, start.length))) return true;
        const entry = this.ledger.get(original.key);
        if (entry?.size && !(await startsWith(other, entry.packed ?? entry)))
          throw inputChanged(original, 'was cut or written over');
        return false;
      });
      if (isCopy === undefined) return 'again';
      if (isCopy) return start.length > 0 ? 'copy' : 'again';
    }
    return undefined;
  }
}

/** A writer may have added to a log after it was compressed, so that more was taken than the copy has. */
function holdsSameText(text: ReadableFile, entry: LedgerEntry): Promise<boolean> {
  return startsWith(text, text.size < entry.size ? (entry.first ?? entry) : entry);
}
