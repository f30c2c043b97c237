import type { InputPartition, PartitionReaderFactory, Scan } from '../../connector/read.js';
import { ownRecipe, type Recipe, rebuild } from '../../connector/recipe.js';
import type { Schema } from '../../data/schema/types.js';
import { openBatchReader } from './partition-batches.js';

interface UnionPartition extends InputPartition {
  readonly scan: number;
  readonly inner: InputPartition;
}

/** The rows of several scans of one schema, one after another. */
export async function unionScan(scans: readonly Scan[], schema: Schema): Promise<Scan<UnionPartition>> {
  const planned = await Promise.all(scans.map((scan) => scan.planInputPartitions()));
  const partitions = planned.flatMap((list, scan) =>
    list.map((inner) => ({ scan, inner, sizeInBytes: inner.sizeInBytes, readAhead: inner.readAhead })),
  );
  return {
    readSchema: () => schema,
    planInputPartitions: () => partitions,
    createReaderFactory: () =>
      unionFactory(
        scans.map((scan) => scan.createReaderFactory()),
        schema,
      ),
    replayable: () => scans.every((scan) => scan.replayable?.() ?? true),
    supportedCustomMetrics: () => scans.flatMap((scan) => scan.supportedCustomMetrics?.() ?? []),
    warnings: () => scans.flatMap((scan) => scan.warnings?.() ?? []),
    detected: scans[0].detected,
    async close(): Promise<void> {
      await Promise.all(scans.map((scan) => scan.close?.()));
    },
  };
}

export async function rebuildUnionFactory(input: {
  recipes: readonly Recipe[];
  schema: Schema;
}): Promise<PartitionReaderFactory<UnionPartition>> {
  return unionFactory(await Promise.all(input.recipes.map(rebuild<PartitionReaderFactory>)), input.schema);
}

function unionFactory(
  factories: readonly PartitionReaderFactory[],
  schema: Schema,
): PartitionReaderFactory<UnionPartition> {
  return {
    createColumnarReader: ({ scan, inner }) => openBatchReader(factories[scan], inner, schema),
    recipe() {
      const recipes = factories.flatMap((factory) => factory.recipe?.() ?? []);
      if (recipes.length < factories.length) return undefined;
      return ownRecipe('rebuildUnionFactory', { recipes, schema });
    },
  };
}
