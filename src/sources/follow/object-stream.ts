import type { Slice, SliceRequest, StreamSource } from '../../connector/stream-source.js';
import type { Offset } from '../../connector/streaming.js';
import { LakesinkError } from '../../errors.js';
import { versionOf } from '../../storage/file-version.js';
import { type ObjectStorage, statusOf } from '../../storage/objects/object-storage.js';
import { explainFailure } from '../../storage/system-error.js';
import { GLOB, isInside, UNFINISHED } from '../files/list-files.js';
import { type ListedObject, objectsMatching, objectsUnder, tableAt } from '../files/list-objects.js';
import type { FollowContext } from '../source.js';
import { Ledger } from './ledger.js';
import { EPOCH_BYTES, MOST_FILES, type Piece, type PieceReader, tableRefusal } from './pieces.js';

/**
 * Follows prefixes and globs in an object store. An object appears whole and never grows, so it is taken whole and
 * at once. The ledger knows it by its URL, and has its ETag as the digest.
 */
export class ObjectStream implements StreamSource {
  readonly name: string;
  readonly #ledger = new Ledger();
  /** The objects of the last listing that have not been taken yet. */
  #waiting: ListedObject[] = [];
  #listed = false;
  #started = false;
  #history = false;

  constructor(
    private readonly locations: readonly string[],
    private readonly storage: ObjectStorage,
    private readonly reader: PieceReader,
    private readonly context: FollowContext,
  ) {
    this.name = locations.join(', ');
  }

  async read(after: Offset | undefined, { maxRows, once }: SliceRequest): Promise<Slice | undefined> {
    this.reader.end();
    if (after !== undefined && !(this.#started && this.#history)) {
      const offsets = await this.context.pastOffsets();
      this.#history = offsets !== undefined;
      if (!this.#started) await this.#ledger.load(offsets ?? [after]);
    }
    this.#started = true;
    if (this.#waiting.length === 0 && !(once && this.#listed)) this.#waiting = await this.#newObjects();
    // How many rows an object has is not known until it is read, so a limit on rows allows one at a time.
    const pieces = this.#take(maxRows === undefined ? MOST_FILES : 1);
    if (pieces.length === 0) return undefined;
    const gone = [...this.#ledger.entries()].flatMap(([url, entry]) => (entry.gone ? url : []));
    const offset = this.#ledger.nextOffset(new Set(gone), this.#history);
    return { offset, plan: this.reader.begin(pieces, []), more: this.#waiting.length > 0 };
  }

  #take(most: number): Piece[] {
    let [count, bytes] = [0, 0];
    while (count < Math.min(most, this.#waiting.length) && bytes < EPOCH_BYTES)
      bytes += this.#waiting[count++].size;
    return this.#waiting.splice(0, count).map((object) => {
      const { url, size, etag, modifiedMs, below } = object;
      this.#ledger.set(url, { size, digest: etag, modifiedMs, identity: '' });
      return { name: url, path: url, below, size, version: versionOf(statusOf(object), this.storage) };
    });
  }

  async #newObjects(): Promise<ListedObject[]> {
    const listed = new Map<string, ListedObject>();
    for (const location of this.locations)
      for (const object of await explainFailure(`read ${location}`, () => this.#list(location)))
        if (!listed.has(object.url)) listed.set(object.url, object);
    this.#listed = true;
    for (const [url, entry] of [...this.#ledger.entries()]) {
      const { gone, ...known } = entry;
      const etag = listed.get(url)?.etag;
      if (etag === undefined && !gone) this.#ledger.set(url, { ...known, gone: true });
      else if (etag === known.digest && gone) this.#ledger.set(url, known);
      else if (etag !== undefined && etag !== known.digest && !gone) throw overwritten(url);
    }
    // An empty object has no rows, and is not noted, so that it may yet be replaced by one that has.
    return [...listed.values()].filter(
      ({ url, etag, size }) => size > 0 && this.#ledger.get(url)?.digest !== etag,
    );
  }

  async #list(location: string): Promise<ListedObject[]> {
    const { storage } = this;
    const table = this.context.tableName;
    const status = await storage.stat(location);
    if (status?.kind === 'file') {
      const { size, modifiedMs, revision: etag = '' } = status;
      return [{ url: location, size, modifiedMs, etag, below: '' }];
    }
    if (location === table || (status && !this.#listed && (await tableAt(location, storage))))
      throw tableRefusal(location);
    // A prefix does not exist until its first object comes, so one that is missing is no fault.
    if (!status && !GLOB.test(location)) return [];
    const objects = status
      ? (await objectsUnder(location, storage)).objects
      : await objectsMatching(location, storage);
    return objects.filter(({ url }) => !UNFINISHED.test(url) && !isInside(url, table));
  }
}

function overwritten(url: string): LakesinkError {
  return new LakesinkError(
    'INPUT_CHANGED',
    `${url} was written over since the stream took its rows, so going on would lose rows or double them. ` +
      'Put it back as it was, or delete it. To take all of it as new rows, copy it in under another name.',
    { place: { file: url } },
  );
}
