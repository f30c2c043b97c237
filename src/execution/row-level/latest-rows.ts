import type { ColumnBatch } from '../../data/batches/batch.js';
import { rowsWhere } from '../../data/batches/select-rows.js';
import { indexOfField, quoteName } from '../../data/schema/types.js';
import { cellReader, compareScalars, scalarOf } from '../../data/values/cell.js';
import { LakesinkError } from '../../errors.js';
import { KeyIndex } from './key-index.js';
import { describeKey } from './row-matcher.js';
import { columnNamed, type MergeSource, project, rowNumber, takeSource } from './rules.js';

/** Gives the number that a row of the batch has in the whole source, counted from 1, for errors. */
type RowNumber = (row: number) => number;

/** The source as a merge is to see it: for an upsert, only the rows that count. */
export function withLatestRows(source: MergeSource): MergeSource {
  return source.latest
    ? takeSource(
        source,
        latestRows(source, (row) => rowNumber(source, row)),
      )
    : source;
}

/**
 * The rows of an upsert's source that count, in order: one for each key. The row with the highest `latest.by`
 * wins, and a tie goes to the later row. So the batch must hold all rows of each of its keys, in the source's order.
 */
export function latestRows(source: MergeSource, numberOf: RowNumber = (row) => row + 1): Int32Array {
  const { rows, on } = source;
  const by = source.latest?.by;
  if (rows.numRows === 0) return new Int32Array(0);
  refuseNullKeys(source, numberOf);

  const { firstRows } = new KeyIndex(project(rows, on));
  const isOlder = by === undefined ? undefined : olderIn(rows, by);
  const wins = new Uint8Array(rows.numRows).fill(1);
  // Each key's winner so far is kept at the place of its first row.
  const winners = firstRows.slice();
  for (let row = 0; row < rows.numRows; row++) {
    const first = firstRows[row];
    if (first === row) continue;
    if (!isOlder) throw repeatedKey(describeKey(source, row), numberOf(first), numberOf(row));
    if (isOlder(row, winners[first])) wins[row] = 0;
    else {
      wins[winners[first]] = 0;
      winners[first] = row;
    }
  }
  return rowsWhere(wins);
}

/** Refuses a row that has no key, or no value to order it by. */
export function refuseNullKeys(
  { rows, on, latest }: MergeSource,
  numberOf: RowNumber = (row) => row + 1,
): void {
  const by = latest?.by;
  for (const name of on)
    refuseNulls(rows, name, numberOf, 'A null key matches nothing, so no later change could find this row.');
  if (by !== undefined)
    refuseNulls(rows, by, numberOf, 'Every row needs its latestBy to be put in order, and so does a delete.');
}

function olderIn({ schema, columns }: ColumnBatch, name: string): (row: number, other: number) => boolean {
  const position = indexOfField(schema.fields, name);
  const read = cellReader(schema.fields[position].type, columns[position]);
  return (row, other) => compareScalars(scalarOf(read(row)), scalarOf(read(other))) < 0;
}

function refuseNulls(rows: ColumnBatch, column: string, numberOf: RowNumber, reason: string): void {
  const missing = columnNamed(rows, column).validity?.indexOf(0) ?? -1;
  if (missing < 0) return;
  const row = numberOf(missing);
  throw new LakesinkError(
    'INVALID_VALUE',
    `Row ${row} of the source has no value in ${quoteName(column)}. ${reason} Give it a value, or leave the row out.`,
    { place: { row, column } },
  );
}

function repeatedKey(key: string, first: number, second: number): LakesinkError {
  return new LakesinkError(
    'INVALID_VALUE',
    `Rows ${first} and ${second} of the source have the same key, ${key}. ` +
      'Name the column that says which is newer with latestBy (--latest-by), or keep one row for each key.',
    { place: { row: second } },
  );
}
