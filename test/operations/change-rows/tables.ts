import { join } from 'node:path';
import { from, openTable } from 'lakesink';
import { scratch } from '../../support/scratch.js';

export const SCHEMA = 'id int, region string, n int, note string';

export const ROWS = [
  { id: 1, region: 'east', n: 10, note: 'a' },
  { id: 2, region: 'east', n: null, note: 'b' },
  { id: 3, region: 'west', n: 30, note: 'c' },
  { id: 4, region: 'west', n: 40, note: null },
  { id: null, region: 'north', n: 50, note: 'e' },
];

/** A new table, by default of `ROWS` in a directory for each region. */
export async function tableOf({
  rows = ROWS,
  schema = SCHEMA,
  format = 'parquet',
  by = ['region'],
  options = {},
} = {}) {
  const path = join(scratch(), 'table');
  await from(rows, { schema })
    .writeTo(path)
    .using(format)
    .partitionedBy(...by)
    .options(options)
    .create();
  return openTable(path);
}

/** The table's rows as sorted lines of text, with nothing for null. */
export async function linesOf(table) {
  return (await table.scan().toArray()).map((row) => Object.values(row).join()).sort();
}

export const failure = (promise) =>
  promise.then(
    () => ({ code: 'none' }),
    ({ code, message }) => ({ code, message }),
  );
