import type { Offset } from '../../connector/streaming.js';
import { isRecord } from '../../data/rows/to-cell.js';
import { LakesinkError } from '../../errors.js';

/** The first `size` bytes of a file, and a digest of their two ends. */
export type Extent = { readonly size: number; readonly digest: string };

/** How much of one file has been taken, and how to know that file again. */
export type LedgerEntry = Extent & {
  readonly modifiedMs: number;
  readonly createdMs?: number;
  readonly identity: string;
  /** How many line ends were taken, if they were counted. */
  readonly lines?: number;
  /** `LineFormat.sampled`, if the file was read as lines. */
  readonly sampled?: number;
  /** The first part that was read, if more has been since. It identifies a compressed copy that lacks later rows. */
  readonly first?: Extent;
  /** The file as it is stored, if it was compressed after it was begun. The other sizes count the text in it. */
  readonly packed?: Extent & { readonly unpackedSize: number };
  /** It had been rotated away before the stream began, so none of it is ever taken. */
  readonly passedOver?: true;
  /** The file is missing. Its key is its last path plus a suffix, so that a new file can have that path. */
  readonly gone?: true;
};

/** The files that an epoch changed, or if `steps` is 0, all of them. A null forgets a name. */
export type LedgerOffset = {
  readonly files: readonly (readonly [name: string, entry: LedgerEntry | null])[];
  /** How many epochs back the last full list is. */
  readonly steps: number;
  /** The stream has noted which files had been rotated away before it began. The first release did not. */
  readonly rotations?: true;
};

/** A restart reads at most this many records of the log. */
const MOST_STEPS = 1000;

/**
 * Records how much of each file a stream has read, since neither names nor times say which files are new. An offset
 * lists only the entries that its epoch changed, and now and then all of them.
 */
export class Ledger {
  readonly #files = new Map<string, LedgerEntry>();
  readonly #changed = new Set<string>();
  #steps?: number;
  #changesSinceList = 0;
  /** Whether the files that had been rotated away before the stream began have been noted. */
  knowsRotations = false;

  /** Rebuilds the ledger from the offsets, newest first. */
  async load(offsets: AsyncIterable<Offset> | Iterable<Offset>): Promise<void> {
    const known = new Set<string>();
    for await (const offset of offsets) {
      if (!isLedgerOffset(offset)) break;
      this.#steps ??= offset.steps;
      this.knowsRotations ||= offset.rotations === true;
      for (const [name, entry] of offset.files) {
        if (entry && !known.has(name)) this.#files.set(name, entry);
        known.add(name);
      }
      if (offset.steps === 0) return;
      this.#changesSinceList += offset.files.length;
    }
    throw new LakesinkError(
      'TABLE_DAMAGED',
      "The table's epochs do not tell which files this stream has taken. Start it under a new id, on files that it has not seen.",
    );
  }

  get(name: string): LedgerEntry | undefined {
    return this.#files.get(name);
  }

  entries(): Iterable<[string, LedgerEntry]> {
    return this.#files.entries();
  }

  set(name: string, entry: LedgerEntry | undefined): void {
    if (entry) this.#files.set(name, entry);
    else this.#files.delete(name);
    this.#changed.add(name);
  }

  /**
   * The offset that records what has been set. A full list forgets the files that are `finished`. Without
   * `history`, the table gives back only its last offset, so each is a full list.
   */
  nextOffset(finished: ReadonlySet<string>, history: boolean): LedgerOffset {
    const changed = [...this.#changed];
    this.#changed.clear();
    this.#changesSinceList += changed.length;
    this.#steps = (this.#steps ?? MOST_STEPS) + 1;
    // Writing a full list only after this many changes keeps the log to a few entries for each file.
    if (
      history &&
      this.#steps < MOST_STEPS &&
      2 * this.#changesSinceList < this.#files.size - finished.size
    ) {
      const files = changed.map((name) => [name, this.#files.get(name) ?? null] as const);
      return { files, steps: this.#steps, rotations: true };
    }
    for (const name of finished) this.#files.delete(name);
    this.#steps = 0;
    this.#changesSinceList = 0;
    return { files: [...this.#files], steps: 0, rotations: true };
  }
}

function isLedgerOffset(offset: unknown): offset is LedgerOffset {
  return isRecord(offset) && Array.isArray(offset.files) && typeof offset.steps === 'number';
}
