import type { Column, ColumnBatch } from '../../data/batches/batch.js';
import type { Options } from '../../data/options.js';
import type { Codec } from '../block-codec.js';
import { loadCodec } from '../codecs.js';
import type { ByteSink, OutputWriter, OutputWriterFactory } from '../file-format.js';
import type { Printer } from './printers.js';
import { TextBuffer } from './text-buffer.js';

/** How a format spells a file. */
export interface TextLayout {
  /** Without a codec: `.csv`. */
  readonly extension: string;
  /** What comes before the first row. */
  readonly preamble: string;
  /** Prints each row with its line end. */
  rowPrinter(columns: readonly Column[]): Printer;
}

const SUFFIXES = { none: '', uncompressed: '', gzip: '.gz', zstd: '.zst' };
const [SMALLEST_CHUNK, LARGEST_CHUNK] = [16_000, 1_000_000];
/** Stands for a codec's ratio until a chunk has shown it. */
const USUAL_RATIO = 0.3;

/** Writers of the layout, with the codec that the option `compression` names. */
export async function prepareTextWrite(layout: TextLayout, options: Options): Promise<OutputWriterFactory> {
  const name = options.choice('compression', ['none', 'uncompressed', 'gzip', 'zstd']) ?? 'none';
  const codec = name === 'gzip' || name === 'zstd' ? await loadCodec(name) : undefined;
  return {
    extension: layout.extension + SUFFIXES[name],
    copiesBatches: true,
    newWriter(sink, { memory }): OutputWriter {
      // A writer has two buffers, and each may grow to twice its chunk.
      const chunkBytes = Math.min(Math.max(Math.floor(memory / 4), SMALLEST_CHUNK), LARGEST_CHUNK);
      return new TextWriter(layout, sink, chunkBytes, codec);
    },
  };
}

/**
 * Fills one buffer while the other is on its way to the sink. Each chunk is compressed on its own, as
 * a gzip member or a zstd frame, so that an open file holds no codec's state.
 */
class TextWriter implements OutputWriter {
  #filling = new TextBuffer();
  #spare: TextBuffer | undefined;
  #sending: Promise<void> | undefined;
  #printedBytes = 0;
  #compressed = { from: 0, to: 0 };

  constructor(
    private readonly layout: TextLayout,
    private readonly sink: ByteSink,
    private readonly chunkBytes: number,
    private readonly codec: Codec | undefined,
  ) {
    this.#filling.putText(layout.preamble);
  }

  get size(): number {
    const printed = this.#printedBytes + this.#filling.length;
    const { from, to } = this.#compressed;
    return this.codec ? Math.ceil(printed * (from === 0 ? USUAL_RATIO : to / from)) : printed;
  }

  async write(batch: ColumnBatch): Promise<void> {
    const print = this.layout.rowPrinter(batch.columns);
    for (let row = 0; row < batch.numRows; ) {
      row = fill(this.#filling, print, row, batch.numRows, this.chunkBytes);
      if (this.#filling.length >= this.chunkBytes) await this.#flush();
    }
  }

  async finish(): Promise<undefined> {
    // Even a file with no text needs a codec's frame.
    if (this.#filling.length > 0 || (this.codec && !this.#sending)) await this.#flush();
    await this.#sending;
    return undefined;
  }

  async abandon(): Promise<void> {
    await this.#sending?.catch(() => {});
  }

  async #flush(): Promise<void> {
    await this.#sending;
    const full = this.#filling;
    this.#filling = this.#spare ?? new TextBuffer();
    this.#filling.length = 0;
    this.#spare = full;
    this.#printedBytes += full.length;
    this.#sending = this.#send(full.written());
    // A failure is thrown by the next flush or by finish; until then it must not count as unhandled.
    this.#sending.catch(() => {});
  }

  async #send(text: Uint8Array): Promise<void> {
    const bytes = this.codec ? await this.codec.compress(text) : text;
    this.#compressed.from += text.length;
    this.#compressed.to += bytes.length;
    await this.sink.write(bytes);
  }
}

/** Prints rows until the buffer holds `limit` bytes, and gives the first row that is left. */
function fill(out: TextBuffer, print: Printer, from: number, to: number, limit: number): number {
  let row = from;
  while (row < to && out.length < limit) print(out, row++);
  return row;
}
