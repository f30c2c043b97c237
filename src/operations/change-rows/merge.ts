import type { Scan } from '../../connector/read.js';
import type { Table } from '../../connector/table.js';
import { bindCondition, resolveColumn } from '../../data/condition/bind-condition.js';
import { type Condition, join } from '../../data/condition/condition.js';
import type { Growth } from '../../data/schema/next-schema.js';
import {
  foldName,
  formatType,
  indexOfField,
  isScalar,
  quoteName,
  type Schema,
} from '../../data/schema/types.js';
import { LakesinkError } from '../../errors.js';
import type { MergeSource } from '../../execution/row-level/rules.js';
import { type Clause, type NewValue, namesOf, qualified } from '../../execution/row-level/rules.js';
import { REJECTED_ROWS } from '../../formats/text/rejects.js';
import type { Source } from '../../sources/source.js';
import { growingSource, grownSchema } from '../write/growth.js';
import { bindValues } from './assignments.js';
import type { ChangeJob } from './change-scratch.js';
import { onBothSides, onOneSide, sourceNamesIn } from './clause-conditions.js';
import { type CheckedCases, type CheckedClause, describeCases } from './merge-clauses.js';
import type { SourceNeeds } from './merge-source.js';
import { conformanceOf, readMergeSource, withSourceScan } from './merge-source.js';
import type { BoundChange, Change } from './run-change.js';

/** What a merge does with its source's rows. */
export interface MergeRequest {
  readonly on: readonly string[];
  readonly cases: CheckedCases;
  /** Makes it an upsert, in which only each key's latest row counts. */
  readonly latest?: MergeSource['latest'];
}

/** A merge of a source's rows by a key. With `growth`, its commit also gives the table the columns and types that they need. */
export function mergeChange(
  source: Source,
  request: MergeRequest,
  growth: Growth | undefined,
  dryRun = false,
): Change {
  const { on, cases } = request;
  return {
    command: 'merge',
    description: `on ${on.map(quoteName).join(', ')}; ${describeCases(cases)}`,
    bind(table, job) {
      const guide = { schema: table.schema(), byPosition: false, partial: true };
      const schemaAfter = (scan: Scan): Schema =>
        grownSchema(table, storedColumns(scan.readSchema(), table.schema(), cases), growth);
      const rehearsal = { run: async (scan: Scan) => checkColumns(table, schemaAfter(scan), scan, request) };
      return withSourceScan(
        growingSource(source, table, growth),
        table,
        { guide, rehearsal },
        { job, dryRun },
        (scan) => bindMerge(table, schemaAfter(scan), scan, request, job),
      );
    },
  };
}

/** Refuses a source whose columns `bindMerge` would refuse, and reads no row. */
export function checkColumns(table: Table, schema: Schema, scan: Scan, request: MergeRequest): void {
  conformanceOf(scan.readSchema(), table, needsOf(schema, request));
}

function needsOf(schema: Schema, { on, cases }: MergeRequest): SourceNeeds {
  return { schema, on: keyColumns(on, schema), mayHave: extraColumns(cases) };
}

/** Checks a merge against its table, which is to have `schema` afterwards, and reads its source. */
export async function bindMerge(
  table: Table,
  schema: Schema,
  scan: Scan,
  request: MergeRequest,
  job: ChangeJob,
): Promise<BoundChange> {
  const { cases, latest } = request;
  const needs = needsOf(schema, request);
  const { on } = needs;
  const { rows, numRows, divided, keys, input } = await readMergeSource(scan, table, needs, job);
  if (input?.metrics?.some(({ name, value }) => name === REJECTED_ROWS.name && value > 0))
    refuseToMissRows(cases);
  if (numRows === 0) refuseToWipe(table, cases);
  const sided = latest !== undefined;
  const sides = { target: schema, source: rows.schema };
  const pair = {
    fields: [...qualified('target', schema).fields, ...qualified('source', rows.schema).fields],
  };

  // With no rows there is nothing to test, and perhaps no column that only the rows would have shown.
  const { whenMatched, whenNotMatched } = numRows > 0 ? cases : { whenMatched: [], whenNotMatched: [] };
  const matched = whenMatched.map(
    (clause): Clause => ({
      action: clause.action,
      matched: true,
      where: clause.where && bindCondition(onBothSides(clause.where, sides, on, sided), pair),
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
    where ? onOneSide(where, 'source', rows.schema, sided) : ANY_ROW,
  );
  const insert = wanted.length > 0 ? bindCondition(join('or', wanted), rows.schema) : undefined;
  const insertValues = whenNotMatched.map((clause, index) => ({
    where: bindCondition(wanted[index], rows.schema),
    set: insertedValues(clause, schema, rows.schema, on),
  }));
  return {
    rules: {
      schema,
      clauses: [...matched, ...unmatched],
      source: { rows, divided, on, insert, insertValues, latest },
    },
    where: join('or', [keys, ...absent]),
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
function extraColumns(cases: CheckedCases): (name: string) => boolean {
  const { whenMatched, whenNotMatched } = cases;
  const tested = new Set(
    [...whenMatched, ...whenNotMatched].flatMap(({ where }) => (where ? sourceNamesIn(where) : [])),
  );
  return (name) => !storesWholeRows(cases) || tested.has(foldName(name));
}

function storesWholeRows({ whenMatched, whenNotMatched }: CheckedCases): boolean {
  return (
    whenMatched.some(({ action, columns, set }) => action === 'update' && !columns && !set) ||
    whenNotMatched.some(({ columns }) => !columns)
  );
}

/** The source's columns that the table has, or that a clause would store if it had them. */
function storedColumns(given: Schema, table: Schema, cases: CheckedCases): Schema {
  if (storesWholeRows(cases)) return given;
  const listed = [...cases.whenMatched, ...cases.whenNotMatched].flatMap(({ columns = [] }) => columns);
  const stored = new Set([...namesOf(table), ...listed].map(foldName));
  return { fields: given.fields.filter(({ name }) => stored.has(foldName(name))) };
}

function matchedValues(
  { columns, set }: CheckedClause,
  target: Schema,
  source: Schema,
  on: readonly string[],
): Map<string, NewValue> {
  const taken = columns
    ? listedColumns(columns, target, source)
    : set
      ? []
      : sharedColumns(target, source, on);
  const fromSource = taken.map((name) => [name, { kind: 'source' }] as const);
  return new Map<string, NewValue>([...fromSource, ...bindValues(set ?? {}, target)]);
}

/** An inserted row starts as the source's row, so the columns that the clause does not list are emptied. */
function insertedValues(
  { columns, set }: CheckedClause,
  target: Schema,
  source: Schema,
  on: readonly string[],
): Map<string, NewValue> {
  const taken = columns && listedColumns(columns, target, source);
  const emptied = sharedColumns(target, source, on)
    .filter((name) => taken && !taken.includes(name))
    .map((name) => [name, { kind: 'constant', cell: null }] as const);
  return new Map<string, NewValue>([...emptied, ...bindValues(set ?? {}, target)]);
}

/** The columns that both sides have, beside the key. */
function sharedColumns(target: Schema, source: Schema, on: readonly string[]): string[] {
  return namesOf(source).filter((name) => indexOfField(target.fields, name) >= 0 && !on.includes(name));
}

function listedColumns(columns: readonly string[], target: Schema, source: Schema): string[] {
  return columns.map((given) => {
    const { name } = resolveColumn({ kind: 'column', name: given }, target);
    if (indexOfField(source.fields, name) >= 0) return name;
    const message = `The source has no column ${quoteName(name)} to update the table from.`;
    throw new LakesinkError('SCHEMA_MISMATCH', message, { place: { column: name } });
  });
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

const ANY_ROW: Condition = { kind: 'constant', value: true };
