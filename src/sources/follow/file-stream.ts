import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Slice, SliceRequest, StreamSource } from '../../connector/stream-source.js';
import type { Offset } from '../../connector/streaming.js';
import type { ReadableFile } from '../../storage/file-system.js';
import { storageOf } from '../../storage/local/disk-storage.js';
import type { Storage } from '../../storage/storage.js';
import type { FileReading } from '../files/plan-inputs.js';
import type { FollowContext } from '../source.js';
import { unpackedFile } from './file-bytes.js';
import { FileOrigins } from './file-origins.js';
import { FileTracker } from './file-tracker.js';
import { Ledger, type Taken } from './ledger.js';
import { OpenFiles } from './open-files.js';
import { PIECE_BYTES, type Piece, type PieceReader } from './pieces.js';
import {
  CHECKED_BYTES,
  changed,
  PieceTaker,
  SMALL_FILE_BYTES,
  stillHolds,
  type Take,
  type Wait,
  type Wanted,
} from './take-piece.js';
import { type Sighting, WatchedFiles } from './watched-files.js';

/** A file that has not changed for this long is taken to be whole. */
const SETTLE_MS = 1000;
const MOST_FILES = 1000;
const MOST_OPEN_LOGS = 16;
/** A deleted file is kept open until it has not changed for this long, since its writer may still have it open. */
const LINGER_MS = 60_000;
const EPOCH_BYTES = 4 * PIECE_BYTES;

/** What this run has noticed of a file since its size or time last changed. */
interface Watch {
  readonly stamp: string;
  readonly since: number;
  /** It was checked against the ledger. */
  checked?: boolean;
  wait?: Wait;
  /** The wait can end only with a change. */
  idle?: boolean;
}

/** Files, directories and globs as they grow. */
export class FileStream implements StreamSource {
  readonly name: string;
  readonly #ledger = new Ledger();
  readonly #taker: PieceTaker;
  readonly #storage: Storage;
  readonly #watched: WatchedFiles;
  readonly #open: OpenFiles;
  readonly #tracker: FileTracker;
  #watches = new Map<string, Watch>();
  #files: readonly Sighting[] = [];
  #origins?: FileOrigins;
  /** With `once`, the size of each file at the first look, by its identity. */
  #backlog?: ReadonlyMap<string, number>;
  #remarks: string[] = [];
  readonly #remark = (text: string): void => void this.#remarks.push(text);
  #started = false;
  #history = false;

  constructor(
    locations: readonly string[],
    reading: FileReading,
    private readonly reader: PieceReader,
    private readonly context: FollowContext,
  ) {
    this.name = locations.map((location) => resolve(location)).join(', ');
    this.#storage = storageOf(reading);
    this.#taker = new PieceTaker(reading);
    this.#open = new OpenFiles(this.#storage);
    const outputs = { table: context.tableName, rejects: reading.options.get('rejects') };
    this.#watched = new WatchedFiles(locations, reading, outputs);
    this.#tracker = new FileTracker(this.#watched, this.#ledger, this.#open, this.#remark);
  }

  async read(after: Offset | undefined, { maxRows, once, signal }: SliceRequest): Promise<Slice | undefined> {
    this.reader.end();
    if (after !== undefined && !(this.#started && this.#history)) {
      const offsets = await this.context.pastOffsets();
      this.#history = offsets !== undefined;
      if (!this.#started) await this.#ledger.load(offsets ?? [after]);
    }
    this.#started = true;
    let { pieces, more } = await this.#nextPieces(once, maxRows);
    if (once && pieces.length === 0 && this.#unsettled()) {
      await sleep(SETTLE_MS + 5, undefined, { signal });
      ({ pieces, more } = await this.#nextPieces(once, maxRows));
    }
    if (pieces.length === 0) return undefined;
    const offset = this.#ledger.nextOffset(this.#finished(), this.#history);
    return { offset, plan: this.reader.begin(pieces, this.#remarks.splice(0)), more: more || once };
  }

  close(): Promise<void> {
    return this.#open.end();
  }

  /** What is left in the files because it is not whole yet. */
  readonly warnings = (): string[] => [
    ...this.#remarks,
    ...this.#watched.missing.map((name) => `There is no file ${name} now.`),
    ...this.#files.flatMap(({ key, name }) => {
      const wait = this.#watches.get(key)?.wait;
      if (wait === 'line')
        return `${name} ends in a half-written line, which is taken once it has its line end.`;
      if (wait === 'copy')
        return `${name} is a copy of a file that is followed, so its rows were not taken again.`;
      return wait === 'file' || wait === 'again'
        ? `${name} was still changing, and is left for the next run.`
        : [];
    }),
  ];

  #unsettled(): boolean {
    return this.#files.some(({ key, named }) => {
      const { wait, idle } = this.#watches.get(key) ?? {};
      return !idle && (wait === 'file' || wait === 'again' || (wait === 'line' && !named));
    });
  }

  async #nextPieces(once: boolean, maxRows: number | undefined): Promise<{ pieces: Piece[]; more: boolean }> {
    const origins = await this.#look();
    if (once) this.#backlog ??= new Map(this.#files.map(({ status }) => [status.identity, status.size]));
    const pieces = new Map<string, Piece>();
    const begun: Sighting[] = [];
    let [bytes, rowsLeft, more] = [0, maxRows, false];
    for (const seen of this.#files) {
      // A deleted file and the one that has its name now cannot be read in one epoch.
      more ||= pieces.has(seen.path);
      if (more) break;
      const take = await this.#take(seen, origins, rowsLeft);
      if (!take) continue;
      const before = this.#ledger.get(seen.key);
      if (!before?.size && !before?.gone) begun.push(seen);
      pieces.set(seen.path, take.piece);
      bytes += take.taken.size - (before?.size ?? 0);
      this.#ledger.set(seen.key, { ...before, ...take.taken });
      rowsLeft &&= rowsLeft - (take.numRecords ?? rowsLeft);
      more = take.more || rowsLeft === 0 || bytes >= EPOCH_BYTES || pieces.size >= MOST_FILES;
    }
    for (const seen of begun) origins.remarkOnReplacement(seen);
    for (const seen of this.#logs())
      if (!this.#open.has(seen.key)) await this.#open.use(seen, async () => {}, true);
    return { pieces: [...pieces.values()], more };
  }

  async #look(): Promise<FileOrigins> {
    await this.#open.keepOnly(new Set(this.#logs().map(({ key }) => key)));
    this.#files = await this.#tracker.look();
    const [earlier, since] = [this.#watches, performance.now()];
    this.#watches = new Map(
      this.#files.map(({ key, status }) => {
        const stamp = `${status.identity} ${status.size} ${status.modifiedMs}`;
        const known = earlier.get(key);
        return [key, known?.stamp === stamp ? known : { stamp, since }];
      }),
    );
    this.#origins = new FileOrigins(
      this.#files,
      this.#tracker.goneFiles(),
      this.#ledger,
      this.#open,
      this.#remark,
    );
    return this.#origins;
  }

  /** The files that are kept open, since they may yet grow and then be deleted before the next look. */
  #logs(): Sighting[] {
    const logs = this.#files.filter((seen) => {
      const taken = this.#ledger.get(seen.key);
      if (!taken || taken.packed || (taken.size > 0 && taken.sampled === undefined)) return false;
      if (!taken.gone) return true;
      const unread = taken.size < seen.status.size && !this.#watches.get(seen.key)?.idle;
      return this.#open.has(seen.key) && (unread || this.#ageOf(seen) < LINGER_MS);
    });
    const rank = ({ key, named, status }: Sighting): number =>
      named || (this.#ledger.get(key)?.gone && this.#ledger.get(key)?.size !== status.size)
        ? Number.MAX_VALUE
        : status.modifiedMs;
    return logs.sort((a, b) => rank(b) - rank(a)).slice(0, MOST_OPEN_LOGS);
  }

  /** The keys of the files that are gone for good, and that no file which waits for its turn may stand for. */
  #finished(): Set<string> {
    const waiting = this.#files.filter(({ key }) => !this.#ledger.get(key)?.size);
    const needed = new Set(
      waiting.flatMap((seen) => this.#origins?.candidatesFor(seen) ?? []).map(({ key }) => key),
    );
    const gone = this.#tracker
      .goneFiles()
      .filter(({ key, sure }) => sure && !needed.has(key) && !this.#open.has(key));
    return new Set(gone.map(({ key }) => key));
  }

  /** For how long a file has not changed. */
  #ageOf({ key, status }: Sighting): number {
    const watched = performance.now() - (this.#watches.get(key)?.since ?? performance.now());
    return Math.max(watched, this.#storage.host.now() - status.modifiedMs);
  }

  async #take(seen: Sighting, origins: FileOrigins, maxRows: number | undefined): Promise<Take | undefined> {
    const { key, status } = seen;
    const watch = this.#watches.get(key);
    const known = this.#ledger.get(key);
    const allTaken =
      known &&
      (known.packed ?? known).size === status.size &&
      known.size >= (known.packed?.unpackedSize ?? 0);
    if (allTaken && (known.modifiedMs === status.modifiedMs || watch?.checked)) return;
    const limit = this.#backlog
      ? Math.min(status.size, this.#backlog.get(status.identity) ?? -1)
      : status.size;
    if (!watch || watch.idle || limit < 0) return;
    const settled = this.#ageOf(seen) >= SETTLE_MS;
    // A large file may be read by the epoch's tasks, so it stays open until they are done.
    const keep = settled && status.size > SMALL_FILE_BYTES && !known?.size;
    const found = await this.#open.use(
      seen,
      async (file) => {
        const wait = known?.size ? undefined : await origins.trace(file, seen, settled);
        if (wait) return wait;
        const taken = this.#ledger.get(key);
        if (taken?.passedOver) return 'nothing';
        const before = taken?.size ? taken : undefined;
        if (before) await this.#checkUnchanged(file, seen, before, before === known && !watch.checked);
        watch.checked = true;
        const wanted = { seen, before, limit, settled, maxRows };
        if (before?.packed) return this.#takeUnpacked(file, wanted);
        return before && before.size >= limit ? 'nothing' : this.#taker.take(file, wanted);
      },
      keep,
    );
    if (keep && typeof found !== 'object') await this.#open.close(key);
    watch.wait = typeof found === 'string' ? found : undefined;
    watch.idle = settled && (found === 'nothing' || found === 'line' || found === 'file');
    return typeof found === 'string' ? undefined : found;
  }

  /** Takes the rows that a log had gained before it was compressed. */
  async #takeUnpacked(file: ReadableFile, wanted: Wanted): Promise<Take | Wait> {
    const { seen, before } = wanted;
    if (!before?.packed || before.size >= before.packed.unpackedSize) return 'nothing';
    const text = await unpackedFile(file, seen.name);
    if (!text) throw changed(seen, 'was damaged');
    const status = { ...seen.status, size: text.size };
    return this.#taker.take(text, { ...wanted, seen: { ...seen, status }, limit: text.size, settled: true });
  }

  /** Throws if a file was cut or written over where it lies, since what became of its rows cannot be known. */
  async #checkUnchanged(file: ReadableFile, seen: Sighting, taken: Taken, remark: boolean): Promise<void> {
    const stored = taken.packed ?? taken;
    if (!(await stillHolds(file, stored)))
      throw changed(seen, file.size < stored.size ? 'was cut or replaced' : 'was changed or replaced');
    if (taken.packed && file.size > stored.size) throw changed(seen, 'has grown');
    if (remark && seen.status.size === taken.size && taken.size > 2 * CHECKED_BYTES)
      this.#remark(
        `${seen.name} was touched after it was taken. Its size and its ends are the same, so it was not read again.`,
      );
  }
}
