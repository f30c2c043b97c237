import type { CustomTaskMetric } from '../../connector/metrics.js';
import type { PartitionReaderFactory, Scan } from '../../connector/read.js';
import { readerOf } from '../../connector/reader-of.js';
import { ownRecipe } from '../../connector/recipe.js';
import type { BatchWrite } from '../../connector/write.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import type { Schema } from '../../data/schema/types.js';
import type { Progress } from '../progress.js';
import { type JobOptions, runJob } from '../run-job.js';
import { type SpillBlock, SpillReader } from '../sort/spill-file.js';
import type { ShufflePartition, SpillPiece } from './divide-outputs.js';
import { divideOutputs } from './divide-outputs.js';
import { type Ordering, withoutDerived } from './keys.js';
import { readRange } from './ranges.js';
import type { Requirements } from './requirements.js';
import type { Scratch } from './scratch.js';
import { type PortableScratch, packScratch, unpackScratch } from './scratch.js';
import { type ShuffleOutput, shuffleWriterFactory } from './shuffle-writer.js';

/** Unless the number of tasks is given, rows go to at least this many parts, which are then joined into tasks. */
const LEAST_PARTS = 256;
/** The most bytes of rows that stay in memory between the two jobs, and so never touch the disk. */
const MOST_KEPT_BYTES = 4 << 20;

export interface Shuffled {
  /** One partition for each task. */
  readonly scan: Scan;
  /** The metrics of the source's readers. */
  readonly metrics: readonly CustomTaskMetric[];
  /** For the job that reads `scan`. It goes on from where the shuffle's progress ended. */
  readonly onProgress: (progress: Progress) => void;
}

/** Reads all of a scan in a job of its own, and gives its rows again, divided as required. */
export async function shuffle(
  source: Scan,
  requirements: Requirements,
  scratch: Scratch,
  job: JobOptions,
): Promise<Shuffled> {
  const { executor } = job;
  const { routing } = requirements;
  const numParts = requirements.numPartitions ?? Math.max(LEAST_PARTS, 4 * executor.workers);
  let outputs: readonly ShuffleOutput[] = [];
  const store: BatchWrite<ShuffleOutput> = {
    createBatchWriterFactory({ numPartitions, memoryPerTask: memory }) {
      // Rows are not sent through another scheduler's queue.
      const kept = executor.isLocal ? Math.min(MOST_KEPT_BYTES, memory / 8) : 0;
      const keptBytes = Math.floor(kept / numPartitions);
      return shuffleWriterFactory({ routing, numParts, memory, keptBytes }, scratch);
    },
    useCommitCoordinator: () => false,
    commit(messages) {
      outputs = messages;
    },
    abort() {},
  };

  let read: Progress = { numRows: 0, bytesRead: 0, numTasksDone: 0, numTasks: 0 };
  const { metrics } = await runJob(source, store, {
    ...job,
    summarize: undefined,
    onProgress(progress) {
      read = progress;
      // At least one task is still to come.
      return job.onProgress?.({ ...progress, numTasks: progress.numTasks + 1 });
    },
  });
  const stored = {
    schema: source.readSchema(),
    ordering: routing.kind === 'range' ? routing.ordering : undefined,
  };
  return {
    scan: shuffleScan(divideOutputs(outputs, numParts, requirements, executor), stored, scratch),
    metrics,
    onProgress: ({ numTasks, numTasksDone }) =>
      job.onProgress?.({
        ...read,
        numTasks: read.numTasks + numTasks,
        numTasksDone: read.numTasks + numTasksDone,
      }),
  };
}

interface SpillLayout {
  readonly schema: Schema;
  /** The order of the runs, if the partitions are ranges. */
  readonly ordering?: Ordering;
}

/** The second half of a shuffle. Its tasks can be retried even if the first half's could not. */
function shuffleScan(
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
    const select: SelectRows | undefined =
      range && ordering && ((reader, blocks) => readRange(reader, blocks, range, ordering.keys));
    for await (const batch of readPieces(scratch, pieces, ordering?.schema ?? schema, select))
      yield withoutDerived(batch, schema);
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

type SelectRows = (reader: SpillReader, blocks: readonly SpillBlock[]) => AsyncIterable<ColumnBatch>;

/** The rows of some pieces, one file after another. By default that is all of their rows. */
export async function* readPieces(
  { storage }: Scratch,
  pieces: readonly SpillPiece[],
  schema: Schema,
  select: SelectRows = (reader, blocks) => reader.read(blocks),
): AsyncGenerator<ColumnBatch> {
  for (const { source, blocks } of pieces) {
    const reader = await SpillReader.open(storage, source, schema);
    try {
      yield* select(reader, blocks);
    } finally {
      await reader.close();
    }
  }
}
