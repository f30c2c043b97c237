import type { InputPartition, PartitionReader, PartitionReaderFactory, Scan } from '../../connector/read.js';
import { readerOf } from '../../connector/reader-of.js';
import { ownRecipe, type Recipe, rebuild } from '../../connector/recipe.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import { sliceBatch } from '../../data/batches/select-rows.js';
import type { Schema } from '../../data/schema/types.js';
import { temporaryDirectory } from '../../storage/local/disk-storage.js';
import { isObjectUrl } from '../../storage/paths.js';
import { totalSize } from '../executor.js';
import { PartitionBatches } from '../scans/partition-batches.js';
import { ExternalSorter } from '../sort/external-sort.js';
import { type Ordering, withDerived, withoutDerived } from './keys.js';
import type { Scratch } from './scratch.js';
import { clearScratch, type PortableScratch, packScratch, unpackScratch } from './scratch.js';

/** The partitions that one task reads, which are sorted as one. */
interface TaskInput extends InputPartition {
  readonly parts: readonly InputPartition[];
}

interface Sort {
  readonly schema: Schema;
  readonly ordering: Ordering;
  readonly memory: number;
}

/** A scan with one partition for each task, whose rows come in order. */
export function sortScan(
  source: Scan,
  tasks: readonly (readonly InputPartition[])[],
  { ordering, memory }: Omit<Sort, 'schema'>,
  scratch: Scratch,
): Scan<TaskInput> {
  const schema = source.readSchema();
  return {
    readSchema: () => schema,
    planInputPartitions: () => tasks.map((parts) => ({ parts, sizeInBytes: totalSize(parts) })),
    createReaderFactory: () =>
      sortingFactory(source.createReaderFactory(), { schema, ordering, memory }, scratch),
    replayable: () => source.replayable?.() ?? true,
  };
}

export async function rebuildSortingFactory(input: {
  source: Recipe;
  sort: Sort;
  scratch: PortableScratch;
}): Promise<PartitionReaderFactory<TaskInput>> {
  const source = await rebuild<PartitionReaderFactory>(input.source);
  return sortingFactory(source, input.sort, unpackScratch(input.scratch));
}

function sortingFactory(
  source: PartitionReaderFactory,
  sort: Sort,
  scratch: Scratch,
): PartitionReaderFactory<TaskInput> {
  return {
    createColumnarReader: ({ parts }) => sortingReader(source, parts, sort, scratch),
    recipe() {
      const input = { source: source.recipe?.(), sort, scratch: packScratch(scratch) };
      return input.source && input.scratch && ownRecipe('rebuildSortingFactory', input);
    },
  };
}

function sortingReader(
  source: PartitionReaderFactory,
  parts: readonly InputPartition[],
  { schema, ordering, memory }: Sort,
  lent: Scratch,
): PartitionReader<ColumnBatch> {
  const closing = new AbortController();
  const { signal } = closing;
  const input = new PartitionBatches(source, parts, schema, signal);
  const reader = readerOf(async function* () {
    // Only this task reads its runs, so they never go to an object store.
    const scratch = isObjectUrl(lent.directory) ? temporaryDirectory() : lent;
    const { storage: fs, directory } = scratch;
    const sorter = new ExternalSorter({ keys: ordering.keys, memory, fs, directory, signal });
    try {
      for await (const batch of input) {
        await sorter.add(withDerived(batch, ordering));
        // No row can be given yet, but an empty batch lets the task report progress and hear a signal.
        yield sliceBatch(batch, 0, 0);
      }
      for await (const batch of sorter.sorted()) yield withoutDerived(batch, schema);
    } finally {
      await sorter.close();
      if (scratch !== lent) await clearScratch(scratch);
    }
  });
  return {
    next: reader.next,
    get: reader.get,
    close() {
      closing.abort();
      return reader.close();
    },
    currentMetricsValues: () => input.metrics(),
  };
}
