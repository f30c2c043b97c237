import type { Scan } from '../../connector/read.js';
import type { SlicePlanRequest } from '../../connector/stream-source.js';
import { Options } from '../../data/options.js';
import { hasCode, LakesinkError } from '../../errors.js';
import { formatOfFileName, isRegistered } from '../../formats/registry.js';
import { Rejects } from '../../formats/text/rejects.js';
import type { ReadableFile } from '../../storage/file-system.js';
import type { FileVersion } from '../../storage/file-version.js';
import { fileInMemory } from '../../storage/whole-files.js';
import { type FileReading, type FoundInput, planInputs } from '../files/plan-inputs.js';
import { type LineFormat, sampleRequest } from './line-format.js';

/** The part of one input that an epoch reads: the first `size` bytes of `file`, or a run of its records. */
export type Piece = { readonly name: string; readonly path: string; readonly below: string } & (
  | {
      readonly size: number;
      readonly version: FileVersion;
      /** Absent for an object, which cannot be held open. */
      readonly file?: ReadableFile;
      readonly inMemory?: true;
    }
  | { readonly records: Buffer; readonly format: LineFormat; readonly linesBefore: number }
);

/** An epoch holds at most this much of a text that can be cut, unless one record is longer. */
export const PIECE_BYTES = 32 << 20;
export const EPOCH_BYTES = 4 * PIECE_BYTES;
export const MOST_FILES = 1000;
const MOST_NAMED = 10;

/** Reads each epoch's pieces as files. A run of records is read behind a copy of its input's head. */
export class PieceReader {
  #pieces: readonly Piece[] = [];
  /** Other threads can open a file only by name, so an epoch first tries that, with a check of its version. */
  #byName = true;

  private constructor(readonly reading: FileReading) {}

  static async open(reading: FileReading, paths: readonly string[]): Promise<PieceReader> {
    const inputs = paths.map((path) => ({ name: path, path, size: 0 }));
    const rejectsLog = await Rejects.openLog(inputs, sampleRequest(reading, reading.options));
    return new PieceReader({ ...reading, rejectsLog });
  }

  /** Starts an epoch, and gives the plan of its slice. */
  begin(pieces: readonly Piece[], remarks: readonly string[]): (request: SlicePlanRequest) => Promise<Scan> {
    this.#pieces = pieces;
    this.#byName = true;
    this.reading.rejectsLog?.thisEpoch.clear();
    return async (request) => {
      const inputs = await Promise.all(pieces.map((piece) => this.#inputOf(piece)));
      const scan = await planInputs(inputs, this.reading, { ...request, maxAttempts: 1 });
      const own = scan.warnings?.bind(scan);
      const warnings = (): string[] => [...remarks, ...pieces.flatMap(remarksOn), ...(own?.() ?? [])];
      return Object.assign(scan, { warnings });
    };
  }

  end(): void {
    this.#pieces = [];
  }

  /** If a file was moved during the epoch, switches to the files that are held open and asks for a retry. */
  readonly recover = (error: unknown): boolean => {
    // A user's format may open a file by its name, whatever file system it is given.
    const ours = this.#pieces.every(
      ({ name }) => !isRegistered(this.reading.format ?? formatOfFileName(name) ?? ''),
    );
    if (!this.#byName || !ours || !hasCode(error, 'INPUT_CHANGED')) return false;
    this.#byName = false;
    return true;
  };

  /** Names the epoch's files in an error about its columns, which has no place of its own. */
  readonly locate = (error: LakesinkError): LakesinkError => {
    const names = this.#pieces.map(({ name }) => name);
    if (error.code !== 'SCHEMA_MISMATCH' || error.place.file !== undefined || names.length === 0)
      return error;
    const more = names.length > MOST_NAMED ? `, and ${names.length - MOST_NAMED} more files` : '';
    const message = `${error.message} The rows came from ${names.slice(0, MOST_NAMED).join(', ')}${more}.`;
    return new LakesinkError(error.code, message, error);
  };

  async #inputOf(piece: Piece): Promise<FoundInput> {
    const { name, path, below } = piece;
    if ('size' in piece) {
      const version = this.#byName ? piece.version : undefined;
      const contents = this.#byName && !piece.inMemory ? undefined : piece.file;
      return { input: { name, path, size: piece.size, version, contents }, below };
    }
    const { format, head, layout } = piece.format;
    const contents = fileInMemory(Buffer.concat([head, piece.records]));
    const excerpt = { headLines: layout.headLines, firstLine: piece.linesBefore + 1 };
    const options = new Options(await piece.format.options(), this.reading.options.toObject());
    const input = { name, path, size: contents.size, contents, excerpt };
    return { input, below, reading: { ...this.reading, format, options } };
  }
}

/** The dialect is passed in, so the reader detects nothing and gives no warnings about it. The first piece gives them. */
function remarksOn(piece: Piece): string[] {
  if ('size' in piece || piece.linesBefore > piece.format.layout.headLines) return [];
  return piece.format.layout.remarks.map((remark) => `${piece.name}: ${remark}`);
}

export function tableRefusal(location: string): LakesinkError {
  return new LakesinkError(
    'UNSUPPORTED',
    `A stream cannot follow ${location}, which is a table: its files are replaced as it changes. ` +
      'Follow a directory that only gets new files, and keep the table apart from it or inside it.',
  );
}
