import { createHash } from 'node:crypto';
import { LakesinkError } from '../../../errors.js';
import { asBuffer, rangeChunks } from '../../../formats/text/byte-chunks.js';
import { CR, LF, LineCounter } from '../../../formats/text/lines.js';
import type { ReadableFile } from '../../../storage/file-system.js';
import type { FileReading } from '../../sources/file-source.js';
import { cutRecords } from './cut-records.js';
import type { Taken } from './ledger.js';
import { detectLineFormat, type LineFormat, narrowed } from './line-format.js';
import { PIECE_BYTES, type Piece } from './pieces.js';
import { readRange } from './read-range.js';
import type { Sighting } from './watched-files.js';

/** What may be taken of a file. */
export interface Wanted {
  readonly seen: Sighting;
  readonly before?: Taken;
  /** The bytes past this are left for later. */
  readonly limit: number;
  /** It has not changed for a while, so whoever wrote it is taken to have finished. */
  readonly settled: boolean;
  readonly maxRows?: number;
}

export interface Take {
  readonly piece: Piece;
  readonly taken: Taken;
  /** Unknown for a file that is taken whole. */
  readonly numRecords?: number;
  /** It stopped at a bound, and not for want of records. */
  readonly more: boolean;
}

/** Why nothing can be taken: there are no more records, or the next is not whole, or the file is not. */
export type Wait = 'nothing' | 'line' | 'file';

/** How much of each end of a file shows whether it is still the same. */
export const CHECKED_BYTES = 64 << 10;
const FIRST_WINDOW_BYTES = 256 << 10;
const MOST_FORMATS_KEPT = 100;

/** Takes the next piece of files. It keeps the layouts of those that are growing. */
export class PieceTaker {
  readonly #formats = new Map<string, LineFormat>();

  constructor(private readonly reading: FileReading) {}

  async take(file: ReadableFile, wanted: Wanted): Promise<Take | Wait> {
    const { seen, before, limit, settled, maxRows } = wanted;
    // In a file that the user named, a last line with no end may go on at any time.
    const finished = settled && !seen.named && limit === seen.status.size;
    const format = before
      ? await this.#formatOfTaken(file, seen, before)
      : await this.#detect(file, seen, limit, finished);
    if (format === undefined) return limit === 0 || finished ? 'nothing' : 'line';
    if (format === 'whole') {
      if (before) throw changed(seen, 'has grown');
      return settled && limit === seen.status.size ? whole(file, seen) : 'file';
    }
    // Taken whole, a large file is read on threads, and all of it has a say in the schema.
    if (!before && finished && limit > PIECE_BYTES && maxRows === undefined) return whole(file, seen);

    const start = before?.size ?? format.head.length;
    const linesBefore = before ? (before.lines ?? (await linesIn(file, start, format))) : format.headLines;
    const midLine = before && !(await endsLine(file, start, format));
    const place = { file: seen.name, line: linesBefore + 1 };
    for (let window = maxRows === undefined ? PIECE_BYTES : FIRST_WINDOW_BYTES; ; window *= 4) {
      const bytes = await readRange(file, start, Math.min(limit, start + window));
      const atLimit = start + window >= limit;
      const closed = finished && atLimit && format.format === 'csv';
      const { skip, end, numLines, numRecords } = cutRecords(bytes, format, {
        maxRows,
        closed,
        midLine,
        place,
      });
      if (!atLimit && (numRecords === 0 || (numRecords !== maxRows && window < PIECE_BYTES / 2))) continue;
      if (numRecords === 0) return end < bytes.length ? 'line' : 'nothing';

      const size = start + end;
      const { sampled } = format;
      const taken = { ...(await takenUpTo(file, seen, size)), lines: linesBefore + numLines, sampled };
      const { name, path, below } = seen;
      const part =
        !before && size >= sampled
          ? { size }
          : { records: bytes.subarray(skip, end), format, linesBefore: linesBefore + Math.sign(skip) };
      const more = size < limit && (!atLimit || numRecords === maxRows);
      return { piece: { name, path, below, ...part }, taken, numRecords, more };
    }
  }

  async #detect(
    file: ReadableFile,
    { name }: Sighting,
    limit: number,
    closed: boolean,
  ): ReturnType<typeof detectLineFormat> {
    for (let size = FIRST_WINDOW_BYTES; ; size *= 4) {
      const start = await readRange(file, 0, Math.min(size, limit));
      const format = await detectLineFormat(name, start, closed && size >= limit, this.reading);
      if (format !== undefined || size >= Math.min(limit, 2 * PIECE_BYTES)) return format;
    }
  }

  /** From the very bytes that gave it at first, so that it is the same after a restart. */
  async #formatOfTaken(
    file: ReadableFile,
    seen: Sighting,
    { sampled, size }: Taken,
  ): ReturnType<typeof detectLineFormat> {
    if (sampled === undefined) return this.#detect(file, seen, size, true);
    const key = `${seen.key} ${seen.status.identity} ${sampled}`;
    const format =
      this.#formats.get(key) ??
      (await detectLineFormat(seen.name, await readRange(file, 0, sampled), true, this.reading));
    if (this.#formats.size >= MOST_FORMATS_KEPT) this.#formats.clear();
    if (typeof format === 'object') this.#formats.set(key, format);
    return format;
  }

  /** For when a name has come to mean another file. */
  forgetFormats(): void {
    this.#formats.clear();
  }
}

/** Whether the file still starts with what was taken. */
export async function stillHolds(file: ReadableFile, { size, digest }: Taken): Promise<boolean> {
  return file.size >= size && (await digestOf(file, size)) === digest;
}

export function changed({ name, named }: Sighting, how: string): LakesinkError {
  const advice = named
    ? 'Put the file back as it was, or follow it from its start under a new id.'
    : 'Put it back as it was, or move it away. To take all of it as new rows, copy it in under another name.';
  return new LakesinkError(
    'INPUT_CHANGED',
    `${name} ${how} since the stream took rows from it, so going on would lose rows or double them. ${advice}`,
    { place: { file: name } },
  );
}

async function whole(file: ReadableFile, seen: Sighting): Promise<Take> {
  const { name, path, below, status } = seen;
  return {
    piece: { name, path, below, size: status.size },
    taken: await takenUpTo(file, seen, status.size),
    more: false,
  };
}

async function takenUpTo(file: ReadableFile, { status }: Sighting, size: number): Promise<Taken> {
  return {
    size,
    digest: await digestOf(file, size),
    modifiedMs: status.modifiedMs,
    ...(status.createdMs ? { createdMs: status.createdMs } : {}),
    identity: status.identity,
  };
}

async function digestOf(file: ReadableFile, size: number): Promise<string> {
  return createHash('sha256')
    .update(await readRange(file, 0, Math.min(size, CHECKED_BYTES)))
    .update(await readRange(file, Math.max(CHECKED_BYTES, size - CHECKED_BYTES), size))
    .digest('base64url')
    .slice(0, 16);
}

async function endsLine(file: ReadableFile, size: number, { wide }: LineFormat): Promise<boolean> {
  const last = narrowed(await readRange(file, Math.max(0, size - 2), size), wide).at(-1);
  return last === LF || last === CR;
}

async function linesIn(file: ReadableFile, size: number, { wide }: LineFormat): Promise<number> {
  const lines = new LineCounter();
  for await (const chunk of rangeChunks(file, { start: 0, end: size }))
    lines.add(narrowed(asBuffer(chunk), wide));
  return lines.line - 1;
}
