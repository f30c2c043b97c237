import { describePlace } from '../../data/values/misfit.js';
import { LakesinkError, wrapError } from '../../errors.js';
import type { ByteRange, ReadableFile } from '../../storage/file-system.js';
import { storageOf } from '../../storage/local/disk-storage.js';
import type { Storage } from '../../storage/storage.js';
import type { Input, InputRequest } from '../file-format.js';
import { asBuffer, type Chunks, fileChunks, Lookahead, measured } from './byte-chunks.js';
import { decompressed, type TextCompression } from './decompress.js';
import { checked, decoded, type Encoding, encodingNamed, Undecodable } from './encoding.js';
import { LF, LineCounter, lineAfter } from './lines.js';

/** What has been learnt of a text input, as plain data that can travel in a recipe. */
export interface TextFacts {
  readonly name: string;
  /** Absent for bytes that can be read only once. */
  readonly file?: Extract<Input, { path: string }>;
  readonly encoding: Encoding;
  compression?: TextCompression;
}

/** The start of an input. Unless it is `complete`, it may end anywhere, even inside a character. */
export interface Sample {
  readonly bytes: Buffer;
  readonly complete: boolean;
}

/**
 * A file or a stream as valid UTF-8, whatever its compression and encoding. Sample it first: that
 * finds both. Reading all of it settles an encoding that the sample left open.
 */
export class TextInput {
  #stream: Lookahead | undefined;
  #streamBytes = 0;
  #contents?: ReadableFile;

  /** Makes a file's input again from its facts. */
  constructor(
    readonly facts: TextFacts,
    private readonly storage: Storage,
  ) {}

  static of(input: Input, request: Pick<InputRequest, 'fileSystem' | 'storage' | 'options'>): TextInput {
    const file = 'path' in input ? { ...input, contents: undefined } : undefined;
    const encoding = encodingNamed(request.options.get('encoding'));
    const text = new TextInput({ name: input.name, file, encoding }, storageOf(request));
    if ('stream' in input) text.#stream = new Lookahead(text.#streamText(input.stream));
    else text.#contents = input.contents;
    return text;
  }

  get name(): string {
    return this.facts.name;
  }

  get replayable(): boolean {
    return this.facts.file !== undefined;
  }

  /** Whether another thread could read it, by its path. */
  get portable(): boolean {
    return this.replayable && (!this.#contents || this.facts.file?.version !== undefined);
  }

  /** The number that a line of this text has in the file, of which the text may be an excerpt. */
  lineInFile(line: number): number {
    const { headLines = 0, firstLine = 1 } = this.facts.file?.excerpt ?? {};
    return line <= headLines ? line : line - headLines - 1 + firstLine;
  }

  /** Whether a range can be read alone. The text's byte `n` is then the file's `encoding.markBytes + n`. */
  get splittable(): boolean {
    return this.replayable && !this.facts.compression && (this.facts.encoding.name ?? 'utf-8') === 'utf-8';
  }

  /** For `InputScan.detected`. */
  get detected(): Record<string, string> {
    const { encoding, compression } = this.facts;
    return { encoding: encoding.name ?? 'utf-8', ...(compression && { compression }) };
  }

  /** The first `size` bytes of the text. It can be asked again for more, and takes nothing from `read`. */
  async sample(size: number): Promise<Sample> {
    const lookahead = this.#stream ?? new Lookahead(this.read());
    try {
      const bytes = await lookahead.peek(size + 1);
      return { bytes: bytes.subarray(0, size), complete: bytes.length <= size };
    } finally {
      if (!this.#stream) await lookahead.close();
    }
  }

  /**
   * All of the text or, of a splittable file, a range that starts and ends between characters.
   * `onBytes` hears how many stored bytes have been taken in.
   */
  async *read(range?: ByteRange, onBytes: (size: number) => void = () => {}): Chunks {
    if (this.#stream) {
      for await (const chunk of this.#stream.rest()) {
        onBytes(this.#streamBytes);
        this.#streamBytes = 0;
        yield chunk;
      }
      return;
    }
    try {
      yield* this.#fileText(range, onBytes);
    } catch (error) {
      if (!(error instanceof Undecodable)) throw error;
      if (range && this.facts.encoding.name === undefined) {
        throw new LakesinkError(
          'SCHEMA_OUTGROWN',
          `${this.name} starts as ASCII, and is not UTF-8 further on.`,
        );
      }
      throw this.#undecodable(error, await this.#lineOfFault(range));
    }
  }

  /** The stored bytes of a range of the file, unchecked. */
  raw(range: ByteRange): Chunks {
    if (!this.facts.file) throw new TypeError(`${this.name} can be read only once`);
    return fileChunks(this.storage, { ...this.facts.file, contents: this.#contents }, range);
  }

  /** The true line of a splittable file's byte. It reads all that comes before, so keep it for errors. */
  lineAt(offset: number): Promise<number> {
    return lineAfter(this.raw({ start: 0, end: offset }));
  }

  /** The first place at or after `offset` that follows a line feed, or else the end of the file. */
  async lineStartFrom(offset: number): Promise<number> {
    let position = offset - 1;
    for await (const chunk of this.raw({ start: position, end: this.facts.file?.size ?? 0 })) {
      const found = asBuffer(chunk).indexOf(LF);
      if (found >= 0) return position + found + 1;
      position += chunk.length;
    }
    return position;
  }

  #fileText(range: ByteRange | undefined, onBytes: (size: number) => void): Chunks {
    const stored = measured(this.raw(range ?? { start: 0, end: this.facts.file?.size ?? 0 }), onBytes);
    // A range cannot settle the encoding, since another range might settle it otherwise.
    return range ? checked(stored, encodingNamed('utf-8')) : this.#decode(stored);
  }

  #decode(stored: Chunks): Chunks {
    const plain = decompressed(stored, this.name, (compression) => {
      this.facts.compression = compression;
    });
    return decoded(plain, this.facts.encoding);
  }

  async *#streamText(stream: Chunks): Chunks {
    const lines = new LineCounter();
    const stored = measured(guarded(stream, this.name), (size) => {
      this.#streamBytes += size;
    });
    try {
      for await (const chunk of this.#decode(stored)) {
        lines.add(chunk);
        yield chunk;
      }
    } catch (error) {
      throw error instanceof Undecodable ? this.#undecodable(error, lines.line) : error;
    }
  }

  async #lineOfFault(range: ByteRange | undefined): Promise<number> {
    const lines = new LineCounter();
    if (range) lines.line = await this.lineAt(range.start);
    try {
      for await (const chunk of this.#fileText(range, () => {})) lines.add(chunk);
    } catch (error) {
      if (!(error instanceof Undecodable)) throw error;
    }
    return lines.line;
  }

  #undecodable(error: Undecodable, line: number): LakesinkError {
    const place = { file: this.name, line: this.lineInFile(line) };
    const code = this.facts.encoding.stated ? 'MALFORMED_INPUT' : 'AMBIGUOUS_INPUT';
    return new LakesinkError(code, `${describePlace(place)}: ${error.message}`, { place });
  }
}

async function* guarded(stream: Chunks, name: string): Chunks {
  try {
    yield* stream;
  } catch (error) {
    throw wrapError(error, 'IO_ERROR', `Could not read ${name}`);
  }
}
