import {
  CHECKED_LATER,
  checkArgument,
  checkOptions,
  NAMES,
  OBJECT,
  oneOf,
} from '../../data/check-arguments.js';
import type { Condition } from '../../data/condition/condition.js';
import { formatCondition } from '../../data/condition/format-condition.js';
import { quoteName, type Row } from '../../data/schema/types.js';
import { LakesinkError } from '../../errors.js';
import { ASSIGNMENTS, type Assignments, describeValues } from './assignments.js';
import { toClauseCondition } from './clause-conditions.js';

/** One thing that a merge may do with a row. */
export interface MergeClause<Action extends string, R = Row> {
  readonly action: Action;
  /** Only where this holds. It may name columns as `source.name` and `target.name`. */
  readonly where?: Condition | string;
  /** The columns to take from the source. By default all that it has, but none in an update that has a `set`. */
  readonly columns?: readonly string[];
  /** With `update` or `insert`: values that do not come from the source as they are. */
  readonly set?: Assignments<R>;
}

/** An action, a clause, or clauses of which the first that applies is used. */
export type MergeCase<Action extends string, R = Row> =
  Action | 'ignore' | MergeClause<Action, R> | readonly (Action | MergeClause<Action, R>)[];

/** What a merge does in each of its three cases. */
export interface MergeCases<R = Row> {
  /** A table row that a source row matches. Default: `'update'`. */
  readonly whenMatched?: MergeCase<'update' | 'delete', R>;
  /** A source row that matches no table row. Default: `'insert'`, unless `whenMatched` only deletes. */
  readonly whenNotMatched?: MergeCase<'insert', R>;
  /** A table row that no source row matches. Default: `'ignore'`. */
  readonly whenNotMatchedBySource?: MergeCase<'update' | 'delete', R>;
}

/** A clause, checked in itself. */
export interface CheckedClause<Action extends string = string> {
  readonly action: Action;
  readonly where?: Condition;
  readonly columns?: readonly string[];
  readonly set?: string | Row;
}

export interface CheckedCases {
  readonly whenMatched: readonly CheckedClause<'update' | 'delete'>[];
  readonly whenNotMatched: readonly CheckedClause<'insert'>[];
  readonly whenNotMatchedBySource: readonly CheckedClause<'update' | 'delete'>[];
}

const CHANGES = ['update', 'delete'] as const;

/** Fills in the defaults, and refuses clauses that make no sense for any table. */
export function checkCases<R>(cases: MergeCases<R>): CheckedCases {
  const whenMatched = checkCase('whenMatched', cases.whenMatched ?? 'update', CHANGES);
  // A list of keys to delete is not meant to be inserted.
  const onlyDeletes = whenMatched.length > 0 && whenMatched.every(({ action }) => action === 'delete');
  const whenNotMatched = checkCase(
    'whenNotMatched',
    cases.whenNotMatched ?? (onlyDeletes ? 'ignore' : 'insert'),
    ['insert'],
  );
  const whenNotMatchedBySource = checkCase(
    'whenNotMatchedBySource',
    cases.whenNotMatchedBySource ?? 'ignore',
    CHANGES,
  );
  for (const { action, columns, set } of whenNotMatchedBySource) {
    if (action === 'update' && (columns || !set))
      throw invalid(
        'An update in whenNotMatchedBySource has no source row to take values from. Give it set, and no columns.',
      );
  }
  if (whenMatched.length + whenNotMatched.length + whenNotMatchedBySource.length === 0)
    throw invalid('This merge ignores every case, and so could change nothing.');
  return { whenMatched, whenNotMatched, whenNotMatchedBySource };
}

function checkCase<Action extends string, R>(
  name: string,
  given: MergeCase<Action, R>,
  actions: readonly Action[],
): CheckedClause<Action>[] {
  if (given === 'ignore') return [];
  const listed: readonly (Action | MergeClause<Action, R>)[] = Array.isArray(given) ? given : [given];
  return listed.map((entry, index) => {
    checkArgument(`The option ${name} of merge`, entry, {
      what: `${[...actions, 'ignore'].map((action) => `'${action}'`).join(', ')}, { action, where } or a list of such`,
      accepts: (value) => OBJECT.accepts(value) || oneOf(...actions).accepts(value),
    });
    const clause: MergeClause<Action, R> = typeof entry === 'string' ? { action: entry } : entry;
    checkOptions(name, clause, {
      action: CHECKED_LATER,
      where: CHECKED_LATER,
      columns: NAMES,
      set: ASSIGNMENTS,
    });
    const { action, columns, set } = clause;
    checkArgument(`The action of ${name}`, action, oneOf(...actions));
    if (action === 'delete' && (columns || set))
      throw invalid(`In ${name}, columns and set go only with update or insert.`);
    // `where: undefined` is refused as well: a variable that was never set must not widen a delete.
    if ('where' in clause) return { action, columns, set, where: toClauseCondition(clause.where) };
    if (index < listed.length - 1)
      throw invalid(`In ${name}, only the last clause may be without a condition.`);
    return { action, columns, set };
  });
}

/** For the fingerprint of a merge. */
export function describeCases(cases: CheckedCases): string {
  const describe = ({ action, where, columns, set }: CheckedClause): string =>
    [
      action,
      columns?.map(quoteName).join(', '),
      set && `set ${describeValues(set)}`,
      where && `where ${formatCondition(where)}`,
    ]
      .filter(Boolean)
      .join(' ');
  return Object.entries(cases)
    .flatMap(([name, clauses]) => clauses.map((clause: CheckedClause) => `${name} ${describe(clause)}`))
    .join('; ');
}

function invalid(message: string): LakesinkError {
  return new LakesinkError('INVALID_ARGUMENT', message);
}
