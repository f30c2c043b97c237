import { CHECKED_LATER, checkArgument, checkOptions } from '../data/check-arguments.js';
import { bindCondition } from '../data/condition/bind-condition.js';
import type { Condition } from '../data/condition/condition.js';
import { formatCondition } from '../data/condition/format-condition.js';
import { toCondition } from '../data/condition/to-condition.js';
import { isRecord } from '../data/rows/to-cell.js';
import type { Row } from '../data/schema/types.js';
import { deleteRules } from '../execution/row-level/rules.js';
import {
  ASSIGNMENTS,
  type Assignments,
  bindValues,
  describeValues,
} from '../operations/change-rows/assignments.js';
import { type Change, type RowChangeResult, runChange } from '../operations/change-rows/run-change.js';
import { RUN_OPTIONS, type RunOptions, withRunOptions } from '../operations/run-options.js';
import type { Destination } from './to-target.js';
import { toTarget } from './to-target.js';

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
  const change: Change = {
    command: 'update',
    description: `set ${describeValues(set)} where ${formatCondition(where)}`,
    bind(target) {
      const schema = target.schema();
      const clause = { matched: false, where: bindCondition(where, schema), set: bindValues(set, schema) };
      return { where, rules: { schema, clauses: [{ action: 'update', ...clause }] } };
    },
  };
  return runChange(toTarget(table, {}), change, options);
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
  const change: Change = {
    command: 'delete',
    description: `where ${formatCondition(where)}`,
    bind: (target) => ({ where, rules: deleteRules(target.schema(), bindCondition(where, target.schema())) }),
  };
  return runChange(toTarget(table, {}), change, all);
}

function isOptions(given: Condition | string | DeleteOptions): given is DeleteOptions {
  return isRecord(given) && 'where' in given;
}
