import type { InputPartition, Scan } from '../connector/read.js';
import { type Count, readerOf } from '../connector/reader-of.js';
import type { ColumnBatch } from '../data/batches/batch.js';
import type { Schema } from '../data/schema/types.js';

interface Numbered extends InputPartition {
  readonly index: number;
}

/** A scan of batches that exist only on this thread, with one function for each partition. */
export function localScan(
  schema: Schema,
  partitions: readonly ((reuse: boolean, count: Count) => AsyncIterable<ColumnBatch>)[],
): Scan<Numbered> {
  return {
    readSchema: () => schema,
    planInputPartitions: () => partitions.map((_, index) => ({ index })),
    createReaderFactory: () => ({
      createColumnarReader: ({ index }, use) =>
        readerOf((count) => partitions[index](use?.reuse ?? false, count)),
    }),
  };
}
