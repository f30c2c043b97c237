import { createHash } from 'node:crypto';
import { LakesinkError } from '../../errors.js';
import { asBuffer, rangeChunks } from '../../formats/text/byte-chunks.js';
import { CR, LF, LineCounter } from '../../formats/text/lines.js';
import type { FileStatus, ReadableFile } from '../../storage/file-system.js';
import { type FileVersion, versionOf } from '../../storage/file-version.js';
import { storageOf } from '../../storage/local/disk-storage.js';
import { fileInMemory } from '../../storage/whole-files.js';
import type { FileReading } from '../files/plan-inputs.js';
import { readRange } from './file-bytes.js';
import type { Extent, LedgerEntry } from './ledger.js';
import { cutRecords, detectLineFormat, type LineFormat, oneBytePerUnit } from './line-format.js';
import { PIECE_BYTES, type Piece } from './pieces.js';
import type { ListedFile } from './watched-files.js';

/** Which part of a file may be read next. */
export interface PieceRequest {
  readonly seen: ListedFile;
  readonly before?: LedgerEntry;
  /** The bytes past this are left for later. */
  readonly limit: number;
  /** It has not changed for a while, so whoever wrote it is taken to have finished. */
  readonly settled: boolean;
  readonly maxRows?: number;
}

export interface NextPiece {
  readonly piece: Piece;
  readonly entry: LedgerEntry;
  /** Unknown for a file that is taken whole. */
  readonly numRecords?: number;
  /** The piece is full, and the file may have more records. */
  readonly more: boolean;
}

/**
 * Why no piece can be read now: there is `nothing` new, the next `line` or the `file` is unfinished, the file is a
 * `copy` of a followed one, or it must be listed `again`.
 */
export type WaitReason = 'nothing' | 'line' | 'file' | 'copy' | 'again';

/** How much of each end of a file shows whether it is still the same. */
export const CHECKED_BYTES = 64 << 10;
const FIRST_WINDOW_BYTES = 256 << 10;
/** A file that is taken whole is read into memory at once if it is no larger than this. */
export const SMALL_FILE_BYTES = 2 << 20;
const MOST_FORMATS_KEPT = 100;

/** Cuts the next piece from a file, and caches the layouts of growing files. */
export class PieceTaker {
  readonly #formats = new Map<string, LineFormat>();

  constructor(private readonly reading: FileReading) {}

  async take(opened: ReadableFile, wanted: PieceRequest): Promise<NextPiece | WaitReason> {
    const { seen, before, limit, settled, maxRows } = wanted;
    // A small new file is read once, since a system call costs more than anything else that is done with it.
    const file = !before && limit <= CHECKED_BYTES ? fileInMemory(await readRange(opened, 0, limit)) : opened;
    // In a file that the user named, a last line with no end may go on at any time.
    const finished = settled && !seen.named && limit === seen.status.size;
    const format = before
      ? await this.#knownFormat(file, seen, before)
      : await this.#detect(file, seen, limit, finished);
    if (format === undefined) return limit === 0 || finished ? 'nothing' : 'line';
    if (format === 'whole') {
      if (before) throw inputChanged(seen, 'has grown');
      return settled && limit === seen.status.size ? whole(file, seen, this.#versionOf(seen)) : 'file';
    }
    // A large file is taken whole, so that threads can share it and all of its rows inform the schema.
    if (!before && finished && limit > PIECE_BYTES && maxRows === undefined)
      return whole(file, seen, this.#versionOf(seen));

    const start = before?.size ?? format.head.length;
    const linesBefore = before
      ? (before.lines ?? (await linesIn(file, start, format)))
      : format.layout.headLines;
    const midLine = before && !(await endsLine(file, start, format));
    const place = { file: seen.name, line: linesBefore + 1 };
    for (let window = maxRows === undefined ? PIECE_BYTES : FIRST_WINDOW_BYTES; ; window *= 4) {
      const bytes = await readRange(file, start, Math.min(limit, start + window));
      const atLimit = start + window >= limit;
      const closed = finished && atLimit && !format.layout.selfDelimiting;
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
      const first = before && { first: before.first ?? { size: before.size, digest: before.digest } };
      const entry = {
        ...(await entryUpTo(file, seen, size)),
        lines: linesBefore + numLines,
        sampled,
        ...first,
      };
      // A file that was cut and written again meanwhile would give records from the middle of other rows.
      const tail = bytes.subarray(Math.max(0, end - CHECKED_BYTES), end);
      if (!tail.equals(await readRange(file, size - tail.length, size))) return 'again';
      if (before && !(await startsWith(file, before))) return 'again';
      const { name, path, below } = seen;
      const part =
        !before && size >= sampled
          ? {
              size,
              version: this.#versionOf(seen),
              file: fileInMemory(Buffer.concat([format.head, bytes.subarray(0, end)])),
              inMemory: true as const,
            }
          : { records: bytes.subarray(skip, end), format, linesBefore: linesBefore + Math.sign(skip) };
      const more = size < limit && (!atLimit || numRecords === maxRows);
      return { piece: { name, path, below, ...part }, entry, numRecords, more };
    }
  }

  #versionOf({ status }: ListedFile): FileVersion {
    return versionOf(status, storageOf(this.reading));
  }

  async #detect(
    file: ReadableFile,
    seen: ListedFile,
    limit: number,
    closed: boolean,
  ): ReturnType<typeof detectLineFormat> {
    for (let size = FIRST_WINDOW_BYTES; ; size *= 4) {
      const start = await readRange(file, 0, Math.min(size, limit));
      const format = await detectLineFormat(seen, start, closed && size >= limit, this.reading);
      if (format !== undefined || size >= Math.min(limit, 2 * PIECE_BYTES)) return format;
    }
  }

  /** Detects a known file's layout from the same bytes as the first time, so that a restart gets the same one. */
  async #knownFormat(
    file: ReadableFile,
    seen: ListedFile,
    { sampled, size, digest, first }: LedgerEntry,
  ): ReturnType<typeof detectLineFormat> {
    if (sampled === undefined) return this.#detect(file, seen, size, true);
    const key = `${seen.key} ${seen.status.identity} ${sampled} ${first?.digest ?? digest}`;
    const format =
      this.#formats.get(key) ??
      (await detectLineFormat(seen, await readRange(file, 0, sampled), true, this.reading));
    if (this.#formats.size >= MOST_FORMATS_KEPT) this.#formats.clear();
    if (typeof format === 'object') this.#formats.set(key, format);
    return format;
  }
}

/** Whether the file still starts with what was taken. */
export async function startsWith(file: ReadableFile, { size, digest }: Extent): Promise<boolean> {
  return file.size >= size && (await digestOf(file, size)) === digest;
}

export function inputChanged({ name, named }: ListedFile, how: string): LakesinkError {
  const advice = named
    ? 'Put the file back as it was, or follow it from its start under a new id.'
    : 'Put it back as it was, or move it away. To take all of it as new rows, copy it in under another name.';
  return new LakesinkError(
    'INPUT_CHANGED',
    `${name} ${how} since the stream took rows from it, so going on would lose rows or double them. ${advice} ` +
      'Rotate a log by renaming it, and not by copying and truncating it.',
    { place: { file: name } },
  );
}

async function whole(
  file: ReadableFile,
  seen: ListedFile,
  version: FileVersion,
): Promise<NextPiece | WaitReason> {
  const { name, path, below } = seen;
  const { size } = seen.status;
  const source = size <= SMALL_FILE_BYTES ? fileInMemory(await readRange(file, 0, size)) : file;
  if (source.size < size) return 'again';
  const entry = await entryUpTo(source, seen, size);
  const checked: ReadableFile = {
    size,
    read: (target, position) => source.read(target, position),
    // An open file can still be overwritten, so it is checked when its reader closes it, before the commit.
    async close(): Promise<void> {
      if (source === file && !(await startsWith(file, entry))) throw inputChanged(seen, 'was written over');
    },
  };
  return { piece: { name, path, below, size, version, file: checked }, entry, more: false };
}

export async function entryUpTo(
  file: ReadableFile,
  { status }: ListedFile,
  size: number,
): Promise<LedgerEntry> {
  return { size, digest: await digestOf(file, size), ...fileIdentity(status) };
}

/** What tells a file from others without reading it. */
export function fileIdentity(status: FileStatus): Pick<LedgerEntry, 'modifiedMs' | 'createdMs' | 'identity'> {
  return {
    modifiedMs: status.modifiedMs,
    ...(status.createdMs ? { createdMs: status.createdMs } : {}),
    identity: status.identity,
  };
}

export async function digestOf(file: ReadableFile, size: number): Promise<string> {
  return createHash('sha256')
    .update(await readRange(file, 0, Math.min(size, CHECKED_BYTES)))
    .update(await readRange(file, Math.max(CHECKED_BYTES, size - CHECKED_BYTES), size))
    .digest('base64url')
    .slice(0, 16);
}

async function endsLine(file: ReadableFile, size: number, { wide }: LineFormat): Promise<boolean> {
  const last = oneBytePerUnit(await readRange(file, Math.max(0, size - 2), size), wide).at(-1);
  return last === LF || last === CR;
}

async function linesIn(file: ReadableFile, size: number, { wide }: LineFormat): Promise<number> {
  const lines = new LineCounter();
  for await (const chunk of rangeChunks(file, { start: 0, end: size }))
    lines.add(oneBytePerUnit(asBuffer(chunk), wide));
  return lines.line - 1;
}
