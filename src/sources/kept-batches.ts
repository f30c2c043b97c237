import type { Scan } from '../connector/read.js';
import { byteSize, type ColumnBatch } from '../data/batches/batch.js';
import { conformer } from '../data/batches/conform.js';
import { holdingBoth } from '../data/schema/next-schema.js';
import { formatSchema, type Schema } from '../data/schema/types.js';
import { nextTurn, turnIsDue } from '../data/turns.js';
import { throwIfAborted } from '../errors.js';
import { orAborted } from '../execution/settle.js';
import { localScan } from './local-scan.js';
import { Spooled } from './spooled.js';

/**
 * Reads batches that come only once to their end, and gives a scan that has them for as long as it is open. Later
 * ones may have other columns and types than the `first` schema, and the scan's schema holds them all.
 */
export async function keptBatchesScan(
  first: Schema,
  batches: AsyncIterable<ColumnBatch>,
  signal: AbortSignal | undefined,
): Promise<Scan> {
  const spooled = new Spooled<ColumnBatch>();
  let schema = first;
  async function keepAll(): Promise<void> {
    for await (const batch of batches) {
      throwIfAborted(signal);
      if (batch.schema !== first) schema = holdingBoth(schema, batch.schema);
      await spooled.add(batch, byteSize(batch));
      if (turnIsDue()) await nextTurn();
    }
  }
  await orAborted(keepAll(), signal).catch(async (error) => {
    await spooled.discard();
    throw error;
  });
  async function* again(): AsyncGenerator<ColumnBatch> {
    const heading = 'Later rows do not have the types of the first ones';
    let row = 1;
    for await (const batch of spooled) {
      const same = formatSchema(batch.schema) === formatSchema(schema);
      yield same ? batch : conformer(batch.schema, schema, { heading, byValue: true })(batch, { row });
      row += batch.numRows;
    }
  }
  // The rows can be read again, but their source cannot be planned again.
  return { ...localScan(schema, [again]), replayable: () => false, close: () => spooled.discard() };
}
