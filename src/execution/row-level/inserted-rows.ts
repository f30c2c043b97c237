import type { ColumnBatch } from '../../data/batches/batch.js';
import { conformer } from '../../data/batches/conform.js';
import { matchRows } from '../../data/condition/match-rows.js';
import type { Schema } from '../../data/schema/types.js';
import { Misfit } from '../../data/values/misfit.js';
import { applyUpdates } from './apply-rules.js';
import { decide } from './row-matcher.js';
import { type Clause, type MergeSource, namesOf, project, rowNumber, takeSource } from './rules.js';

/** The given unmatched source rows, converted to the table's columns. */
export function rowsToInsert(schema: Schema, source: MergeSource, rows: Int32Array): ColumnBatch | undefined {
  if (rows.length === 0) return undefined;
  const taken = takeSource(source, rows);
  const given = new Set(namesOf(taken.rows.schema));
  const stored = project(
    taken.rows,
    namesOf(schema).filter((name) => given.has(name)),
  );
  // The nulls that these columns must not keep are found last, when the source row can be named.
  const hasValues = (name: string): boolean =>
    given.has(name) || (source.insertValues ?? []).some(({ set }) => set.has(name));
  const fields = schema.fields.map((field) => (hasValues(field.name) ? { ...field, nullable: true } : field));
  const heading = `Row ${rowNumber(taken, 0)} of the source matches no row of the table, and cannot be inserted`;
  const conformed = conformer(stored.schema, { fields }, { heading })(stored);
  const inserted = withInsertValues({ ...conformed, schema }, taken);
  for (const [index, { name, type, nullable }] of schema.fields.entries()) {
    const missing = nullable ? -1 : (inserted.columns[index].validity?.indexOf(0) ?? -1);
    if (missing >= 0)
      throw new Misfit(null, type, 'it is declared not null').at({
        row: rowNumber(taken, missing),
        column: name,
      });
  }
  return inserted;
}

/** Updates each new row as if it had matched the source row that it was made from. */
function withInsertValues(inserted: ColumnBatch, source: MergeSource): ColumnBatch {
  const { insertValues = [] } = source;
  if (insertValues.every(({ set }) => set.size === 0)) return inserted;
  const undecided = new Uint8Array(inserted.numRows).fill(1);
  const byClause = insertValues.map(({ where }) => {
    const rows = decide(undecided, matchRows(where, source.rows));
    return { rows, partners: rows };
  });
  const clauses = insertValues.map(({ set }): Clause => ({ action: 'update', matched: true, set }));
  return applyUpdates({ schema: inserted.schema, clauses, source }, inserted, byClause);
}
