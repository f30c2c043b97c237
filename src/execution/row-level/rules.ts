import type { SupportsDelta } from '../../connector/delta.js';
import type { JobRunner } from '../../connector/write.js';
import type { Column, ColumnBatch } from '../../data/batches/batch.js';
import { takeBatch } from '../../data/batches/select-rows.js';
import { type BoundCondition, columnsOf } from '../../data/condition/bound-condition.js';
import type { Row, Schema } from '../../data/schema/types.js';
import type { Cell } from '../../data/values/cell.js';
import type { SpillPiece } from '../shuffle/divide-outputs.js';
import type { Scratch } from '../shuffle/scratch.js';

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
  /** It has only the columns, and no rows, if the source is `divided`. */
  readonly rows: ColumnBatch;
  /** If `rows` are not the whole source: the number that each has there. */
  readonly rowNumbers?: Float64Array;
  readonly divided?: DividedSource;
  readonly on: readonly string[];
  /** Which of the rows that match nothing are inserted. By default none. */
  readonly insert?: BoundCondition;
  /** Values for inserted rows that do not come from the source as they are. The first entry that applies is used. */
  readonly insertValues?: readonly InsertValues[];
  /** Makes the merge an upsert: only the row that `latestRows` picks for each key takes part. */
  readonly latest?: { readonly by?: string };
}

/** A source that was too large for memory, and waits on disk. It is used only on the driver. */
export interface DividedSource {
  readonly parts: readonly SourcePart[];
  readonly scratch: Scratch;
  /** Runs jobs on workers that can reach the scratch space. */
  readonly runJob: JobRunner;
}

/** The source rows whose keys' hashes lie from `start` up to the next part's. */
export interface SourcePart {
  readonly start: number;
  /** Each fits in memory. There are several only if one key has very many rows. */
  readonly chunks: readonly (readonly SpillPiece[])[];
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

/** The rules without the values that updates set, so that less travels to a worker which only judges rows. */
export function withoutValues({ schema, clauses }: ChangeRules): ChangeRules {
  return { schema, clauses: clauses.map((clause) => ({ ...clause, set: new Map() })) };
}

/** Whether a user's function gives any of the values, which keeps the work on this thread. */
export function computesValues(clauses: readonly Pick<Clause, 'set'>[]): boolean {
  return clauses.some(({ set }) => [...set.values()].some(({ kind }) => kind === 'computed'));
}

/** The number of a row in the whole source, counted from 1, for errors. */
export function rowNumber({ rowNumbers }: MergeSource, row: number): number {
  return rowNumbers ? rowNumbers[row] : row + 1;
}

/** Some of a source's rows, given in rising order. They keep their numbers. */
export function takeSource(source: MergeSource, rows: Int32Array): MergeSource {
  if (rows.length === source.rows.numRows) return source;
  const rowNumbers = new Float64Array(rows.length);
  for (let index = 0; index < rows.length; index++) rowNumbers[index] = rowNumber(source, rows[index]);
  return { ...source, rows: takeBatch(source.rows, rows), rowNumbers };
}

/** The source with only the columns of its key. */
export function keysOf(source: MergeSource): MergeSource {
  return { ...source, rows: project(source.rows, source.on) };
}

/** About what each row of a source takes in the index of its keys, and in the marks and lists of a join. */
const INDEX_BYTES_PER_ROW = 48;

/** About how much memory it takes to merge rows of this many bytes. */
export function heldSize(bytes: number, numRows: number): number {
  return bytes + INDEX_BYTES_PER_ROW * numRows;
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
