import { dirname, isAbsolute, join } from 'node:path';

import { explainFailure, systemCode } from '../../storage/system-error.js';
import type { Ledger, Taken } from './ledger.js';
import type { OpenFiles } from './open-files.js';
import { earlierNames, uncompressedPath } from './rotated-names.js';
import { marksOf, stillHolds, takenUpTo } from './take-piece.js';
import type { Listing, Sighting, WatchedFiles } from './watched-files.js';

const MOST_LOOKS = 10;

/** A file of the ledger that no look finds. */
export interface GoneFile {
  readonly key: string;
  readonly lastPath: string;
  readonly taken: Taken;
  /** The last two listings agreed. One alone can miss a file that is being renamed, or its compressed copy. */
  readonly sure: boolean;
}

/**
 * Finds out which of the files that are there now is which file of the ledger. After a look, each entry of the
 * ledger has the key of its file's present name, or is marked as gone, so a name with no entry is a new file.
 */
export class FileTracker {
  /** The keys of the files that were searched for in vain, so that no look searches for them again. */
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
  async look(): Promise<Sighting[]> {
    const { files, steady } = await this.#steadyListing();
    const unclear = await this.#followRenames(files, steady);
    this.#steady = steady && unclear.size === 0;
    const clear = files.filter((seen) => !unclear.has(seen));
    await this.#noteRotatedFiles(clear);
    const followed = clear.filter(({ key }) => !isAbsolute(key) || this.ledger.get(key));
    return [...(await this.#stillOpen()), ...followed].filter(({ key }) => !this.ledger.get(key)?.passedOver);
  }

  goneFiles(): GoneFile[] {
    return [...this.ledger.entries()].flatMap(([key, taken]) =>
      taken.gone ? { key, lastPath: dirname(key), taken, sure: this.#steady } : [],
    );
  }

  #pathOf(key: string, { gone }: Taken): string {
    return gone ? dirname(key) : this.watched.pathOf(key);
  }

  /**
   * A listing takes many calls, between which files move. While a file of the ledger is missing, it is made again
   * until it is `steady`, which means the same as the one before.
   */
  async #steadyListing(): Promise<{ files: readonly Sighting[]; steady: boolean }> {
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

  /** The followed files, and those beside them that have the names of rotated ones or, in a `search`, any name. */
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
        this.watched.canLeaveSight(path),
      ),
      ...away.map(([key, taken]) => this.#pathOf(key, taken)),
      ...this.watched.namedPaths(),
    ]);
    const isRelated = (path: string): boolean =>
      known.has(path) ||
      known.has(uncompressedPath(path) ?? path) ||
      (this.watched.canLeaveSight(path) && earlierNames(path).some((earlier) => known.has(earlier.path)));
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
  async #followRenames(files: readonly Sighting[], steady: boolean): Promise<Set<Sighting>> {
    const byKey = new Map(files.map((seen) => [seen.key, seen]));
    const byIdentity = new Map(files.map((seen) => [seen.status.identity, seen]));
    const [claimed, unclear] = [new Set<Sighting>(), new Set<Sighting>()];
    const moves: { from: string; to: string; taken: Taken }[] = [];
    const inPlace = (key: string, { identity }: Taken): boolean =>
      byKey.get(key)?.status.identity === identity;
    const entries = [...this.ledger.entries()];
    // A file that is in its place is claimed first, since a deleted one may have had the same number.
    for (const [key, taken] of [
      ...entries.filter((entry) => inPlace(...entry)),
      ...entries.filter((entry) => !inPlace(...entry)),
    ]) {
      const seen = inPlace(key, taken) ? byKey.get(key) : byIdentity.get(taken.identity);
      const same = seen && !claimed.has(seen) ? await this.#isSameFile(seen, key, taken) : false;
      if (seen && same) {
        claimed.add(seen);
        this.#surelyGone.delete(key);
        const { gone: _, ...found } = taken;
        if (seen.key !== key) moves.push({ from: key, to: seen.key, taken: found });
        continue;
      }
      const to = taken.gone ? key : join(this.watched.pathOf(key), `${taken.identity} ${taken.digest}`);
      if (!taken.gone) moves.push({ from: key, to, taken: { ...taken, gone: true } });
      if (seen && same === undefined) unclear.add(seen);
      else if (steady) this.#surelyGone.add(to);
    }
    this.open.rename(new Map(moves.map(({ from, to }) => [from, to])));
    for (const { from } of moves) this.ledger.set(from, undefined);
    for (const { to, taken } of moves) this.ledger.set(to, taken);
    for (const key of this.#surelyGone) if (!this.ledger.get(key)) this.#surelyGone.delete(key);
    return unclear;
  }

  /** Whether a file with an entry's identity is its file, and not a new one that got the number of a deleted one. */
  async #isSameFile(seen: Sighting, key: string, taken: Taken): Promise<boolean | undefined> {
    const { status } = seen;
    if (taken.createdMs && taken.createdMs === status.createdMs) return true;
    if (this.open.has(key)) return true;
    if (await this.open.isYounger(seen, taken.createdMs)) return false;
    if (seen.key === key) return true;
    const stored = taken.packed ?? taken;
    // A rename leaves the time alone, unless the file grew too.
    if (status.size <= stored.size && status.modifiedMs !== taken.modifiedMs) return false;
    const holds = stored.size === 0 || (await this.open.use(seen, (file) => stillHolds(file, stored)));
    if (holds && stored.size > 0 && status.modifiedMs !== taken.modifiedMs)
      this.remark(
        `${seen.name} is taken to be ${this.#pathOf(key, taken)} renamed, so only its new rows were added.`,
      );
    return holds;
  }

  /**
   * A log can be rotated twice between two looks, so a file that was never seen under a followed name may hold its
   * rows. Such a file gets an entry, of which nothing is taken yet. So does a log with no rows, to be known later.
   */
  async #noteRotatedFiles(files: readonly Sighting[]): Promise<void> {
    const unknown = files.filter(({ key }) => !this.ledger.get(key));
    const outside = unknown.filter(({ key }) => isAbsolute(key));
    if (!this.ledger.knowsRotations) await this.#passOver(outside);
    this.ledger.knowsRotations = true;
    const isRotated = outside.length > 0 ? this.#rotationTest() : undefined;
    for (const seen of unknown) {
      const { key, path, named, status } = seen;
      const isLog = isAbsolute(key)
        ? isRotated?.(seen)
        : named || (status.size === 0 && this.watched.canLeaveSight(path));
      if (isLog && !this.ledger.get(key)) this.ledger.set(key, { size: 0, digest: '', ...marksOf(status) });
    }
  }

  /**
   * Tells a rotated log from a neighbour with a number in its name. A followed file must have been renamed in the
   * same way, or else have gone. A name such as `orders-2024.csv` says the least, so such a file must
   * also be no older than the one that has gone.
   */
  #rotationTest(): (seen: Sighting) => boolean {
    const ways = new Set<string>();
    const goneSince = new Map<string, number>();
    for (const [key, taken] of this.ledger.entries()) {
      const path = this.#pathOf(key, taken);
      if (taken.gone)
        goneSince.set(path, Math.min(taken.modifiedMs, goneSince.get(path) ?? Number.POSITIVE_INFINITY));
      if (taken.passedOver || !isAbsolute(key)) continue;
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

  /** Notes what had been rotated away before the stream began. It may have begun in a release that did not. */
  async #passOver(files: readonly Sighting[]): Promise<void> {
    const sinceMs = [...this.ledger.entries()].reduce(
      (earliest, [key, { modifiedMs }]) => (isAbsolute(key) ? Math.min(earliest, modifiedMs) : earliest),
      Number.POSITIVE_INFINITY,
    );
    for (const seen of files.filter(({ status }) => status.modifiedMs < sinceMs)) {
      const taken = await this.open
        .use(seen, (file) => takenUpTo(file, seen, seen.status.size))
        .catch((error) => {
          if (systemCode(error.cause) !== 'EACCES') throw error;
        });
      const unread = { size: 0, digest: '', ...marksOf(seen.status) };
      this.ledger.set(seen.key, { ...(taken ?? unread), passedOver: true });
    }
  }

  async #stillOpen(): Promise<Sighting[]> {
    const files: Sighting[] = [];
    for (const { key, lastPath } of this.goneFiles()) {
      const status = await explainFailure(`read ${lastPath}`, () => this.open.statusOf(key));
      if (status) files.push({ ...this.watched.outside(lastPath, status), key });
    }
    return files;
  }
}
