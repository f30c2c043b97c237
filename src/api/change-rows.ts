import type { ArrowData } from '../data/arrow/arrow-batches.js';
import { CHECKED_LATER, checkArgument, checkOptions, FLAG } from '../data/check-arguments.js';
import type { Condition } from '../data/condition/condition.js';
import { toCondition } from '../data/condition/to-condition.js';
import { Options } from '../data/options.js';
import { isRecord } from '../data/rows/to-cell.js';
import type { Row } from '../data/schema/types.js';
import { ASSIGNMENTS, type Assignments } from '../operations/change-rows/assignments.js';
import { mergeChange } from '../operations/change-rows/merge.js';
import { checkCases, type MergeCases } from '../operations/change-rows/merge-clauses.js';
import {
  deleteChange,
  type RowChangeResult,
  runChange,
  updateChange,
} from '../operations/change-rows/run-change.js';
import { keyArgument } from '../operations/change-rows/upsert-options.js';
import { withRetries } from '../operations/retries.js';
import type { RunOptions } from '../operations/run-options.js';
import { growthOf } from '../operations/write/growth.js';
import type { Rows } from '../sources/rows/row-feed.js';
import { asOfNow } from '../sources/source.js';
import { SOURCE } from './dataset.js';
import { from } from './from.js';
import { RUN_OPTIONS, withRunOptions } from './run-arguments.js';
import type { Destination } from './to-target.js';
import { toTarget } from './to-target.js';

/** Whatever `from` takes, or a dataset such as `fromFiles` and `scan` give. */
export type MergeRows = Rows<object> | ArrowData | Rows<ArrowData>;

/** How a merge matches rows, what it does with them, and how it is run. */
export interface MergeOptions<R = Row> extends MergeCases<R>, RunOptions {
  /** The columns of the key. A key with a null in it matches nothing. */
  readonly on: string | readonly string[];
  /** Adds to the table the columns and the nested fields that the merge would store and the table lacks. */
  readonly mergeSchema?: boolean;
  /** As `mergeSchema`, and a column's type may also grow to hold the source's values. */
  readonly widenSchema?: boolean;
}

const CASES = {
  whenMatched: CHECKED_LATER,
  whenNotMatched: CHECKED_LATER,
  whenNotMatchedBySource: CHECKED_LATER,
};

/** As `merge` of an open table, for a path or any connector's table. */
export async function mergeIntoTable<R = Row>(
  table: Destination,
  rows: MergeRows,
  how: MergeOptions<R>,
  run: RunOptions = {},
): Promise<RowChangeResult> {
  checkOptions('merge', how, {
    ...RUN_OPTIONS,
    ...CASES,
    on: CHECKED_LATER,
    mergeSchema: FLAG,
    widenSchema: FLAG,
  });
  const options = withRunOptions('merge', how, run);
  const on = keyArgument('merge', options.on);
  const { mergeSchema = false, widenSchema = false, dryRun } = options;
  const growth = growthOf(new Options({ mergeSchema, widenSchema }));
  const cases = checkCases(options);
  return asOfNow(from(rows)[SOURCE], (source) =>
    withRetries(options, (watched) =>
      runChange(toTarget(table, {}), mergeChange(watched(source), { on, cases }, growth, dryRun), options),
    ),
  );
}

/** Which rows a delete removes, and how it is run. */
export interface DeleteOptions extends RunOptions {
  /** It cannot be left out. For every row, give `'true'`. */
  readonly where: Condition | string;
}

/** Which rows an update changes, and how. */
export interface UpdateOptions<R = Row> extends DeleteOptions {
  readonly set: Assignments<R>;
}

/** As `update` of an open table, for a path or any connector's table. */
export async function updateTable<R = Row>(
  table: Destination,
  how: UpdateOptions<R>,
  run: RunOptions = {},
): Promise<RowChangeResult> {
  checkOptions('update', how, { ...RUN_OPTIONS, set: CHECKED_LATER, where: CHECKED_LATER });
  const options = withRunOptions('update', how, run);
  const { set } = options;
  checkArgument('The option set of update', set, ASSIGNMENTS);
  const where = toCondition(options.where);
  return withRetries(options, () => runChange(toTarget(table, {}), updateChange(set, where), options));
}

/** As `delete` of an open table, for a path or any connector's table. */
export async function deleteFromTable(
  table: Destination,
  condition: Condition | string | DeleteOptions,
  options: RunOptions = {},
): Promise<RowChangeResult> {
  const all = withRunOptions('delete', isOptions(condition) ? condition : { where: condition }, options);
  checkOptions<DeleteOptions>('delete', all, { ...RUN_OPTIONS, where: CHECKED_LATER });
  const where = toCondition(all.where);
  return withRetries(all, () => runChange(toTarget(table, {}), deleteChange(where), all));
}

function isOptions(given: Condition | string | DeleteOptions): given is DeleteOptions {
  return isRecord(given) && 'where' in given;
}
