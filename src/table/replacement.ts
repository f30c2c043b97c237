import type { Deletion, JobPlan, RowCheck } from '../commit-protocol/file-commit-protocol.js';
import type { DataFile, NewFile } from '../commit-protocol/table-state.js';
import { type BoundCondition, columnsOf } from '../data/condition/bound-condition.js';
import { mayMatch, mustMatch } from '../data/condition/match-statistics.js';
import { hasCode } from '../errors.js';
import {
  fileStatistics,
  pathValues,
  type TableLayout,
  withPathValues,
} from '../table-formats/table-layout.js';
import type { Rewrite } from '../writers/file-batch-write.js';
import { partitionValuesOf } from '../writers/hive-columns.js';

/** What a write does to the rows that are there already. */
export type Replacement =
  | { readonly kind: 'nothing' | 'everything' | 'partitions' }
  | { readonly kind: 'matching'; readonly condition: BoundCondition; readonly text: string }
  | {
      /** A merge, update or delete, which has found the files that it changes. */
      readonly kind: 'rows';
      readonly command: string;
      /** What it read. */
      readonly condition: BoundCondition;
      readonly rewrite: Rewrite;
      readonly rows?: RowCheck;
    };

const OPERATIONS = {
  nothing: 'append',
  everything: 'overwrite-all',
  partitions: 'overwrite-partitions',
  matching: 'overwrite',
} as const;

/** The write's name in the table's history. */
export function operationOf(replacement: Replacement): string {
  return replacement.kind === 'rows' ? replacement.command : OPERATIONS[replacement.kind];
}

/** The condition of an overwrite that may hold for only some of a partition's rows, if this is one. */
export function rowCondition(
  replacement: Replacement,
  { partitioning }: TableLayout,
): BoundCondition | undefined {
  if (replacement.kind !== 'matching') return undefined;
  const tested = new Set(columnsOf(replacement.condition));
  return partitioning.dataSchema.fields.some(({ name }) => tested.has(name))
    ? replacement.condition
    : undefined;
}

/** The files whose rows the write looks at, and in which no rival may therefore have changed any. */
export function readsOf(replacement: Replacement, layout: TableLayout): JobPlan['reads'] {
  const condition = replacement.kind === 'rows' ? replacement.condition : rowCondition(replacement, layout);
  if (!condition) return undefined;
  const mayHoldRows = (file: DataFile): boolean => mayMatch(condition, fileStatistics(layout, file));
  return Object.assign(mayHoldRows, { rows: replacement.kind === 'rows' ? replacement.rows : undefined });
}

/** The whole partitions that go, given those that the write adds to. */
export function deletionFor(
  replacement: Replacement,
  layout: TableLayout,
  added: readonly Pick<NewFile, 'partitionValues'>[],
): Deletion | undefined {
  switch (replacement.kind) {
    case 'nothing':
    case 'rows':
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
        where: rowCondition(replacement, layout)
          ? undefined
          : (file) => mayMatch(condition, fileStatistics(layout, file)),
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
