import type { Scan } from '../../connector/read.js';
import type { SlicePlanRequest } from '../../connector/stream-source.js';
import { Options } from '../../data/options.js';
import { hasCode, LakesinkError } from '../../errors.js';
import { formatOfFileName, isRegistered } from '../../formats/registry.js';
import type { ReadableFile } from '../../storage/file-system.js';
import type { FileVersion } from '../../storage/file-version.js';
import { type FileReading, type FoundInput, planInputs } from '../files/plan-inputs.js';
import { moveError } from '../streams/move-error.js';
import { withFileInMemory, withOpenFiles } from './in-memory.js';
import type { LineFormat } from './line-format.js';
import { RejectsLog } from './rejects-log.js';

/** What an epoch takes of one input: the first `size` bytes of `file`, or a run of its records. */
export type Piece = { readonly name: string; readonly path: string; readonly below: string } & (
  | { readonly size: number; readonly version: FileVersion; readonly file: ReadableFile }
  | { readonly records: Buffer; readonly format: LineFormat; readonly linesBefore: number }
);

/** An epoch holds at most this much of a text that can be cut, unless one record is longer. */
export const PIECE_BYTES = 32 << 20;
const MOST_NAMED = 10;

/** Reads each epoch's pieces as files. A run of records is read behind its input's head, and its lines are renumbered. */
export class PieceReader {
  #pieces: readonly Piece[] = [];
  /** Other threads and machines can reach a file only by its name, so that is tried first. They check its version. */
  #byName = true;

  private constructor(
    /** With the rejects of every epoch going to one file. */
    readonly reading: FileReading,
    private readonly rejects: RejectsLog | undefined,
  ) {}

  static async open(reading: FileReading, inputs: readonly string[]): Promise<PieceReader> {
    const trueLine = (file: string, line: number): number => reader.#trueLine(file, line);
    const rejects = await RejectsLog.open(reading, inputs, trueLine);
    const reader: PieceReader = new PieceReader(
      rejects ? { ...reading, fileSystem: rejects.fileSystem, sharesRejects: true } : reading,
      rejects,
    );
    return reader;
  }

  /** Starts an epoch, and gives the plan of its slice. */
  begin(pieces: readonly Piece[], remarks: readonly string[]): (request: SlicePlanRequest) => Promise<Scan> {
    this.#pieces = pieces;
    this.#byName = true;
    this.rejects?.beginEpoch();
    return async (request) => {
      const inputs = await Promise.all(pieces.map((piece) => this.#inputOf(piece)));
      const files = new Map(pieces.flatMap((piece) => ('file' in piece ? [[piece.path, piece.file]] : [])));
      const reading = { ...this.reading, fileSystem: withOpenFiles(this.reading.fileSystem, files) };
      const scan = await planInputs(inputs, this.#byName ? this.reading : reading, {
        ...request,
        maxAttempts: 1,
      });
      const own = scan.warnings?.bind(scan);
      const warnings = (): string[] => [
        ...remarks,
        ...pieces.flatMap(remarksOn),
        ...(own?.() ?? []).map((warning) => this.#renumber(warning)),
      ];
      return Object.assign(scan, { warnings });
    };
  }

  end(): void {
    this.#pieces = [];
  }

  /** Whether an epoch that failed can be read again, from the open files that its names have ceased to lead to. */
  readonly recover = (error: unknown): boolean => {
    // A user's format may open a file by its name, whatever file system it is given.
    const ours = this.#pieces.every(
      ({ name }) => !isRegistered(this.reading.format ?? formatOfFileName(name) ?? ''),
    );
    if (!this.#byName || !ours || !hasCode(error, 'INPUT_CHANGED')) return false;
    this.#byName = false;
    return true;
  };

  readonly locate = (error: LakesinkError): LakesinkError => {
    const { file, line } = error.place;
    if (file === undefined && error.code === 'SCHEMA_MISMATCH') return this.#withInputs(error);
    if (file === undefined || line === undefined) return error;
    return moveError(error, { line: this.#trueLine(file, line) - line });
  };

  #withInputs(error: LakesinkError): LakesinkError {
    const names = this.#pieces.map(({ name }) => name);
    if (names.length === 0) return error;
    const more = names.length > MOST_NAMED ? `, and ${names.length - MOST_NAMED} more files` : '';
    const message = `${error.message} The rows came from ${names.slice(0, MOST_NAMED).join(', ')}${more}.`;
    return new LakesinkError(error.code, message, error);
  }

  async #inputOf(piece: Piece): Promise<FoundInput> {
    const { name, path, below } = piece;
    if ('size' in piece)
      return {
        input: { name, path, size: piece.size, version: this.#byName ? piece.version : undefined },
        below,
      };
    const { format, head } = piece.format;
    const bytes = Buffer.concat([head, piece.records]);
    const reading = {
      ...this.reading,
      format,
      fileSystem: withFileInMemory(this.reading.fileSystem, path, bytes),
      options: new Options(await piece.format.options(), this.reading.options.toObject()),
    };
    return { input: { name, path, size: bytes.length }, below, reading };
  }

  #trueLine(file: string, line: number): number {
    const piece = this.#pieces.find(({ name }) => name === file);
    if (!piece || 'size' in piece || line <= piece.format.headLines) return line;
    return line - piece.format.headLines + piece.linesBefore;
  }

  #renumber(warning: string): string {
    const file = this.#pieces.find(({ name }) =>
      [':', ','].some((mark) => warning.startsWith(name + mark)),
    )?.name;
    if (file === undefined) return warning;
    return (
      file +
      warning
        .slice(file.length)
        .replace(/\bline (\d+)/, (_, line) => `line ${this.#trueLine(file, Number(line))}`)
    );
  }
}

/** A reader that is told the layout makes no remarks on it. */
function remarksOn(piece: Piece): string[] {
  if ('size' in piece || piece.linesBefore > piece.format.headLines) return [];
  return piece.format.remarks.map((remark) => `${piece.name}: ${remark}`);
}
