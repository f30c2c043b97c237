// What a write to files asks of the engine's shuffle and sort.

import type { RequiredOrder } from '../connector/distribution.js';
import { formatTransform, type Transform } from '../data/schema/transform.js';
import { foldName, indexOfField, type Schema } from '../data/schema/types.js';
import { type SortKey, type SortOrder, toSortKey } from '../data/sort/sort-key.js';
import type { Partitioning } from './partitioning.js';

interface Request {
  readonly schema: Schema;
  readonly transforms: readonly Transform[];
  readonly sortedBy?: readonly SortOrder[];
  readonly clusterBy?: readonly Transform[];
}

/**
 * What rows must agree in to be sure of one task: nothing if it is empty, so that there is one task, and
 * undefined if any task will do. A bucketed table needs each bucket of each partition in one task, so
 * with `clusterBy` too it takes those of its transforms that keep both promises.
 */
export function clusteringOf({ transforms, clusterBy = [] }: Request): readonly Transform[] | undefined {
  const isBucketed = transforms.some(({ kind }) => kind === 'bucket');
  if (clusterBy.length === 0) return isBucketed ? transforms : undefined;
  if (!isBucketed) return clusterBy;
  const given = new Set(clusterBy.map(nameOf));
  return transforms.filter(
    (transform) =>
      given.has(nameOf(transform)) ||
      (transform.kind === 'bucket' ? transform.columns : [transform.column]).every((column) =>
        given.has(nameOf({ kind: 'identity', column })),
      ),
  );
}

/** Rows that are sorted anyway are sorted by partition first, so that one open file is enough. */
export function partitionOrder({ schema, transforms, sortedBy = [] }: Request): RequiredOrder[] {
  // A sort would mix -0 with 0, which are two partitions.
  const hasFloats = transforms.some((transform) => {
    if (transform.kind !== 'identity') return false;
    const kind = schema.fields[indexOfField(schema.fields, transform.column)]?.type.kind;
    return kind === 'float' || kind === 'double';
  });
  return sortedBy.length === 0 || hasFloats ? [] : transforms.map((transform) => ({ transform }));
}

/** A column that is in the path has one value in each file, so the file is sorted by the others. */
export function orderInFiles(sortedBy: readonly SortOrder[], { dataSchema }: Partitioning): SortKey[] {
  const positions = sortedBy.map(({ column }) => indexOfField(dataSchema.fields, column));
  return sortedBy
    .filter((_, at) => positions[at] >= 0 && positions.indexOf(positions[at]) === at)
    .map(toSortKey);
}

function nameOf(transform: Transform): string {
  return foldName(formatTransform(transform));
}
