import type { ColumnBatch } from '../data/batches/batch.js';
import { BatchBuilder } from '../data/batches/builders/batch-builder.js';
import { Options } from '../data/options.js';
import { type BigintsAs, eachRow, toRows } from '../data/rows/to-rows.js';
import type { Row } from '../data/schema/types.js';
import { DEFAULT_MAX_ATTEMPTS } from '../execution/run-job.js';
import { PartitionBatches } from '../execution/scans/partition-batches.js';
import { tablesLoaded } from '../sources/head-start.js';
import type { Source } from '../sources/source.js';
import { TableWriter } from './table-writer.js';
import { type Destination, type TargetOptions, toTarget } from './to-target.js';

export const SOURCE = Symbol('source');

/** Rows from somewhere. Iterate it, or write it to a table. Nothing is read until then. */
export class Dataset<R = Row> implements AsyncIterable<R> {
  readonly [SOURCE]: Source;
  readonly #bigints?: BigintsAs;

  /** Use `from`, `fromFiles`, `fromPartitions` or `scan`. */
  constructor(source: Source, bigints?: BigintsAs) {
    this[SOURCE] = source;
    this.#bigints = bigints;
  }

  /** Starts a write to a path, a `file:` URL, a name in `options.catalog`, or any connector's table. */
  writeTo(table: Destination, options: TargetOptions = {}): TableWriter {
    const target = toTarget(table, options);
    return new TableWriter({
      source: this[SOURCE],
      target,
      options: new Options(),
      properties: {},
      byPosition: false,
    });
  }

  [Symbol.asyncIterator](): AsyncIterator<R> {
    // `R` is the caller's word for what the schema gives; no check at run time could confirm it.
    return eachRow(this.batches(), this.#bigints) as AsyncIterator<R>;
  }

  /** All of the rows, in memory. */
  async toArray(): Promise<R[]> {
    const rows: R[] = [];
    for await (const batch of this.batches())
      for (const row of toRows(batch, this.#bigints)) rows.push(row as R);
    return rows;
  }

  /** The rows as column batches, which is faster. With no rows there is one empty batch, for its schema. */
  async *batches(): AsyncGenerator<ColumnBatch> {
    await tablesLoaded();
    const scan = await this[SOURCE].plan({ thorough: true, workers: 1, maxAttempts: DEFAULT_MAX_ATTEMPTS });
    try {
      const schema = scan.readSchema();
      let empty = true;
      for await (const batch of new PartitionBatches(
        scan.createReaderFactory(),
        await scan.planInputPartitions(),
        schema,
      )) {
        empty = false;
        yield batch;
      }
      if (empty) yield new BatchBuilder(schema).finish();
    } finally {
      await scan.close?.();
    }
  }
}
