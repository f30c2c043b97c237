import type { InputPartition, PartitionReaderFactory, Scan } from '../../connector/read.js';
import { ownRecipe, type Recipe, rebuild } from '../../connector/recipe.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import type { Schema } from '../../data/schema/types.js';
import { openBatchReader, readerOver } from './partition-batches.js';

/** Something done to the batches of one partition, between its reader and its writer. */
export type Step<P extends InputPartition = InputPartition> = (
  batches: AsyncIterable<ColumnBatch>,
  partition: P,
) => AsyncIterable<ColumnBatch>;

interface DerivedInput {
  readonly source: Recipe;
  readonly sourceSchema: Schema;
  readonly step: Recipe;
}

/** A scan of the same partitions, whose batches have been through `step` and then have `schema`. */
export function deriveScan<P extends InputPartition>(
  source: Scan<P>,
  schema: Schema,
  step: Step<P>,
  stepRecipe?: Recipe,
): Scan<P> {
  return {
    readSchema: () => schema,
    planInputPartitions: () => source.planInputPartitions(),
    createReaderFactory: () =>
      derivedFactory(source.createReaderFactory(), source.readSchema(), step, stepRecipe),
    replayable: () => source.replayable?.() ?? true,
    supportedCustomMetrics: () => source.supportedCustomMetrics?.() ?? [],
    warnings: () => source.warnings?.() ?? [],
    detected: source.detected,
    close: () => source.close?.(),
  };
}

export async function rebuildDerivedFactory(input: DerivedInput): Promise<PartitionReaderFactory> {
  const [source, step] = await Promise.all([
    rebuild<PartitionReaderFactory>(input.source),
    rebuild<Step>(input.step),
  ]);
  return derivedFactory(source, input.sourceSchema, step, input.step);
}

function derivedFactory<P extends InputPartition>(
  factory: PartitionReaderFactory<P>,
  sourceSchema: Schema,
  step: Step<P>,
  stepRecipe?: Recipe,
): PartitionReaderFactory<P> {
  return {
    async createColumnarReader(partition) {
      const reader = await openBatchReader(factory, partition, sourceSchema);
      async function* batches(): AsyncGenerator<ColumnBatch> {
        while (await reader.next()) yield reader.get();
      }
      return readerOver(reader, step(batches(), partition));
    },
    recipe() {
      const source = factory.recipe?.();
      if (!source || !stepRecipe) return undefined;
      const input: DerivedInput = { source, sourceSchema, step: stepRecipe };
      return ownRecipe('rebuildDerivedFactory', input);
    },
  };
}
