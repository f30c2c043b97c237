import type { Deletion, NewFile } from '../commit-protocol/index.js';
import type { BoundCondition } from '../data/condition/bound-condition.js';
import { mayMatch, mustMatch } from '../data/condition/match-statistics.js';
import { hasCode } from '../errors.js';
import { partitionValuesOf } from './hive-columns.js';
import { fileStatistics, pathValues, type TableLayout, withPathValues } from './table-layout.js';

/** What a write does to the rows that are there already. */
export type Replacement =
  | { readonly kind: 'nothing' | 'everything' | 'partitions' }
  | { readonly kind: 'matching'; readonly condition: BoundCondition; readonly text: string };

/** The names of the writes in a table's history. */
export const OPERATIONS = {
  nothing: 'append',
  everything: 'overwrite-all',
  partitions: 'overwrite-partitions',
  matching: 'overwrite',
} as const;

/** The files that go, given the partitions that the write adds to. */
export function deletionFor(
  replacement: Replacement,
  layout: TableLayout,
  added: readonly Pick<NewFile, 'partitionValues'>[],
): Deletion | undefined {
  switch (replacement.kind) {
    case 'nothing':
      return undefined;
    case 'everything':
      return { where: () => true, directories: () => true };
    case 'partitions': {
      const written = new Set(added.map((file) => JSON.stringify(file.partitionValues)));
      return {
        where: (file) => written.has(JSON.stringify(file.partitionValues)),
        directories: (directory) => written.has(JSON.stringify(valuesOfDirectory(layout, directory))),
      };
    }
    case 'matching': {
      const { condition } = replacement;
      return {
        where: (file) => mayMatch(condition, fileStatistics(layout, file)),
        directories(directory) {
          const partitionValues = valuesOfDirectory(layout, directory);
          const values =
            partitionValues && pathValues(layout.partitioning, { path: directory, partitionValues });
          return (
            values !== undefined &&
            mustMatch(condition, withPathValues({ numRows: 1, columns: new Map() }, values))
          );
        },
      };
    }
  }
}

/** The partition that a directory stands for, however another tool spelled it, if it stands for one. */
function valuesOfDirectory({ partitioning }: TableLayout, directory: string): (string | null)[] | undefined {
  try {
    return partitionValuesOf(`${directory}/`, partitioning);
  } catch (error) {
    if (hasCode(error, 'INVALID_VALUE')) return undefined;
    throw error;
  }
}
