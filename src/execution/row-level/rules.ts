import type { SupportsDelta } from '../../connector/delta.js';
import type { Column, ColumnBatch } from '../../data/batches/batch.js';
import { type BoundCondition, columnsOf } from '../../data/condition/bound-condition.js';
import type { Row, Schema } from '../../data/schema/types.js';
import type { Cell } from '../../data/values/cell.js';

/** A column's value after an update. */
export type NewValue =
  | { readonly kind: 'constant'; readonly cell: Cell }
  /** The value of the source column with the same name. */
  | { readonly kind: 'source' }
  | { readonly kind: 'computed'; readonly compute: (target: Row, source?: Row) => unknown };

/** What to do with a target row. Of the clauses for its case, the first whose condition holds is used. */
export interface Clause {
  readonly action: 'update' | 'delete';
  /** With `matched`, its column names are those that `qualified` gives. */
  readonly where?: BoundCondition;
  /** Whether it is for rows that a source row matches, or for the others. */
  readonly matched: boolean;
  readonly set: ReadonlyMap<string, NewValue>;
}

/** The rows that a merge brings. Columns that the table has too are spelled and typed as they are there. */
export interface MergeSource {
  readonly rows: ColumnBatch;
  readonly on: readonly string[];
  /** Which of the rows that match nothing are inserted. By default none. */
  readonly insert?: BoundCondition;
  /** Values for inserted rows that do not come from the source as they are. The first entry that applies is used. */
  readonly insertValues?: readonly InsertValues[];
  /** Makes the merge an upsert: only the row that `latestRows` picks for each key takes part. */
  readonly latest?: { readonly by?: string };
}

/** What the source rows that meet `where` are given as they are inserted. */
export interface InsertValues {
  readonly where: BoundCondition;
  readonly set: ReadonlyMap<string, NewValue>;
}

/** A merge, or with no source an update or a delete. It is plain data, unless a value is computed. */
export interface ChangeRules {
  /** The table's columns. */
  readonly schema: Schema;
  readonly clauses: readonly Clause[];
  readonly source?: MergeSource;
}

/** The half of a row-level operation that reads. */
export type ChangeTarget = Omit<SupportsDelta, 'newWriteBuilder'>;

export type Side = 'target' | 'source';

/** The rules that delete the rows that meet a condition. */
export function deleteRules(schema: Schema, where: BoundCondition): ChangeRules {
  return { schema, clauses: [{ action: 'delete', where, matched: false, set: new Map() }] };
}

/** One side's columns, named as a condition on matched rows names them. */
export function qualified(side: Side, { fields }: Schema): Schema {
  return { fields: fields.map((field) => ({ ...field, name: `${side}.${field.name}` })) };
}

/** The columns of one side that decide what happens to a target row. */
export function decidingColumns({ clauses, source }: ChangeRules, side: Side): string[] {
  const tested = clauses.flatMap(({ where, matched }) => {
    const names = where ? columnsOf(where) : [];
    if (!matched) return side === 'target' ? names : [];
    return names.filter((name) => name.startsWith(`${side}.`)).map((name) => name.slice(side.length + 1));
  });
  return [...new Set([...(source?.on ?? []), ...tested])];
}

/** The batch's columns of these names, in this order. */
export function project(batch: ColumnBatch, names: readonly string[]): ColumnBatch {
  const positions = names.map((name) => positionOf(batch, name));
  return {
    schema: { fields: positions.map((position) => batch.schema.fields[position]) },
    numRows: batch.numRows,
    columns: positions.map((position) => batch.columns[position]),
  };
}

export function columnNamed(batch: ColumnBatch, name: string): Column {
  return batch.columns[positionOf(batch, name)];
}

export function namesOf({ fields }: Schema): string[] {
  return fields.map((field) => field.name);
}

function positionOf({ schema }: ColumnBatch, name: string): number {
  const position = schema.fields.findIndex((field) => field.name === name);
  if (position < 0) throw new RangeError(`The rows lack the column ${name}, which was asked for`);
  return position;
}
