// The first half of a shuffle: each task stores its rows so that any later task can find its own.

import { randomUUID } from 'node:crypto';
import { ownRecipe } from '../../connector/recipe.js';
import type { DataWriter, DataWriterFactory } from '../../connector/write.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import { bucketRows } from '../../data/batches/hash.js';
import { join } from '../../storage/paths.js';
import { PartitionSorter } from '../sort/partition-sorter.js';
import { type SpillBlock, type SpillSource, SpillWriter } from '../sort/spill-file.js';
import { type HashRanges, rangeFinder } from './hash-ranges.js';
import { type Key, keyValues } from './keys.js';
import { RunStore, type Sample } from './ranges.js';
import type { Routing } from './requirements.js';
import type { Scratch } from './scratch.js';
import { type PortableScratch, packScratch, unpackScratch } from './scratch.js';

export interface ShuffleSettings {
  readonly routing: Routing | HashRanges;
  /** How finely rows are divided. Tasks are later made of one or more such parts. */
  readonly numParts: number;
  readonly memory: number;
  /** A task's rows travel in its commit message if they take no more than this. */
  readonly keptBytes: number;
}

/** What one task stored. */
export interface ShuffleOutput {
  readonly source: SpillSource;
  /** The blocks of each bucket, or with ranges, of each sorted run. */
  readonly groups: readonly (readonly SpillBlock[])[];
  readonly samples: readonly Sample[];
}

/** Arranges rows in a spill file. */
export interface RowStore {
  add(batch: ColumnBatch): Promise<void>;
  finish(): Promise<Omit<ShuffleOutput, 'source'>>;
}

/** More than this in memory would only make blocks larger than they need be. */
const MOST_BUCKET_MEMORY = 32 << 20;

export function shuffleWriterFactory(
  settings: ShuffleSettings,
  scratch: Scratch,
): DataWriterFactory<ShuffleOutput> {
  return {
    createWriter: (partitionId) => shuffleWriter(settings, scratch, partitionId),
    recipe() {
      const packed = packScratch(scratch);
      const input = { settings, scratch: packed };
      return packed && ownRecipe('rebuildShuffleWriterFactory', input);
    },
  };
}

export function rebuildShuffleWriterFactory(input: {
  settings: ShuffleSettings;
  scratch: PortableScratch;
}): DataWriterFactory<ShuffleOutput> {
  return shuffleWriterFactory(input.settings, unpackScratch(input.scratch));
}

export function shuffleWriter(
  { routing, numParts, memory, keptBytes }: ShuffleSettings,
  { storage, directory }: Scratch,
  partitionId: number,
): DataWriter<ShuffleOutput> & { writeBatch: RowStore['add'] } {
  const file = new SpillWriter(storage, join(directory, `shuffle-${randomUUID()}.spill`), keptBytes);
  const store =
    routing.kind === 'range'
      ? new RunStore(file, routing.ordering, numParts, memory / 2)
      : bucketStore(
          new PartitionSorter(file, Math.min(memory / 2, MOST_BUCKET_MEMORY)),
          bucketFinder(routing, numParts, partitionId),
          numParts,
        );
  return {
    write() {
      throw new TypeError('A shuffle takes whole batches');
    },
    writeBatch: (batch) => store.add(batch),
    commit: async () => ({ ...(await store.finish()), source: await file.end() }),
    abort: () => file.remove(),
    close() {},
  };
}

type BucketsOf = (batch: ColumnBatch) => Int32Array;

function bucketFinder(routing: Routing | HashRanges, count: number, partitionId: number): BucketsOf {
  if (routing.kind === 'hashRanges') return rangeFinder(routing);
  return routing.kind === 'hash' ? hashInto(count, routing.keys) : dealInto(count, partitionId);
}

function bucketStore(sorter: PartitionSorter, bucketsOf: BucketsOf, count: number): RowStore {
  return {
    add: (batch) => sorter.add(batch, bucketsOf(batch), count),
    finish: async () => ({ groups: await sorter.spillAll(), samples: [] }),
  };
}

function hashInto(count: number, keys: readonly Key[]): BucketsOf {
  return (batch) => {
    const columns = keys.map((key) => keyValues(batch, key));
    return bucketRows({ ...batch, columns }, [...keys.keys()], count);
  };
}

/** Each task starts at another bucket, so that many small ones do not all fill the first. */
function dealInto(count: number, first: number): BucketsOf {
  let next = first;
  return ({ numRows }) => {
    const buckets = new Int32Array(numRows);
    for (let row = 0; row < numRows; row++) buckets[row] = next++ % count;
    return buckets;
  };
}
