import { resolveColumn } from '../../data/condition/bind-condition.js';
import { type ColumnReference, type Condition, join } from '../../data/condition/condition.js';
import type { Guide } from '../../data/schema/expected-schema.js';
import type { Growth } from '../../data/schema/next-schema.js';
import {
  foldName,
  formatType,
  indexOfField,
  isScalar,
  quoteName,
  type Schema,
} from '../../data/schema/types.js';
import { nearestName, suggest } from '../../data/suggest.js';
import { LakesinkError } from '../../errors.js';
import { growthOf } from '../write/growth.js';
import type { WritePlan } from '../write/write-plan.js';
import { renameColumns } from './clause-conditions.js';
import { forColumns, isNot, isNull, namesIn, typedFlags } from './delete-where.js';
import type { MergeRequest } from './merge.js';
import type { CheckedCases } from './merge-clauses.js';
import type { UpsertMode } from './upsert-options.js';

/** An upsert of rows whose columns are known. */
export interface PlannedUpsert {
  readonly merge: MergeRequest;
  /** The source's columns that belong in the table. */
  readonly stored: Schema;
  readonly warnings: readonly string[];
}

/** Says what an upsert means in the terms of a merge. */
export class UpsertRules {
  /** The folded names of the columns that only `deleteWhere` names, which are stored only if the table has them already. */
  readonly #flags: ReadonlySet<string>;
  readonly #growth?: Growth;

  constructor(
    private readonly mode: UpsertMode,
    plan: WritePlan,
  ) {
    const { partitioning = [], clusterBy = [], sortedBy = [], byPosition } = plan;
    this.#growth = growthOf(plan.options);
    if (byPosition)
      throw new LakesinkError(
        'INVALID_ARGUMENT',
        'An upsert finds its columns by name, so it cannot go with byPosition.',
      );
    const { on, latestBy = [], deleteWhere } = mode;
    const arranged = [...partitioning, ...clusterBy, ...sortedBy].flatMap((by) =>
      'columns' in by ? by.columns : by.column,
    );
    const needed = new Set([...on, ...arranged].concat(latestBy).map(foldName));
    this.#flags = new Set(
      (deleteWhere ? namesIn(deleteWhere) : []).map(foldName).filter((name) => !needed.has(name)),
    );
  }

  /** Whether the source may have columns that the table lacks. */
  get hasFlags(): boolean {
    return this.#flags.size > 0;
  }

  /** The columns that the source is expected to have. A delete may carry only its key, so any may be null. */
  guide(table: Schema | undefined): Guide | undefined {
    const { deleteWhere } = this.mode;
    const flags = (deleteWhere ? typedFlags(deleteWhere) : []).filter(({ name }) =>
      this.#isUnstored(name, table),
    );
    const fields = [...(table?.fields ?? []), ...flags].map((field) => ({ ...field, nullable: true }));
    if (fields.length === 0) return undefined;
    return {
      schema: { fields },
      byPosition: false,
      partial: true,
      growth: this.#growth,
      unstored: flags.map(({ name }) => name),
    };
  }

  forRows(given: Schema, table: Schema | undefined): PlannedUpsert {
    const { on, latestBy, deleteWhere } = this.mode;
    const stored = { fields: given.fields.filter(({ name }) => !this.#isUnstored(name, table)) };
    for (const name of on) requireColumn(given, name, 'to match rows on');
    const by = latestBy === undefined ? undefined : orderColumn(latestBy, given, table ?? stored);
    const warnings = this.#absentColumns(given, stored, table);
    const deletes =
      deleteWhere && renameColumns(forColumns(deleteWhere, given), ({ name }) => `source.${name}`);
    return { merge: { on, cases: casesOf(by, deletes), latest: { by } }, stored, warnings };
  }

  #isUnstored(name: string, table: Schema | undefined): boolean {
    return this.#flags.has(foldName(name)) && indexOfField(table?.fields ?? [], name) < 0;
  }

  /** A mistyped name would turn every delete into an update, so one that is near a new column's is refused. */
  #absentColumns(given: Schema, stored: Schema, table: Schema | undefined): string[] {
    const { on, deleteWhere } = this.mode;
    const absent = new Set(
      deleteWhere && namesIn(deleteWhere).filter((name) => indexOfField(given.fields, name) < 0),
    );
    const others = stored.fields
      .map(({ name }) => name)
      .filter((name) => indexOfField(table?.fields ?? [], name) < 0 && !on.includes(name));
    return [...absent].map((name) => {
      if (nearestName(name, others) !== undefined) requireColumn(given, name, 'for deleteWhere to test');
      return `No row of the source has ${quoteName(name)}, which deleteWhere tests, so it counted as null.`;
    });
  }
}

/** A row that is as new as the table's is applied, as a tie goes to the later row. Any is newer than a null. */
function casesOf(by: string | undefined, deletes: Condition | undefined): CheckedCases {
  const side = (name: string): ColumnReference => ({ kind: 'column', name: `${name}.${by}` });
  const isNew: Condition | undefined =
    by === undefined
      ? undefined
      : join('or', [
          { kind: 'compare', left: side('source'), operator: '>=', right: side('target') },
          isNull(side('target')),
        ]);
  const update = { action: 'update', where: isNew } as const;
  return {
    whenMatched: deletes
      ? [{ action: 'delete', where: isNew ? join('and', [deletes, isNew]) : deletes }, update]
      : [update],
    whenNotMatched: [{ action: 'insert', where: deletes && isNot(true, deletes) }],
    whenNotMatchedBySource: [],
  };
}

/** The column of `latestBy`, as the table spells it, or as the source does if the table is yet to get it. */
function orderColumn(name: string, given: Schema, table: Schema): string {
  requireColumn(given, name, 'to order rows by');
  const field = resolveColumn({ kind: 'column', name }, indexOfField(table.fields, name) < 0 ? given : table);
  if (isScalar(field.type)) return field.name;
  const message = `Cannot order rows by ${quoteName(field.name)}: it is ${formatType(field.type)}, a nested type.`;
  throw new LakesinkError('INVALID_ARGUMENT', message, { place: { column: field.name } });
}

function requireColumn({ fields }: Schema, name: string, purpose: string): void {
  if (indexOfField(fields, name) >= 0) return;
  const hint = suggest(
    name,
    fields.map((field) => quoteName(field.name)),
  );
  const message = `The source has no column ${quoteName(name)} ${purpose}. ${hint}`;
  throw new LakesinkError('SCHEMA_MISMATCH', message, { place: { column: name } });
}
