import type { Scan } from '../../connector/read.js';
import { readerOf } from '../../connector/reader-of.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import { sliceBatch } from '../../data/batches/select-rows.js';
import { PartitionBatches } from './partition-batches.js';

/** The first rows of a scan, as one partition that reads no further than it must. */
export function limitScan(scan: Scan, limit: number): Scan {
  async function* firstRows(): AsyncGenerator<ColumnBatch> {
    let left = limit;
    for await (const batch of new PartitionBatches(
      scan.createReaderFactory(),
      await scan.planInputPartitions(),
      scan.readSchema(),
    )) {
      yield sliceBatch(batch, 0, Math.min(left, batch.numRows));
      left -= batch.numRows;
      if (left <= 0) return;
    }
  }
  return {
    readSchema: () => scan.readSchema(),
    planInputPartitions: () => (limit > 0 ? [{}] : []),
    createReaderFactory: () => ({ createColumnarReader: () => readerOf(firstRows) }),
    replayable: () => scan.replayable?.() ?? true,
    close: () => scan.close?.(),
  };
}
