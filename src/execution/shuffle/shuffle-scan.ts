import type { PartitionReaderFactory, Scan } from '../../connector/read.js';
import { readerOf } from '../../connector/reader-of.js';
import { ownRecipe } from '../../connector/recipe.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import type { Schema } from '../../data/schema/types.js';
import { SpillReader } from '../sort/spill-file.js';
import type { ShufflePartition } from './divide-outputs.js';
import { type Ordering, withoutDerived } from './keys.js';
import { readRange } from './ranges.js';
import type { Scratch } from './scratch.js';
import { type PortableScratch, packScratch, unpackScratch } from './scratch.js';

interface SpillLayout {
  readonly schema: Schema;
  /** The order of the runs, if the partitions are ranges. */
  readonly ordering?: Ordering;
}

/** The second half of a shuffle. Its tasks can be retried even if the first half's could not. */
export function shuffleScan(
  partitions: readonly ShufflePartition[],
  stored: SpillLayout,
  scratch: Scratch,
): Scan<ShufflePartition> {
  return {
    readSchema: () => stored.schema,
    planInputPartitions: () => partitions,
    createReaderFactory: () => shuffleReaderFactory(stored, scratch),
  };
}

export function rebuildShuffleReaderFactory(input: {
  stored: SpillLayout;
  scratch: PortableScratch;
}): PartitionReaderFactory<ShufflePartition> {
  return shuffleReaderFactory(input.stored, unpackScratch(input.scratch));
}

function shuffleReaderFactory(
  stored: SpillLayout,
  scratch: Scratch,
): PartitionReaderFactory<ShufflePartition> {
  const { schema, ordering } = stored;
  async function* read({ pieces, range }: ShufflePartition): AsyncGenerator<ColumnBatch> {
    for (const { source, blocks } of pieces) {
      const reader = await SpillReader.open(scratch.storage, source, ordering?.schema ?? schema);
      try {
        const batches =
          range && ordering ? readRange(reader, blocks, range, ordering.keys) : reader.read(blocks);
        for await (const batch of batches) yield withoutDerived(batch, schema);
      } finally {
        await reader.close();
      }
    }
  }
  return {
    createColumnarReader: (partition) => readerOf(() => read(partition)),
    recipe() {
      const packed = packScratch(scratch);
      const input = { stored, scratch: packed };
      return packed && ownRecipe('rebuildShuffleReaderFactory', input);
    },
  };
}
