import { setTimeout as sleep } from 'node:timers/promises';
import type { Slice, SliceRequest, StreamSource } from '../../connector/stream-source.js';
import type { Offset } from '../../connector/streaming.js';
import type { ReadableFile } from '../../storage/file-system.js';
import { storageOf } from '../../storage/local/disk-storage.js';
import { resolve } from '../../storage/paths.js';
import type { Storage } from '../../storage/storage.js';
import type { FileReading } from '../files/plan-inputs.js';
import type { FollowContext } from '../source.js';
import { unpackedFile } from './file-bytes.js';
import { FileOrigins } from './file-origins.js';
import { FileTracker } from './file-tracker.js';
import { Ledger, type LedgerEntry } from './ledger.js';
import { OpenFiles } from './open-files.js';
import { EPOCH_BYTES, MOST_FILES, type Piece, type PieceReader } from './pieces.js';
import {
  CHECKED_BYTES,
  inputChanged,
  type NextPiece,
  type PieceRequest,
  PieceTaker,
  SMALL_FILE_BYTES,
  startsWith,
  type WaitReason,
} from './take-piece.js';
import { type ListedFile, WatchedFiles } from './watched-files.js';

/** A file that has not changed for this long is taken to be whole. */
const SETTLE_MS = 1000;
const MOST_OPEN_LOGS = 16;
/** A deleted file is kept open until it has not changed for this long, since its writer may still have it open. */
const LINGER_MS = 60_000;

/** What this run knows about a file since its size or time last changed. */
interface FileState {
  readonly stamp: string;
  readonly since: number;
  /** The file's bytes have been checked against its ledger entry. */
  checked?: boolean;
  wait?: WaitReason;
  /** There is no need to read the file again until it changes. */
  idle?: boolean;
}

/** Follows files, directories and globs as they grow. */
export class FileStream implements StreamSource {
  readonly name: string;
  readonly #ledger = new Ledger();
  readonly #taker: PieceTaker;
  readonly #storage: Storage;
  readonly #watched: WatchedFiles;
  readonly #open: OpenFiles;
  readonly #tracker: FileTracker;
  #states = new Map<string, FileState>();
  #files: readonly ListedFile[] = [];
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

  /** Warns of input that has not been read, such as a half-written line. */
  readonly warnings = (): string[] => [
    ...this.#remarks,
    ...this.#watched.missing.map((name) => `There is no file ${name} now.`),
    ...this.#files.flatMap(({ key, name }) => {
      const wait = this.#states.get(key)?.wait;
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
      const { wait, idle } = this.#states.get(key) ?? {};
      return !idle && (wait === 'file' || wait === 'again' || (wait === 'line' && !named));
    });
  }

  async #nextPieces(once: boolean, maxRows: number | undefined): Promise<{ pieces: Piece[]; more: boolean }> {
    const origins = await this.#look();
    if (once) this.#backlog ??= new Map(this.#files.map(({ status }) => [status.identity, status.size]));
    const pieces = new Map<string, Piece>();
    const begun: ListedFile[] = [];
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
      bytes += take.entry.size - (before?.size ?? 0);
      this.#ledger.set(seen.key, { ...before, ...take.entry });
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
    const [earlier, since] = [this.#states, performance.now()];
    this.#states = new Map(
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
  #logs(): ListedFile[] {
    const logs = this.#files.filter((seen) => {
      const entry = this.#ledger.get(seen.key);
      if (!entry || entry.packed || (entry.size > 0 && entry.sampled === undefined)) return false;
      if (!entry.gone) return true;
      const unread = entry.size < seen.status.size && !this.#states.get(seen.key)?.idle;
      return this.#open.has(seen.key) && (unread || this.#ageOf(seen) < LINGER_MS);
    });
    const rank = ({ key, named, status }: ListedFile): number =>
      named || (this.#ledger.get(key)?.gone && this.#ledger.get(key)?.size !== status.size)
        ? Number.MAX_VALUE
        : status.modifiedMs;
    return logs.sort((a, b) => rank(b) - rank(a)).slice(0, MOST_OPEN_LOGS);
  }

  /** The keys that the ledger can forget: their files are gone, and no unread file may continue them. */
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
  #ageOf({ key, status }: ListedFile): number {
    const watched = performance.now() - (this.#states.get(key)?.since ?? performance.now());
    return Math.max(watched, this.#storage.host.now() - status.modifiedMs);
  }

  async #take(
    seen: ListedFile,
    origins: FileOrigins,
    maxRows: number | undefined,
  ): Promise<NextPiece | undefined> {
    const { key, status } = seen;
    const state = this.#states.get(key);
    const known = this.#ledger.get(key);
    const allTaken =
      known &&
      (known.packed ?? known).size === status.size &&
      known.size >= (known.packed?.unpackedSize ?? 0);
    if (allTaken && (known.modifiedMs === status.modifiedMs || state?.checked)) return;
    const limit = this.#backlog
      ? Math.min(status.size, this.#backlog.get(status.identity) ?? -1)
      : status.size;
    if (!state || state.idle || limit < 0) return;
    const settled = this.#ageOf(seen) >= SETTLE_MS;
    // A large file may be read by the epoch's tasks, so it stays open until they are done.
    const keep = settled && status.size > SMALL_FILE_BYTES && !known?.size;
    const found = await this.#open.use(
      seen,
      async (file) => {
        const wait = known?.size ? undefined : await origins.trace(file, seen, settled);
        if (wait) return wait;
        const entry = this.#ledger.get(key);
        if (entry?.passedOver) return 'nothing';
        const before = entry?.size ? entry : undefined;
        if (before) await this.#checkUnchanged(file, seen, before, before === known && !state.checked);
        state.checked = true;
        const wanted = { seen, before, limit, settled, maxRows };
        if (before?.packed) return this.#takeUnpacked(file, wanted);
        return before && before.size >= limit ? 'nothing' : this.#taker.take(file, wanted);
      },
      keep,
    );
    if (keep && typeof found !== 'object') await this.#open.close(key);
    state.wait = typeof found === 'string' ? found : undefined;
    state.idle = settled && (found === 'nothing' || found === 'line' || found === 'file');
    return typeof found === 'string' ? undefined : found;
  }

  /** Takes the rows that a log had gained before it was compressed. */
  async #takeUnpacked(file: ReadableFile, wanted: PieceRequest): Promise<NextPiece | WaitReason> {
    const { seen, before } = wanted;
    if (!before?.packed || before.size >= before.packed.unpackedSize) return 'nothing';
    const text = await unpackedFile(file, seen.name);
    if (!text) throw inputChanged(seen, 'was damaged');
    const status = { ...seen.status, size: text.size };
    return this.#taker.take(text, { ...wanted, seen: { ...seen, status }, limit: text.size, settled: true });
  }

  /** Throws if a file was cut or written over where it lies, since what became of its rows cannot be known. */
  async #checkUnchanged(
    file: ReadableFile,
    seen: ListedFile,
    entry: LedgerEntry,
    remark: boolean,
  ): Promise<void> {
    const stored = entry.packed ?? entry;
    if (!(await startsWith(file, stored)))
      throw inputChanged(seen, file.size < stored.size ? 'was cut or replaced' : 'was changed or replaced');
    if (entry.packed && file.size > stored.size) throw inputChanged(seen, 'has grown');
    if (remark && seen.status.size === entry.size && entry.size > 2 * CHECKED_BYTES)
      this.#remark(
        `${seen.name} was touched after it was taken. Its size and its ends are the same, so it was not read again.`,
      );
  }
}
