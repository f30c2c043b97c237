import type { RowCheck } from './file-commit-protocol.js';
import type { DataFile, RivalCommit } from './table-state.js';

/** A file that a rival added or took out, and that may hold a row which bears on the job. */
export interface Suspect {
  readonly file: DataFile;
  readonly rival: RivalCommit;
  /** Whether it came after the job began. If such a file has left again, only what took its place counts. */
  readonly isNew: boolean;
}

/**
 * Decides whether rivals changed any row that a merge, an update or a delete bears on. If they did not, the job would
 * do exactly the same after them, and so it may commit after them. One instance serves all tries at one commit, and
 * reads no file twice.
 */
export class RivalRows {
  readonly #suspects = new Map<string, Suspect>();
  readonly #cleared = new Set<string>();
  /** The files that a compaction made, in which rows from before the job may lie beside new ones. */
  readonly #compacted = new Set<string>();
  /** By a file's id, the rival that took it out. */
  readonly #takers = new Map<string, RivalCommit>();

  constructor(
    private readonly mayHoldRows: (file: DataFile) => boolean,
    private readonly rows: RowCheck,
  ) {}

  /** Takes the rivals in the order of their commits. */
  note(rival: RivalCommit): void {
    for (const { id } of rival.added) this.#takers.delete(id);
    for (const { id } of rival.removed) this.#takers.set(id, rival);
    if (!rival.dataChange) {
      for (const { id } of rival.added) this.#compacted.add(id);
      return;
    }
    // A row that left was in a file that the job rewrites, which is checked apart, or else only held back an insert.
    if (this.rows.inserts) this.#suspect(rival.removed, rival, false);
    this.#suspect(rival.added, rival, true);
  }

  /**
   * Reads the suspects, and gives one that the job loses to. With `isBehind`, that one was cleaned away after a commit
   * which has not been noted yet, and the job may still win once it has been.
   */
  async findCulprit(): Promise<(Suspect & { readonly isBehind?: boolean }) | undefined> {
    while (this.#suspects.size > 0) {
      const files = Array.from(this.#suspects.values(), ({ file }) => file);
      const found = await this.rows.find(files);
      const suspect = found && this.#suspects.get(found.file.id);
      if (!suspect) {
        for (const file of files) this.#clear(file);
        return undefined;
      }
      if (!found.isGone || !suspect.isNew) return suspect;
      const taker = this.#takers.get(suspect.file.id);
      if (!taker) return { ...suspect, isBehind: true };
      if (this.rows.inserts && taker.dataChange && this.#compacted.has(suspect.file.id))
        return { ...suspect, rival: taker };
      this.#clear(suspect.file);
      // A compaction has moved the file's rows into its own.
      this.#suspect(taker.added, suspect.rival, true);
    }
    return undefined;
  }

  #suspect(files: readonly DataFile[], rival: RivalCommit, isNew: boolean): void {
    for (const file of files) {
      if (this.#cleared.has(file.id) || this.#suspects.has(file.id) || !this.mayHoldRows(file)) continue;
      this.#suspects.set(file.id, { file, rival, isNew });
    }
  }

  #clear({ id }: DataFile): void {
    this.#suspects.delete(id);
    this.#cleared.add(id);
  }
}
