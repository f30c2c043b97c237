import { dirname, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Slice, SliceRequest, StreamSource } from '../../../connector/stream-source.js';
import type { Offset } from '../../../connector/streaming.js';
import type { FileSystem, ReadableFile } from '../../../storage/file-system.js';
import { explainFailure, ioError, tolerate } from '../../../storage/system-error.js';
import type { FileReading } from '../../sources/file-source.js';
import type { FollowContext } from '../../sources/source.js';
import { nameOfTarget } from '../../target.js';
import { pastOffsets } from '../stream-progress.js';
import { Ledger, type Taken } from './ledger.js';
import { PIECE_BYTES, type Piece, type PieceReader } from './pieces.js';
import { CHECKED_BYTES, changed, PieceTaker, stillHolds, type Take, type Wait } from './take-piece.js';
import { type Sighting, watchedFiles } from './watched-files.js';

/** A file that has not changed for this long is taken to be whole. */
const SETTLE_MS = 1000;
const MOST_FILES = 1000;
const MOST_LOOKS = 10;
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
  readonly #fileSystem: FileSystem;
  #watches = new Map<string, Watch>();
  #files: readonly Sighting[] = [];
  /** Taken, and then seen to be gone. Another file may come under such a name. */
  readonly #departed = new Set<string>();
  /** With `once`, the size of each file at the first look. */
  #backlog?: ReadonlyMap<string, number>;
  #remarks: string[] = [];
  #started = false;
  #history = false;

  constructor(
    private readonly locations: readonly string[],
    private readonly reading: FileReading,
    private readonly reader: PieceReader,
    private readonly context: FollowContext,
  ) {
    this.name = locations.map((location) => resolve(location)).join(', ');
    this.#fileSystem = reading.fileSystem;
    this.#taker = new PieceTaker(reading);
  }

  async read(after: Offset | undefined, { maxRows, once, signal }: SliceRequest): Promise<Slice | undefined> {
    this.reader.end();
    if (after !== undefined && !(this.#started && this.#history)) {
      const offsets = await pastOffsets(this.context.target, this.context.id);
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
    const offset = this.#ledger.nextOffset(new Set(this.#watches.keys()), this.#history);
    return { offset, plan: this.reader.begin(pieces, this.#remarks.splice(0)), more: more || once };
  }

  /** What is left in the files because it is not whole yet. */
  readonly warnings = (): string[] => [
    ...this.#remarks,
    ...this.#files.flatMap(({ key, name }) => {
      const wait = this.#watches.get(key)?.wait;
      if (wait === 'line')
        return `${name} ends in a half-written line, which is taken once it has its line end.`;
      return wait === 'file' ? `${name} was still changing, and is left for the next run.` : [];
    }),
  ];

  #unsettled(): boolean {
    return this.#files.some(({ key, named }) => {
      const { wait, idle } = this.#watches.get(key) ?? {};
      return !idle && (wait === 'file' || (wait === 'line' && !named));
    });
  }

  async #nextPieces(once: boolean, maxRows: number | undefined): Promise<{ pieces: Piece[]; more: boolean }> {
    await this.#look();
    if (once) this.#backlog ??= new Map(this.#files.map(({ key, status }) => [key, status.size]));
    const pieces: Piece[] = [];
    let [bytes, rowsLeft] = [0, maxRows];
    for (const seen of this.#files) {
      const take = await this.#take(seen, rowsLeft);
      if (!take) continue;
      pieces.push(take.piece);
      bytes += take.taken.size - (this.#ledger.get(seen.key)?.size ?? 0);
      this.#ledger.set(seen.key, take.taken);
      rowsLeft &&= rowsLeft - (take.numRecords ?? rowsLeft);
      if (take.more || rowsLeft === 0 || bytes >= EPOCH_BYTES || pieces.length >= MOST_FILES)
        return { pieces, more: true };
    }
    return { pieces, more: false };
  }

  async #look(): Promise<void> {
    this.#files = await this.#steadySightings();
    const [earlier, since] = [this.#watches, performance.now()];
    this.#watches = new Map(
      this.#files.map(({ key, status }) => {
        const stamp = `${status.identity} ${status.size} ${status.modifiedMs}`;
        const known = earlier.get(key);
        return [key, known?.stamp === stamp ? known : { stamp, since }];
      }),
    );
    await this.#followRenames();
    for (const [key] of this.#ledger.entries()) if (!this.#watches.has(key)) this.#departed.add(key);
  }

  /** A look can miss a file that is being renamed. It would be forgotten, and then taken again as a new one. */
  async #steadySightings(): Promise<readonly Sighting[]> {
    const outputs = {
      table: nameOfTarget(this.context.target),
      rejects: this.reading.options.get('rejects'),
    };
    for (let [earlier, looks] = [this.#displaced(this.#files), 1]; ; looks++) {
      const files = await watchedFiles(this.locations, this.#fileSystem, outputs);
      const displaced = this.#displaced(files);
      // Before the first look of a run nothing has been seen, so there is nothing to agree with.
      const agrees = displaced === earlier && (looks > 1 || this.#files.length > 0);
      if (displaced === '' || agrees || looks === MOST_LOOKS) return files;
      earlier = displaced;
    }
  }

  /** Where each file of the ledger is seen, if not under its own name alone. */
  #displaced(files: readonly Sighting[]): string {
    const names = new Map<string, string[]>();
    for (const { key, status } of files)
      if (!names.get(status.identity)?.push(key)) names.set(status.identity, [key]);
    return [...this.#ledger.entries()]
      .map(([key, { identity }]) => [key, ...(names.get(identity) ?? [])])
      .filter((seen) => seen.length !== 2 || seen[0] !== seen[1])
      .map((seen) => JSON.stringify(seen))
      .join();
  }

  /** A file that was renamed, as a log is when it is rotated, keeps its place. */
  async #followRenames(): Promise<void> {
    const now = new Map(this.#files.map((seen) => [seen.status.identity, seen]));
    const inPlace = new Map(this.#files.map(({ key, status }) => [key, status.identity]));
    const moves: { from: string; to: Sighting; taken: Taken }[] = [];
    for (const [from, taken] of this.#ledger.entries()) {
      const to = now.get(taken.identity);
      if (!to || inPlace.get(from) === taken.identity) continue;
      // A new file may get the number of a deleted one. A rename leaves the time alone, unless the file grew too.
      const grew = to.status.size > taken.size;
      if (!grew && to.status.modifiedMs !== taken.modifiedMs) continue;
      if (await this.#isYounger(to, taken)) continue;
      if (await this.#withFile(to, (file) => stillHolds(file, taken))) moves.push({ from, to, taken });
    }
    for (const { from } of moves) this.#ledger.set(from, undefined);
    for (const { from, to, taken } of moves) {
      this.#ledger.set(to.key, taken);
      if (to.status.modifiedMs !== taken.modifiedMs)
        this.#remarks.push(`${to.name} is taken to be ${from} renamed, so only its new rows were added.`);
    }
  }

  /** Whether a file was made after the one that was taken. A directory that is older than its last change shows that such times are kept. */
  async #isYounger({ name, path, status }: Sighting, { createdMs }: Taken): Promise<boolean> {
    if (!createdMs || (status.createdMs ?? 0) <= createdMs) return false;
    const directory = await explainFailure(`read ${name}`, () => this.#fileSystem.stat(dirname(path)));
    return directory?.createdMs !== undefined && directory.createdMs < directory.modifiedMs;
  }

  async #take(seen: Sighting, maxRows: number | undefined): Promise<Take | undefined> {
    const { key, status } = seen;
    const watch = this.#watches.get(key);
    const known = this.#ledger.get(key);
    if (known?.size === status.size && known.modifiedMs === status.modifiedMs) this.#departed.delete(key);
    if (known?.size === status.size && (known.modifiedMs === status.modifiedMs || watch?.checked)) return;
    const limit = this.#backlog ? Math.min(status.size, this.#backlog.get(key) ?? -1) : status.size;
    if (!watch || watch.idle || limit < 0) return;
    const age = Math.max(performance.now() - watch.since, this.#fileSystem.host.now() - status.modifiedMs);
    const settled = age >= SETTLE_MS;
    const found = await this.#withFile(seen, async (file) => {
      const before = await this.#takenOf(file, seen);
      watch.checked = true;
      return before && before.size >= limit
        ? 'nothing'
        : this.#taker.take(file, { seen, before, limit, settled, maxRows });
    });
    watch.wait = typeof found === 'string' ? found : undefined;
    watch.idle = settled && watch.wait !== undefined;
    return typeof found === 'string' ? undefined : found;
  }

  /** What has been taken of this very file. Throws if its name has come to hold something else. */
  async #takenOf(file: ReadableFile, seen: Sighting): Promise<Taken | undefined> {
    const { key, name, status } = seen;
    const taken = this.#ledger.get(key);
    const departed = this.#departed.delete(key);
    if (!taken) return undefined;
    if (await stillHolds(file, taken)) {
      if (status.size === taken.size && taken.size > 2 * CHECKED_BYTES)
        this.#remarks.push(
          `${name} was touched after it was taken. Its size and its ends are the same, so it was not read again.`,
        );
      return taken;
    }
    if (!departed)
      throw changed(seen, file.size < taken.size ? 'was cut or replaced' : 'was changed or replaced');
    this.#ledger.set(key, undefined);
    this.#taker.forgetFormats();
    return undefined;
  }

  /** Gives undefined if the file has gone since the look, or another has taken its name. */
  async #withFile<T>(
    { name, path, status }: Sighting,
    use: (file: ReadableFile) => Promise<T>,
  ): Promise<T | undefined> {
    try {
      const file = await tolerate(this.#fileSystem.open(path), 'ENOENT');
      try {
        const isSame = file && (await this.#fileSystem.stat(path))?.identity === status.identity;
        return isSame ? await use(file) : undefined;
      } finally {
        await file?.close();
      }
    } catch (error) {
      throw ioError(error, `read ${name}`);
    }
  }
}
