import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Column, ColumnBatch, DictionaryColumn } from '../../../data/batches/batch.js';
import { sliceBatch } from '../../../data/batches/select-rows.js';
import type { Options } from '../../../data/options.js';
import type { Schema } from '../../../data/schema/types.js';
import type { Statistics } from '../../../data/statistics/statistics.js';
import { LakesinkError } from '../../../errors.js';
import { loadCodec } from '../../codecs.js';
import type { ByteSink, OutputContext, OutputWriter, OutputWriterFactory } from '../../file-format.js';
import { Compression } from '../constants.js';
import { sum } from './chunk-metadata.js';
import { FileAssembler } from './file-assembler.js';
import type { FileSchema } from './file-schema.js';
import { fileSchema } from './file-schema.js';
import { LeafWriter, PAGE_ROWS, type PageSettings } from './leaf-writer.js';
import type { Chunk } from './page.js';
import { codedSize } from './plain-strings.js';
import { shred } from './shred.js';

export interface WriterSettings extends PageSettings {
  readonly schema: FileSchema;
  /** The codec's number in the footer. */
  readonly compression: number;
  readonly rowGroupSize: number;
  readonly rowGroupRows: number;
}

/** With less than this, a file would be mostly headers. */
const LEAST_MEMORY = 128 << 10;

/** The event loop gets a turn after this many bytes of rows, and between columns after this long. */
const TURN_BYTES = 1 << 20;
const TURN_MS = 8;

const SHORT_STRING = 28;

/** Writes one file. One row group fills while the one before it goes to the sink. */
export class ParquetWriter implements OutputWriter {
  readonly #settings: WriterSettings;
  readonly #context: OutputContext;
  readonly #leaves: readonly LeafWriter[];
  readonly #file: FileAssembler;
  /** Open pages may take this much, and so may the closed pages of each of the two row groups. */
  readonly #share: number;
  #groupRows = 0;
  #bytesThisTurn = 0;
  #turnStart = 0;
  /** The row group on its way to the sink. It stays here if it fails, so every later call fails too. */
  #sending: Promise<void> | undefined;
  /** About where the file will end once that row group is in it. */
  #sendingEnd = 0;
  /** Compressed bytes to an encoded one, as last seen. */
  #ratio: number;
  #state: 'ready' | 'busy' | 'closed' = 'ready';

  constructor(settings: WriterSettings, sink: ByteSink, context: OutputContext) {
    this.#settings = settings;
    this.#context = context;
    this.#leaves = settings.schema.leaves.map((leaf) => new LeafWriter(leaf, settings));
    this.#file = new FileAssembler(sink, settings.schema, settings.compression);
    this.#share = Math.max(context.memory, LEAST_MEMORY) / 3;
    this.#ratio = settings.codec ? 0.5 : 1;
  }

  get size(): number {
    let held = 0;
    let encoded = 0;
    let compressed = 0;
    for (const leaf of this.#leaves) {
      held += leaf.closedBytes + leaf.encodedOpenBytes;
      for (const { body } of leaf.pages) {
        if (body.compressedSize === undefined) continue;
        encoded += body.uncompressedSize;
        compressed += body.compressedSize;
      }
    }
    if (encoded > held / 2) this.#ratio = compressed / encoded;
    const before = this.#sending ? this.#sendingEnd : this.#file.position;
    return Math.ceil(before + compressed + (held - encoded) * this.#ratio);
  }

  async write(batch: ColumnBatch): Promise<void> {
    this.#enter();
    for (const rest = batch.numRows > 0 ? [batch] : []; rest.length > 0; ) {
      const piece = this.#takePiece(rest);
      if (await this.#append(piece)) await this.#closeGroup();
      // A caller that never waits for anything else would starve the callbacks of the codec and the sink.
      if (this.#bytesThisTurn >= TURN_BYTES) await this.#giveTurn();
    }
    if (this.#state === 'busy') this.#state = 'ready';
  }

  async finish(): Promise<Statistics> {
    this.#enter();
    const chunks = this.#groupRows > 0 ? await this.#closeChunks() : undefined;
    const finishing = (async () => {
      await this.#sending;
      if (chunks) await this.#file.addGroup(chunks, this.#groupRows);
      return this.#file.finish(this.#context.sortedBy ?? []);
    })();
    this.#sendingEnd = this.size;
    this.#track(finishing);
    this.#state = 'closed';
    return finishing;
  }

  async abandon(): Promise<void> {
    this.#state = 'closed';
    this.#file.stop();
    await this.#sending?.catch(() => {});
  }

  /** A call that fails leaves the writer busy, since its columns may no longer be in step. */
  #enter(): void {
    if (this.#state !== 'ready') {
      throw new LakesinkError(
        'WRITE_FAILED',
        'This Parquet writer is closed, has failed, or is still busy. Await each call before the next.',
      );
    }
    this.#state = 'busy';
    this.#turnStart = performance.now();
  }

  /** Every column may close a page at the same row, which in a wide table is too much for one turn. */
  async #paced<T>(columns: readonly T[], work: (column: T, index: number) => void): Promise<void> {
    for (let index = 0; index < columns.length; index++) {
      work(columns[index], index);
      if (performance.now() - this.#turnStart >= TURN_MS) await this.#giveTurn();
    }
  }

  async #giveTurn(): Promise<void> {
    await nextTurn();
    this.#bytesThisTurn = 0;
    this.#turnStart = performance.now();
  }

  /** Takes the next rows off a stack of batches, halving the top one until it suits a page and a row group. */
  #takePiece(stack: ColumnBatch[]): ColumnBatch {
    const { pageSize, rowGroupSize, rowGroupRows } = this.#settings;
    const room = rowGroupRows - this.#groupRows;
    for (;;) {
      const [batch] = stack.splice(-1);
      const { numRows } = batch;
      const sizes = batch.columns.map(plainSize);
      const total = sum(sizes, (size) => size);
      const isLarge =
        numRows > PAGE_ROWS ||
        sizes.some((size) => size > pageSize) ||
        total > Math.min(this.#share, rowGroupSize / 2);
      if (numRows === 1 || (!isLarge && numRows <= room)) {
        this.#bytesThisTurn += total;
        return batch;
      }
      const cut = isLarge ? numRows >> 1 : room;
      stack.push(sliceBatch(batch, cut, numRows), sliceBatch(batch, 0, cut));
    }
  }

  /** Gives whether the row group is full. */
  async #append({ columns, numRows }: ColumnBatch): Promise<boolean> {
    const { schema, rowGroupSize, rowGroupRows } = this.#settings;
    const leaves = this.#leaves;
    await this.#paced(columns, (column, index) => shred(schema.shapes[index], column, numRows, leaves));
    this.#groupRows += numRows;
    if (sum(leaves, (leaf) => leaf.openBytes) >= this.#share)
      await this.#paced(leaves, (leaf) => leaf.closePage());
    const closed = sum(leaves, (leaf) => leaf.closedBytes);
    return (
      this.#groupRows >= rowGroupRows ||
      closed >= this.#share ||
      closed + sum(leaves, (leaf) => leaf.encodedOpenBytes) >= rowGroupSize
    );
  }

  async #closeGroup(): Promise<void> {
    await this.#sending;
    this.#sendingEnd = this.size;
    const chunks = await this.#closeChunks();
    this.#track(this.#file.addGroup(chunks, this.#groupRows).then(() => this.#file.send()));
    this.#groupRows = 0;
  }

  async #closeChunks(): Promise<Chunk[]> {
    const chunks: Chunk[] = [];
    await this.#paced(this.#leaves, (leaf) => chunks.push(leaf.closeChunk()));
    return chunks;
  }

  #track(work: Promise<unknown>): void {
    const sending = work.then(() => {
      if (this.#sending === sending) this.#sending = undefined;
    });
    // A failure is reported by the next call.
    sending.catch(() => {});
    this.#sending = sending;
  }
}

/** About how many bytes a column takes with every value written out. */
function plainSize(column: Column): number {
  switch (column.layout) {
    case 'bytes':
      return column.offsets.byteLength + column.offsets[column.offsets.length - 1] - column.offsets[0];
    case 'dictionary':
      return dictionarySize(column);
    case 'list':
      return column.offsets.byteLength + plainSize(column.items);
    case 'struct':
      return sum(column.children, plainSize);
    default:
      return column.values.byteLength;
  }
}

/** Where every string is short, taking each for the longest is near enough, and spares a pass over the rows. */
function dictionarySize({ dictionary: { offsets }, codes, validity }: DictionaryColumn): number {
  let longest = offsets.length > codes.length ? Infinity : 0;
  for (let i = 1; i < offsets.length && longest <= SHORT_STRING; i++)
    longest = Math.max(longest, offsets[i] - offsets[i - 1]);
  return longest <= SHORT_STRING
    ? (4 + longest) * codes.length
    : codedSize(offsets, codes, codes.length, validity);
}

const CODECS = {
  snappy: { extension: '.snappy.parquet', maxLevel: 0 },
  zstd: { extension: '.zstd.parquet', maxLevel: 22 },
  gzip: { extension: '.gz.parquet', maxLevel: 9 },
  none: { extension: '.parquet', maxLevel: 0 },
};

/** Readers hold a whole page of every column at once. */
const MAX_PAGE_SIZE = 16 << 20;

export async function prepareWrite(schema: Schema, options: Options): Promise<OutputWriterFactory> {
  const chosen =
    options.choice('compression', ['snappy', 'zstd', 'gzip', 'none', 'uncompressed']) ?? 'snappy';
  const name = chosen === 'uncompressed' ? 'none' : chosen;
  const { extension, maxLevel } = CODECS[name];
  const level = options.integer('compressionLevel', 1);
  if (level !== undefined && level > maxLevel) {
    const hint = maxLevel > 0 ? `${name} has levels 1 to ${maxLevel}.` : 'Only zstd and gzip have levels.';
    throw new LakesinkError('INVALID_ARGUMENT', `The option compressionLevel cannot be ${level}. ${hint}`);
  }
  const pageSize = options.size('pageSize') ?? 1 << 20;
  if (pageSize > MAX_PAGE_SIZE) {
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      `The option pageSize cannot be ${options.get('pageSize')}. Give 16MB or less.`,
    );
  }
  const settings: WriterSettings = {
    schema: fileSchema(schema),
    pageSize,
    rowGroupSize: options.size('rowGroupSize') ?? 32 << 20,
    rowGroupRows: options.integer('rowGroupRows', 1) ?? 1 << 20,
    dictionary: options.boolean('dictionary') ?? true,
    compression: Compression[name],
    codec: name === 'none' ? undefined : await loadCodec(name, level),
  };
  return {
    extension,
    gathersStatistics: true,
    copiesBatches: true,
    newWriter: (sink, context) => new ParquetWriter(settings, sink, context),
  };
}
