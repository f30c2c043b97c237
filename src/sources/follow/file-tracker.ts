import { dirname, isAbsolute, join } from '../../storage/paths.js';

import { explainFailure, systemCode } from '../../storage/system-error.js';
import type { Ledger, LedgerEntry } from './ledger.js';
import type { OpenFiles } from './open-files.js';
import { earlierNames, uncompressedPath } from './rotated-names.js';
import { entryUpTo, fileIdentity, startsWith } from './take-piece.js';
import type { ListedFile, Listing, WatchedFiles } from './watched-files.js';

const MOST_LOOKS = 10;

/** A file that is in the ledger and no longer in the listing. */
export interface GoneFile {
  readonly key: string;
  readonly lastPath: string;
  readonly entry: LedgerEntry;
  /** The last two listings agreed. One alone can miss a file that is being renamed, or its compressed copy. */
  readonly sure: boolean;
}

/**
 * Matches the listed files to the ledger's entries. After `look`, each entry is keyed by its file's current name or
 * is marked as gone, so a name with no entry is a new file.
 */
export class FileTracker {
  /** The keys of missing files that a full search did not find. They are not searched for again. */
  readonly #surelyGone = new Set<string>();
  #begun = false;
  #lastListing = '';
  #steady = false;

  constructor(
    private readonly watched: WatchedFiles,
    private readonly ledger: Ledger,
    private readonly open: OpenFiles,

    private readonly remark: (text: string) => void,
  ) {}

  /** The files to take rows from: those that are gone but still open, then the rotated ones, then the rest. */
  async look(): Promise<ListedFile[]> {
    const { files, steady } = await this.#steadyListing();
    const unclear = await this.#followRenames(files, steady);
    this.#steady = steady && unclear.size === 0;
    const clear = files.filter((seen) => !unclear.has(seen));
    await this.#noteRotatedFiles(clear);
    const followed = clear.filter(({ key }) => !isAbsolute(key) || this.ledger.get(key));
    return [...(await this.#stillOpen()), ...followed].filter(({ key }) => !this.ledger.get(key)?.passedOver);
  }

  goneFiles(): GoneFile[] {
    return [...this.ledger.entries()].flatMap(([key, entry]) =>
      entry.gone ? { key, lastPath: dirname(key), entry, sure: this.#steady } : [],
    );
  }

  #pathOf(key: string, { gone }: LedgerEntry): string {
    return gone ? dirname(key) : this.watched.pathOf(key);
  }

  /**
   * Files can move while they are being listed. If a file in the ledger is missing, the listing is repeated until
   * two in a row agree, and it is then `steady`.
   */
  async #steadyListing(): Promise<{ files: readonly ListedFile[]; steady: boolean }> {
    for (let looks = 1; ; looks++) {
      const { files, vanished } = await this.#list(looks > 1);
      const births = new Map(files.map(({ status }) => [status.identity, status.createdMs || undefined]));
      const missing = [...this.ledger.entries()].filter(
        ([, { identity, createdMs, gone }]) =>
          gone || !births.has(identity) || births.get(identity) !== createdMs,
      );
      const noting = !this.ledger.knowsRotations && files.some(({ key }) => isAbsolute(key));
      if (missing.length === 0 && !noting) return { files, steady: false };
      const earlier = this.#lastListing;
      this.#lastListing = JSON.stringify([
        vanished,
        files.map(({ key, status }) => `${key} ${status.identity}`).sort(),
      ]);
      const searched = looks > 1 || missing.every(([key]) => this.#surelyGone.has(key));
      const steady = searched && this.#lastListing === earlier;
      if (steady || looks === MOST_LOOKS) return { files, steady };
    }
  }

  /** Lists the followed files and their rotated neighbours. A `search` also finds files renamed to anything else. */
  async #list(search: boolean): Promise<Listing> {
    const entries = [...this.ledger.entries()];
    const inside = await this.watched.list(this.#begun || entries.length > 0);
    this.#begun = true;
    const paths = new Set(inside.files.map(({ path }) => path));
    const identities = new Set(inside.files.map(({ status }) => status.identity));
    const away = entries.filter(
      ([key, { identity }]) => !identities.has(identity) && !this.#surelyGone.has(key),
    );
    const awayIdentities = new Set(away.map(([, { identity }]) => identity));
    const known = new Set([
      ...[...paths, ...this.goneFiles().map(({ lastPath }) => lastPath)].filter((path) =>
        this.watched.canRotateAway(path),
      ),
      ...away.map(([key, entry]) => this.#pathOf(key, entry)),
      ...this.watched.namedPaths(),
    ]);
    const isRelated = (path: string): boolean =>
      known.has(path) ||
      known.has(uncompressedPath(path) ?? path) ||
      (this.watched.canRotateAway(path) && earlierNames(path).some((earlier) => known.has(earlier.path)));
    const beside = await this.watched.listBeside(
      new Set([...known].map((path) => dirname(path))),
      (path) => !paths.has(path) && (search || isRelated(path)),
    );
    const outside = beside.files.filter(
      ({ path, status: { identity } }) =>
        !identities.has(identity) &&
        (awayIdentities.has(identity) || isRelated(path)) &&
        identities.add(identity),
    );
    return { files: [...outside, ...inside.files], vanished: [...inside.vanished, ...beside.vanished] };
  }

  /** Moves each entry to its file's name. Gives the files that moved again before they could be checked. */
  async #followRenames(files: readonly ListedFile[], steady: boolean): Promise<Set<ListedFile>> {
    const byKey = new Map(files.map((seen) => [seen.key, seen]));
    const byIdentity = new Map(files.map((seen) => [seen.status.identity, seen]));
    const [claimed, unclear] = [new Set<ListedFile>(), new Set<ListedFile>()];
    const moves: { from: string; to: string; entry: LedgerEntry }[] = [];
    const inPlace = (key: string, { identity }: LedgerEntry): boolean =>
      byKey.get(key)?.status.identity === identity;
    const entries = [...this.ledger.entries()];
    // Files that kept their names are matched first, since a deleted file may have had the same inode.
    for (const [key, entry] of [
      ...entries.filter((entry) => inPlace(...entry)),
      ...entries.filter((entry) => !inPlace(...entry)),
    ]) {
      const seen = inPlace(key, entry) ? byKey.get(key) : byIdentity.get(entry.identity);
      const same = seen && !claimed.has(seen) ? await this.#isSameFile(seen, key, entry) : false;
      if (seen && same) {
        claimed.add(seen);
        this.#surelyGone.delete(key);
        const { gone: _, ...found } = entry;
        if (seen.key !== key) moves.push({ from: key, to: seen.key, entry: found });
        continue;
      }
      const to = entry.gone ? key : join(this.watched.pathOf(key), `${entry.identity} ${entry.digest}`);
      if (!entry.gone) moves.push({ from: key, to, entry: { ...entry, gone: true } });
      if (seen && same === undefined) unclear.add(seen);
      else if (steady) this.#surelyGone.add(to);
    }
    this.open.rename(new Map(moves.map(({ from, to }) => [from, to])));
    for (const { from } of moves) this.ledger.set(from, undefined);
    for (const { to, entry } of moves) this.ledger.set(to, entry);
    for (const key of this.#surelyGone) if (!this.ledger.get(key)) this.#surelyGone.delete(key);
    return unclear;
  }

  /** Whether the file is really the entry's, and not a new file that reuses a deleted one's inode. */
  async #isSameFile(seen: ListedFile, key: string, entry: LedgerEntry): Promise<boolean | undefined> {
    const { status } = seen;
    if (entry.createdMs && entry.createdMs === status.createdMs) return true;
    if (this.open.has(key)) return true;
    if (await this.open.isNewerThan(seen, entry.createdMs)) return false;
    if (seen.key === key) return true;
    const stored = entry.packed ?? entry;
    // A rename leaves the time alone, unless the file grew too.
    if (status.size <= stored.size && status.modifiedMs !== entry.modifiedMs) return false;
    const holds = stored.size === 0 || (await this.open.use(seen, (file) => startsWith(file, stored)));
    if (holds && stored.size > 0 && status.modifiedMs !== entry.modifiedMs)
      this.remark(
        `${seen.name} is taken to be ${this.#pathOf(key, entry)} renamed, so only its new rows were added.`,
      );
    return holds;
  }

  /**
   * A log can be rotated twice between two listings, so a rotated file that was never seen may hold unread rows.
   * Such a file gets an empty entry. So does an empty log, so that it is recognised after it is renamed.
   */
  async #noteRotatedFiles(files: readonly ListedFile[]): Promise<void> {
    const unknown = files.filter(({ key }) => !this.ledger.get(key));
    const outside = unknown.filter(({ key }) => isAbsolute(key));
    if (!this.ledger.knowsRotations) await this.#passOver(outside);
    this.ledger.knowsRotations = true;
    const isRotated = outside.length > 0 ? this.#rotationTest() : undefined;
    for (const seen of unknown) {
      const { key, path, named, status } = seen;
      const isLog = isAbsolute(key)
        ? isRotated?.(seen)
        : named || (status.size === 0 && this.watched.canRotateAway(path));
      if (isLog && !this.ledger.get(key))
        this.ledger.set(key, { size: 0, digest: '', ...fileIdentity(status) });
    }
  }

  /**
   * Tells a rotated log from an unrelated file with a number in its name. A followed file must have been renamed in
   * the same pattern, or be missing. A name such as `orders-2024.csv` is weak evidence, so that file must also be no
   * older than the missing one.
   */
  #rotationTest(): (seen: ListedFile) => boolean {
    const ways = new Set<string>();
    const goneSince = new Map<string, number>();
    for (const [key, entry] of this.ledger.entries()) {
      const path = this.#pathOf(key, entry);
      if (entry.gone)
        goneSince.set(path, Math.min(entry.modifiedMs, goneSince.get(path) ?? Number.POSITIVE_INFINITY));
      if (entry.passedOver || !isAbsolute(key)) continue;
      for (const earlier of earlierNames(path)) ways.add(JSON.stringify(earlier));
    }
    return ({ path, status }) => {
      const uncompressed = uncompressedPath(path);
      if (uncompressed && goneSince.has(uncompressed)) return true;
      return earlierNames(path).some((earlier) => {
        if (ways.has(JSON.stringify(earlier))) return true;
        const sinceMs = goneSince.get(earlier.path);
        if (sinceMs === undefined) return false;
        return earlier.suffixed || uncompressed !== undefined || sinceMs <= status.modifiedMs;
      });
    };
  }

  /** Marks the files that were rotated away before the stream began. The first release did not record them. */
  async #passOver(files: readonly ListedFile[]): Promise<void> {
    const sinceMs = [...this.ledger.entries()].reduce(
      (earliest, [key, { modifiedMs }]) => (isAbsolute(key) ? Math.min(earliest, modifiedMs) : earliest),
      Number.POSITIVE_INFINITY,
    );
    for (const seen of files.filter(({ status }) => status.modifiedMs < sinceMs)) {
      const entry = await this.open
        .use(seen, (file) => entryUpTo(file, seen, seen.status.size))
        .catch((error) => {
          if (systemCode(error.cause) !== 'EACCES') throw error;
        });
      const unread = { size: 0, digest: '', ...fileIdentity(seen.status) };
      this.ledger.set(seen.key, { ...(entry ?? unread), passedOver: true });
    }
  }

  async #stillOpen(): Promise<ListedFile[]> {
    const files: ListedFile[] = [];
    for (const { key, lastPath } of this.goneFiles()) {
      const status = await explainFailure(`read ${lastPath}`, () => this.open.statusOf(key));
      if (status) files.push({ ...this.watched.outside(lastPath, status), key });
    }
    return files;
  }
}
