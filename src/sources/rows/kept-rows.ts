import type { Scan } from '../../connector/read.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import { ValueCopier } from '../../data/rows/copy-value.js';
import { SchemaInference } from '../../data/rows/infer-schema.js';
import { RowEncoder } from '../../data/rows/row-encoder.js';
import { BATCH_ROWS } from '../../data/schema/limits.js';
import type { DataType } from '../../data/schema/types.js';
import { bestEffort } from '../../errors.js';
import { orAborted } from '../../execution/settle.js';
import { localScan } from '../local-scan.js';
import type { PlanRequest } from '../source.js';
import { Spooled } from '../spooled.js';
import { encodeArray, type RowFeed } from './row-feed.js';

const PART_BYTES = 1 << 20;

/** Copies of some rows. On a disk a `Timestamp` becomes a `Date`, so its microseconds go beside it. */
interface Part {
  readonly rows: readonly unknown[];
  readonly micros: Map<Date, bigint>;
}

/** Reads rows that come only once to their end, and keeps them, so that the schema holds for the last of them too. */
export async function keptRowsScan(feed: RowFeed, { guide, signal }: PlanRequest): Promise<Scan> {
  const inference = new SchemaInference(guide);
  const parts = new Spooled<Part>();
  const known: DataType | undefined = guide && { kind: 'struct', fields: guide.schema.fields };
  let numRows = 0;

  async function keepAll(): Promise<void> {
    for (let full = true; full && !signal?.aborted; ) {
      const rows: unknown[] = [];
      const micros = new Map<Date, bigint>();
      const copier = new ValueCopier(micros);
      full = false;
      await feed.pull((row) => {
        inference.observe(row, ++numRows);
        full = rows.push(copier.copy(row, known)) >= BATCH_ROWS || copier.size >= PART_BYTES;
        return !full;
      });
      await parts.add({ rows, micros }, copier.onlyData ? copier.size : undefined);
    }
  }

  try {
    await orAborted(keepAll(), signal);
    const schema = inference.schema();
    async function* batches(reuse: boolean): AsyncGenerator<ColumnBatch> {
      const encoder = new RowEncoder(schema, inference.guesswork(schema), reuse);
      for await (const { rows, micros } of parts) {
        const restorer = micros.size > 0 ? new ValueCopier(micros) : undefined;
        yield* encodeArray(restorer ? rows.map((row) => restorer.copy(row)) : rows, encoder);
      }
      const last = encoder.finish();
      if (last) yield last;
    }
    return {
      ...localScan(schema, [batches]),
      replayable: () => false,
      close: () => parts.discard(),
      warnings: () => inference.warnings(),
    };
  } catch (error) {
    const closing = bestEffort(Promise.all([feed.close(), parts.discard()]));
    if (!signal?.aborted) await closing;
    throw error;
  }
}
