import type { CustomTaskMetric } from '../../connector/metrics.js';
import type {
  BatchUse,
  InputPartition,
  PartitionReader,
  PartitionReaderFactory,
} from '../../connector/read.js';
import { readerOf } from '../../connector/reader-of.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import { RowEncoder } from '../../data/rows/row-encoder.js';
import type { Row, Schema } from '../../data/schema/types.js';
import { nextTurn, Pace } from '../../data/turns.js';
import { bestEffort, LakesinkError } from '../../errors.js';
import { orAborted } from '../settle.js';
import { calledEarly, startedAhead } from './read-ahead.js';

/** The batches of some partitions, read one after another. Iterate it once. */
export class PartitionBatches implements AsyncIterable<ColumnBatch> {
  #reader?: PartitionReader<ColumnBatch>;
  #closedMetrics: readonly CustomTaskMetric[] = [];

  constructor(
    private readonly factory: PartitionReaderFactory,
    private readonly partitions: readonly InputPartition[],
    private readonly schema: Schema,
    private readonly signal?: AbortSignal,
    private readonly use?: BatchUse,
  ) {}

  /** The readers' metrics so far. */
  metrics(): readonly CustomTaskMetric[] {
    return this.#reader?.currentMetricsValues?.() ?? this.#closedMetrics;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<ColumnBatch> {
    const readers = startedAhead(
      this.partitions,
      ({ readAhead, sizeInBytes = 0 }) => (readAhead ? sizeInBytes : undefined),
      async (partition) => {
        const reader = await openBatchReader(this.factory, partition, this.schema, this.use);
        return partition.readAhead ? startedEarly(reader) : reader;
      },
      (reader) => this.#close(reader, true),
    );
    let index = 0;
    for await (const reader of readers) {
      let failed = false;
      try {
        if (index++ > 0) reader.initMetricsValues?.(this.#closedMetrics);
        this.#reader = reader;
        while (await orAborted(reader.next(), this.signal)) yield reader.get();
        this.#closedMetrics = this.metrics();
      } catch (error) {
        failed = true;
        throw error;
      } finally {
        this.#reader = undefined;
        await this.#close(reader, failed);
      }
    }
  }

  async #close(reader: PartitionReader<ColumnBatch>, failed: boolean): Promise<void> {
    if (!failed) return reader.close();
    const closing = bestEffort(() => reader.close());
    // An interrupted reader may be waiting on a source that never answers, and its `close` with it.
    if (!this.signal?.aborted) await closing;
  }
}

/** Asks a reader for its first batch now. */
function startedEarly(reader: PartitionReader<ColumnBatch>): PartitionReader<ColumnBatch> {
  return {
    next: calledEarly(async () => reader.next()),
    get: () => reader.get(),
    close: () => reader.close(),
    initMetricsValues: (metrics) => reader.initMetricsValues?.(metrics),
    currentMetricsValues: () => reader.currentMetricsValues?.() ?? [],
  };
}

/** Opens a partition for batches, whichever kind of reader its factory makes. */
export async function openBatchReader(
  factory: PartitionReaderFactory,
  partition: InputPartition,
  schema: Schema,
  use?: BatchUse,
): Promise<PartitionReader<ColumnBatch>> {
  if (factory.createColumnarReader) return factory.createColumnarReader(partition, use);
  if (!factory.createReader) {
    throw new LakesinkError(
      'UNSUPPORTED',
      'A PartitionReaderFactory needs createReader or createColumnarReader.',
    );
  }
  const rows = await factory.createReader(partition);
  return readerOver(rows, encodeRows(rows, new RowEncoder(schema, undefined, use?.reuse)));
}

/** A reader of `batches`, which draw on `source`. It reports the source's metrics, and closes it. */
export function readerOver(
  source: PartitionReader<unknown>,
  batches: AsyncIterable<ColumnBatch>,
): PartitionReader<ColumnBatch> {
  const reader = readerOf(() => batches);
  return {
    next: reader.next,
    get: reader.get,
    async close(): Promise<void> {
      try {
        await source.close();
      } finally {
        await reader.close();
      }
    },
    currentMetricsValues: () => source.currentMetricsValues?.() ?? [],
    initMetricsValues: (metrics) => source.initMetricsValues?.(metrics),
  };
}

async function* encodeRows(rows: PartitionReader<Row>, encoder: RowEncoder): AsyncGenerator<ColumnBatch> {
  const pace = new Pace();
  for (;;) {
    const more = rows.next();
    if (!(more === true || (await more))) break;
    const batch = encoder.append(rows.get());
    if (batch) yield batch;
    if (pace.turnIsDue()) await nextTurn();
  }
  const last = encoder.finish();
  if (last) yield last;
}
