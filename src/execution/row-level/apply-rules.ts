import type { Column, ColumnBatch } from '../../data/batches/batch.js';
import { columnOf } from '../../data/batches/builders/batch-builder.js';
import { constantColumn, takeBatch, takeColumn } from '../../data/batches/select-rows.js';
import { toCell } from '../../data/rows/to-cell.js';
import { toRows } from '../../data/rows/to-rows.js';
import { type Field, quoteName, type Row } from '../../data/schema/types.js';
import type { Cell } from '../../data/values/cell.js';
import { Misfit } from '../../data/values/misfit.js';
import { LakesinkError, wrapError } from '../../errors.js';
import type { Pairs } from './key-index.js';
import { replaceRows } from './replace-rows.js';
import {
  type ChangeRules,
  type Clause,
  columnNamed,
  type MergeSource,
  type NewValue,
  rowNumber,
} from './rules.js';

/** The rows of a batch that one clause updates, and the source rows that match them, if any do. */
class Selection {
  #objects?: { readonly targets: Row[]; readonly sources?: Row[] };

  constructor(
    private readonly target: ColumnBatch,
    private readonly rows: Int32Array,
    private readonly source: MergeSource | undefined,
    private readonly partners: Int32Array,
  ) {}

  /** A column with the new value for each selected row. */
  valuesOf(field: Field, value: NewValue): Column {
    if (value.kind === 'constant') return constantColumn(field.type, value.cell, this.rows.length);
    if (value.kind === 'source') return this.#fromSource(field);
    this.#objects ??= {
      targets: toRows(takeBatch(this.target, this.rows)),
      sources: this.source && toRows(takeBatch(this.source.rows, this.partners)),
    };
    const { targets, sources } = this.#objects;
    const cells = targets.map((row, index) =>
      computedCell(field, () => value.compute(row, sources?.[index])),
    );
    return columnOf(field.type, cells);
  }

  #fromSource({ name, type, nullable }: Field): Column {
    if (!this.source) throw new TypeError('Only a matched row has a source row');
    const column = takeColumn(columnNamed(this.source.rows, name), this.partners);
    const missing = nullable ? -1 : (column.validity?.indexOf(0) ?? -1);
    if (missing < 0) return column;
    throw new Misfit(null, type, 'it is declared not null').at({
      row: rowNumber(this.source, this.partners[missing]),
      column: name,
    });
  }
}

/** The target's rows after their updates, in the same order. The batch has just the table's columns. */
export function applyUpdates(
  rules: ChangeRules,
  target: ColumnBatch,
  byClause: readonly Pairs[],
): ColumnBatch {
  const { numRows } = target;
  const columns = [...target.columns];
  for (const [position, clause] of rules.clauses.entries()) {
    const { rows, partners } = byClause[position];
    if (clause.action !== 'update' || rows.length === 0) continue;
    const selection = new Selection(target, rows, sourceOf(rules, clause), partners);
    for (const [index, field] of rules.schema.fields.entries()) {
      const value = clause.set.get(field.name);
      if (value)
        columns[index] = replaceRows(columns[index], numRows, rows, selection.valuesOf(field, value));
    }
  }
  return { schema: rules.schema, numRows, columns };
}

function sourceOf({ source }: ChangeRules, { matched }: Clause): MergeSource | undefined {
  return matched ? source : undefined;
}

function computedCell(field: Field, compute: () => unknown): Cell {
  let value: unknown;
  try {
    value = compute();
  } catch (error) {
    throw wrapError(error, 'SOURCE_FAILED', `The function that sets ${quoteName(field.name)} failed`);
  }
  if (!(value instanceof Promise)) return assignedCell(field, value);
  value.catch(() => {});
  const message = `The function that sets ${quoteName(field.name)} is async. It must give the value at once.`;
  throw new LakesinkError('INVALID_VALUE', message, { place: { column: field.name } });
}

/** Checks a value that a user assigns. It refuses `undefined`, which is usually a mistake. */
export function assignedCell({ name, type, nullable }: Field, value: unknown): Cell {
  if (value === undefined) {
    const message = `The new value of ${quoteName(name)} is undefined. To empty the column, give null.`;
    throw new LakesinkError('INVALID_VALUE', message, { place: { column: name } });
  }
  try {
    return toCell(type, value, nullable);
  } catch (error) {
    const advice = 'Correct the value or the type. To change the type, run lakesink alter with --retype.';
    throw error instanceof Misfit ? error.at({ column: name }, 'INVALID_VALUE', advice) : error;
  }
}
