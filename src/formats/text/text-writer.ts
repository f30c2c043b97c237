import type { Column, ColumnBatch } from '../../data/batches/batch.js';
import { ByteBuffer } from '../../data/batches/byte-buffer.js';
import { sliceBatch } from '../../data/batches/select-rows.js';
import type { Options } from '../../data/options.js';
import { nextTurn, turnIsDue } from '../../data/turns.js';
import { printRows } from '../../kernels/print.js';
import type { Codec } from '../block-codec.js';
import { loadCodec } from '../codecs.js';
import type { ByteSink, OutputWriter, OutputWriterFactory } from '../file-format.js';
import type { Printer } from './printers.js';

/** How a format spells a file. */
export interface TextLayout {
  /** Without a codec: `.csv`. */
  readonly extension: string;
  /** What comes before the first row. */
  readonly preamble: string;
  /** Prints a struct of the columns, with a line end. */
  readonly rowPrinter: Printer;
}

const SUFFIXES = { none: '', uncompressed: '', gzip: '.gz', zstd: '.zst' };
const [SMALLEST_CHUNK, LARGEST_CHUNK] = [16_000, 1_000_000];
/** A batch is printed in pieces, each with about this much text for a column at least, to be worth a kernel's call. */
const COLUMN_BYTES = 4096;
/** A piece is printed, compressed and summed in one step, which must not hold up the event loop. */
const LARGEST_PIECE = 2_000_000;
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
  #filling = new ByteBuffer();
  #spare: ByteBuffer | undefined;
  #sending: Promise<void> | undefined;
  #printedBytes = 0;
  /** Is set from the size of the last piece. */
  #pieceRows = 64;
  #compressed = { from: 0, to: 0 };

  constructor(
    private readonly layout: TextLayout,
    private readonly sink: ByteSink,
    private readonly chunkBytes: number,
    private readonly codec: Codec | undefined,
  ) {
    this.#filling.append(Buffer.from(layout.preamble));
  }

  get size(): number {
    const printed = this.#printedBytes + this.#filling.length;
    const { from, to } = this.#compressed;
    return this.codec ? Math.ceil(printed * (from === 0 ? USUAL_RATIO : to / from)) : printed;
  }

  async write(batch: ColumnBatch): Promise<void> {
    const wanted = Math.max(
      this.chunkBytes / 4,
      Math.min(COLUMN_BYTES * batch.columns.length, LARGEST_CHUNK),
    );
    for (let from = 0; from < batch.numRows; ) {
      const piece = sliceBatch(batch, from, Math.min(from + this.#pieceRows, batch.numRows));
      const before = this.#printedBytes + this.#filling.length;
      const outcome = this.#print(piece);
      if (outcome === 'too large' && piece.numRows > 1) {
        this.#pieceRows = Math.ceil(piece.numRows / 8);
      } else {
        if (outcome !== 'printed') await this.#writePlainly(piece);
        const size = this.#printedBytes + this.#filling.length - before;
        this.#pieceRows = Math.ceil((piece.numRows * wanted) / size);
        from += piece.numRows;
      }
      await this.#settle();
    }
  }

  #print(piece: ColumnBatch): ReturnType<typeof printRows> {
    return printRows(
      (press) => this.layout.rowPrinter.print(press, structOf(piece), piece.numRows),
      (text) => this.#filling.append(text),
      piece.numRows > 1 ? LARGEST_PIECE : Infinity,
    );
  }

  async #writePlainly(piece: ColumnBatch): Promise<void> {
    const textOf = this.layout.rowPrinter.textOf(structOf(piece));
    for (let row = 0; row < piece.numRows; ) {
      let text = '';
      while (row < piece.numRows && text.length < SMALLEST_CHUNK) text += textOf(row++);
      this.#filling.append(Buffer.from(text));
      await this.#settle();
    }
  }

  async #settle(): Promise<void> {
    if (this.#filling.length >= this.chunkBytes) await this.#flush();
    if (turnIsDue()) await nextTurn();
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
    // One piece can be far more than a small chunk. Its buffer is neither kept nor left to wait.
    const oversized = full.length > 2 * this.chunkBytes;
    this.#filling = this.#spare ?? new ByteBuffer();
    this.#filling.length = 0;
    this.#spare = oversized ? undefined : full;
    this.#printedBytes += full.length;
    this.#sending = this.#send(full.written());
    // A failure is thrown by the next flush or by finish; until then it must not count as unhandled.
    this.#sending.catch(() => {});
    if (oversized) await this.#sending;
  }

  async #send(text: Uint8Array): Promise<void> {
    const bytes = this.codec ? await this.codec.compress(text) : text;
    this.#compressed.from += text.length;
    this.#compressed.to += bytes.length;
    await this.sink.write(bytes);
  }
}

function structOf({ columns }: ColumnBatch): Column {
  return { layout: 'struct', validity: null, children: columns };
}
