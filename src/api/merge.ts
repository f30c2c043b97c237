import type { Table } from '../connector/table.js';
import type { ArrowData } from '../data/arrow/arrow-batches.js';
import { CHECKED_LATER, checkArgument, checkOptions, NAMES } from '../data/check-arguments.js';
import { bindCondition, resolveColumn } from '../data/condition/bind-condition.js';
import { join } from '../data/condition/condition.js';
import {
  foldName,
  formatType,
  indexOfField,
  isScalar,
  quoteName,
  type Row,
  type Schema,
} from '../data/schema/types.js';
import { LakesinkError } from '../errors.js';
import { type Clause, type NewValue, namesOf, project, qualified } from '../execution/row-level/rules.js';
import { REJECTED_ROWS } from '../formats/text/rejects.js';
import { bindValues } from '../operations/change-rows/assignments.js';
import { onBothSides, onOneSide, sourceNamesIn } from '../operations/change-rows/clause-conditions.js';
import { ANY_ROW, keyCondition } from '../operations/change-rows/key-condition.js';
import {
  type CheckedCases,
  type CheckedClause,
  checkCases,
  describeCases,
  type MergeCases,
} from '../operations/change-rows/merge-clauses.js';
import { readMergeSource, type SourceJob } from '../operations/change-rows/merge-source.js';
import {
  type BoundChange,
  type Change,
  type RowChangeResult,
  runChange,
} from '../operations/change-rows/run-change.js';
import { RUN_OPTIONS, type RunOptions, withRunOptions } from '../operations/run-options.js';
import type { Rows } from '../sources/rows/row-feed.js';
import { asOfNow, type Source } from '../sources/source.js';
import { SOURCE } from './dataset.js';
import { from } from './from.js';
import type { Destination } from './to-target.js';
import { toTarget } from './to-target.js';

/** Whatever `from` takes, or a dataset such as `fromFiles` and `scan` give. */
export type MergeRows = Rows<object> | ArrowData | Rows<ArrowData>;

/** How a merge matches rows, what it does with them, and how it is run. */
export interface MergeOptions<R = Row> extends MergeCases<R>, RunOptions {
  /** The columns of the key. A key with a null in it matches nothing. */
  readonly on: string | readonly string[];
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
  checkOptions('merge', how, { ...RUN_OPTIONS, ...CASES, on: CHECKED_LATER });
  const options = withRunOptions('merge', how, run);
  const on = [options.on].flat();
  checkArgument('The option on of merge', options.on, {
    what: "the names of the key's columns, such as ['id']",
    accepts: () => on.length > 0 && NAMES.accepts(on),
  });
  const cases = checkCases(options);
  return asOfNow(from(rows)[SOURCE], (source) => {
    const change: Change = {
      command: 'merge',
      description: `on ${on.map(quoteName).join(', ')}; ${describeCases(cases)}`,
      bind: (target, job) =>
        bindMerge(target, source, keyColumns(on, target.schema()), cases, { ...job, dryRun: options.dryRun }),
    };
    return runChange(toTarget(table, {}), change, options);
  });
}

async function bindMerge(
  table: Table,
  source: Source,
  on: readonly string[],
  cases: CheckedCases,
  job: SourceJob,
): Promise<BoundChange> {
  const schema = table.schema();
  const { rows, input } = await readMergeSource(source, table, { on, mayHave: extraColumns(cases) }, job);
  if (input?.metrics?.some(({ name, value }) => name === REJECTED_ROWS.name && value > 0))
    refuseToMissRows(cases);
  if (rows.numRows === 0) refuseToWipe(table, cases);
  const sides = { target: schema, source: rows.schema };
  const pair = {
    fields: [...qualified('target', schema).fields, ...qualified('source', rows.schema).fields],
  };

  // With no rows there is nothing to test, and perhaps no column that only the rows would have shown.
  const { whenMatched, whenNotMatched } = rows.numRows > 0 ? cases : { whenMatched: [], whenNotMatched: [] };
  const matched = whenMatched.map(
    (clause): Clause => ({
      action: clause.action,
      matched: true,
      where: clause.where && bindCondition(onBothSides(clause.where, sides, on), pair),
      set: clause.action === 'update' ? matchedValues(clause, schema, rows.schema, on) : new Map(),
    }),
  );
  const absent = cases.whenNotMatchedBySource.map(({ where }) =>
    where ? onOneSide(where, 'target', schema) : ANY_ROW,
  );
  const unmatched = cases.whenNotMatchedBySource.map(
    ({ action, set }, index): Clause => ({
      action,
      matched: false,
      where: bindCondition(absent[index], schema),
      set: bindValues(set ?? {}, schema),
    }),
  );
  const wanted = whenNotMatched.map(({ where }) =>
    where ? onOneSide(where, 'source', rows.schema) : ANY_ROW,
  );
  const insert = wanted.length > 0 ? bindCondition(join('or', wanted), rows.schema) : undefined;
  return {
    rules: { schema, clauses: [...matched, ...unmatched], source: { rows, on, insert } },
    where: join('or', [keyCondition(project(rows, on)), ...absent]),
    input,
  };
}

/** The key's columns, as the table spells them. */
function keyColumns(on: readonly string[], schema: Schema): string[] {
  const names = on.map((given) => {
    const { name, type } = resolveColumn({ kind: 'column', name: given }, schema);
    if (isScalar(type)) return name;
    const message = `Cannot match rows on ${quoteName(name)}: it is ${formatType(type)}, a nested type.`;
    throw new LakesinkError('INVALID_ARGUMENT', message, { place: { column: name } });
  });
  return [...new Set(names)];
}

/** A source column that the table lacks would be dropped, so it is refused unless a clause has a use for it. */
function extraColumns({ whenMatched, whenNotMatched }: CheckedCases): (name: string) => boolean {
  const tested = new Set(
    [...whenMatched, ...whenNotMatched].flatMap(({ where }) => (where ? sourceNamesIn(where) : [])),
  );
  const takesAll = whenMatched.some(({ action, columns, set }) => action === 'update' && !columns && !set);
  const storesRows = takesAll || whenNotMatched.length > 0;
  return (name) => !storesRows || tested.has(foldName(name));
}

function matchedValues(
  { columns, set }: CheckedClause,
  target: Schema,
  source: Schema,
  on: readonly string[],
): Map<string, NewValue> {
  const shared = namesOf(source).filter(
    (name) => indexOfField(target.fields, name) >= 0 && !on.includes(name),
  );
  const taken = columns?.map((given) => {
    const { name } = resolveColumn({ kind: 'column', name: given }, target);
    if (indexOfField(source.fields, name) >= 0) return name;
    const message = `The source has no column ${quoteName(name)} to update the table from.`;
    throw new LakesinkError('SCHEMA_MISMATCH', message, { place: { column: name } });
  });
  const fromSource = (taken ?? (set ? [] : shared)).map((name) => [name, { kind: 'source' }] as const);
  return new Map<string, NewValue>([...fromSource, ...bindValues(set ?? {}, target)]);
}

function refuseToWipe(table: Table, { whenNotMatchedBySource }: CheckedCases): void {
  const deletesAll = ({ action, where = ANY_ROW }: CheckedClause): boolean =>
    action === 'delete' && where.kind === 'constant' && where.value === true;
  if (!whenNotMatchedBySource.some(deletesAll)) return;
  throw new LakesinkError(
    'INVALID_VALUE',
    `The source has no rows, so this merge would delete every row of ${table.name()}. ` +
      "Nothing was changed. If that is what you want, delete with the condition 'true'.",
  );
}

function refuseToMissRows({ whenNotMatchedBySource }: CheckedCases): void {
  if (whenNotMatchedBySource.length === 0) return;
  throw new LakesinkError(
    'INVALID_VALUE',
    'Rows of the source were rejected, and this merge would take their rows in the table for missing. ' +
      'Nothing was changed. Correct the rows in the rejects file at their source, or leave missing rows alone.',
  );
}
