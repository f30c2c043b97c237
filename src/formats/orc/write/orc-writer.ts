import { byteSize, type ColumnBatch } from '../../../data/batches/batch.js';
import { sliceBatch } from '../../../data/batches/select-rows.js';
import type { Options } from '../../../data/options.js';
import type { Schema } from '../../../data/schema/types.js';
import type { Statistics } from '../../../data/statistics/statistics.js';
import { LakesinkError } from '../../../errors.js';
import type { Codec } from '../../block-codec.js';
import { loadCodec } from '../../codecs.js';
import type { ByteSink, OutputWriter, OutputWriterFactory } from '../../file-format.js';
import { toColumnStatistics } from '../bounds.js';
import {
  Calendar,
  COMPRESSIONS,
  Footer,
  MAGIC,
  MAX_METADATA_BYTES,
  Metadata,
  PostScript,
  SOFTWARE,
  type StripeInformation,
  StripeStatistics,
  Writer,
} from '../messages.js';
import { MAX_REPEATS } from '../protobuf.js';
import { toTypeList } from '../type-tree.js';
import { BLOCK_SIZE, toChunks, totalLength } from './chunks.js';
import { StripeWriter } from './stripe-writer.js';
import { Summary } from './summary.js';

const DEFAULT_STRIPE_BYTES = 64 << 20;
/** Past this, one stream could outgrow an array. */
const MAX_STRIPE_BYTES = 1 << 30;
/** Smaller pieces are joined before they go to the sink, so that a small file is a single write. */
const WRITE_BYTES = 1 << 20;
/** The most bytes that a field's tag and length take. */
const FIELD_OVERHEAD = 6;

/** The first version for any writer but Java's: it vouches for the statistics, and for timestamps' being in UTC. */
const WRITER_VERSION = 6;

interface Settings {
  readonly schema: Schema;
  readonly compression: (typeof COMPRESSIONS)[number];
  readonly codec: Codec | undefined;
  readonly stripeBytes: number;
}

export async function prepareWrite(schema: Schema, options: Options): Promise<OutputWriterFactory> {
  const chosen =
    options.choice('compression', ['snappy', 'zstd', 'zlib', 'none', 'uncompressed']) ?? 'snappy';
  const compression = chosen === 'uncompressed' ? 'none' : chosen;
  const stripeBytes = Math.min(options.size('stripeSize') ?? DEFAULT_STRIPE_BYTES, MAX_STRIPE_BYTES);
  const codec =
    compression === 'none' ? undefined : await loadCodec(compression === 'zlib' ? 'deflate' : compression);
  return {
    extension: codec ? `.${compression}.orc` : '.orc',
    gathersStatistics: true,
    copiesBatches: true,
    // Buffers grow by doubling, so they may take twice what they hold.
    newWriter: (sink, { memory }) =>
      new OrcWriter(sink, { schema, compression, codec, stripeBytes }, memory / 2),
  };
}

class OrcWriter implements OutputWriter {
  #stripe: StripeWriter;
  readonly #stripes: StripeInformation[] = [];
  readonly #stripeStatistics: Uint8Array[] = [];
  #metadataBytes = 0;
  /** Of the finished stripes, by column id. */
  readonly #summaries: readonly Summary[];
  #unsent: Uint8Array[] = [Buffer.from(MAGIC)];
  /** The file's length so far, sent or not. */
  #length = MAGIC.length;
  #sent = 0;
  #sending: Promise<void> | undefined;

  constructor(
    private readonly sink: ByteSink,
    private readonly settings: Settings,
    private readonly maxHeld: number,
  ) {
    this.#stripe = new StripeWriter(settings.schema, settings.codec);
    this.#summaries = this.#stripe.columns.map(() => new Summary());
  }

  get size(): number {
    return this.#length + Math.ceil(this.#stripe.measure().encoded);
  }

  async write(batch: ColumnBatch): Promise<void> {
    const { stripeBytes } = this.settings;
    // A large batch goes in slices, so that a stripe overshoots its limit by little.
    const slices = Math.ceil((4 * byteSize(batch)) / Math.min(stripeBytes, this.maxHeld));
    const step = Math.ceil(batch.numRows / Math.max(1, slices));
    for (let from = 0; from < batch.numRows; from += step) {
      await this.#stripe.write(sliceBatch(batch, from, Math.min(batch.numRows, from + step)));
      const { held, encoded } = this.#stripe.measure();
      if (encoded < stripeBytes && held < Math.min(this.maxHeld, MAX_STRIPE_BYTES)) continue;
      await this.#closeStripe();
      this.#stripe = new StripeWriter(this.settings.schema, this.settings.codec);
      await this.#send();
    }
  }

  async finish(): Promise<Statistics> {
    const { schema, codec, compression } = this.settings;
    const { columns } = this.#stripe;
    if (this.#stripe.numRows > 0) await this.#closeStripe();
    this.#stripe = new StripeWriter({ fields: [] }, codec);

    const numRows = this.#summaries[0].count;
    const types = toTypeList(schema);
    const statistics = this.#summaries.map((summary, id) => summary.toMessage(columns[id].type));
    const metadata = await toChunks(Metadata.encode({ stripes: this.#stripeStatistics }), codec);
    const footer = await toChunks(
      Footer.encode({
        headerLength: MAGIC.length,
        contentLength: this.#length,
        stripes: this.#stripes,
        types,
        numberOfRows: numRows,
        statistics,
        rowIndexStride: 0,
        writer: Writer.unregistered,
        calendar: Calendar.prolepticGregorian,
        softwareVersion: SOFTWARE,
      }),
      codec,
    );
    const postScript = PostScript.encode({
      footerLength: totalLength(footer),
      compression: COMPRESSIONS.indexOf(compression),
      compressionBlockSize: BLOCK_SIZE,
      version: [0, 12],
      metadataLength: totalLength(metadata),
      writerVersion: WRITER_VERSION,
      magic: MAGIC,
    });
    await this.#append([...metadata, ...footer, postScript, Uint8Array.of(postScript.length)]);
    await this.#send();

    const ids = types[0].subtypes ?? [];
    const named = schema.fields.map(
      ({ name, type }, index) => [name, toColumnStatistics(statistics[ids[index]], type, numRows)] as const,
    );
    return { numRows, columns: new Map(named) };
  }

  async abandon(): Promise<void> {
    await this.#sending?.catch(() => {});
  }

  async #closeStripe(): Promise<void> {
    const { columns, numRows } = this.#stripe;
    const { data, footer } = await this.#stripe.finish();
    this.#stripes.push({
      offset: this.#length,
      indexLength: 0,
      dataLength: totalLength(data),
      footerLength: totalLength(footer),
      numberOfRows: numRows,
    });
    const statistics = columns.map(({ summary, type }) => summary.toMessage(type));
    const encoded = StripeStatistics.encode({ columns: statistics });
    this.#stripeStatistics.push(encoded);
    this.#metadataBytes += encoded.length + FIELD_OVERHEAD;
    if (this.#stripes.length > MAX_REPEATS || this.#metadataBytes > MAX_METADATA_BYTES) {
      throw new LakesinkError(
        'LIMIT_EXCEEDED',
        `An ORC file of ${this.#stripes.length} stripes would be too large to open. Give a larger stripeSize or more memory, or set maxRecordsPerFile.`,
      );
    }
    for (const [id, { summary }] of columns.entries()) this.#summaries[id].merge(summary);
    await this.#append([...data, ...footer]);
  }

  async #append(pieces: readonly Uint8Array[]): Promise<void> {
    for (const piece of pieces) {
      this.#unsent.push(piece);
      this.#length += piece.length;
      if (this.#length - this.#sent >= WRITE_BYTES) await this.#send();
    }
  }

  async #send(): Promise<void> {
    if (this.#sent === this.#length) return;
    const bytes = this.#unsent.length === 1 ? this.#unsent[0] : Buffer.concat(this.#unsent);
    this.#unsent = [];
    this.#sent = this.#length;
    this.#sending = this.sink.write(bytes);
    await this.#sending;
  }
}
