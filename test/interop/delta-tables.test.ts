import { existsSync, readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { fromFiles, openTable } from '../../dist/index.js';
import { literal, sql } from '../support/duckdb.js';
import { duckdbCells } from '../support/duckdb-cells.js';
import { scratch } from '../support/scratch.js';

// Tables from https://github.com/delta-io/delta-kernel-rs, which Spark wrote and which are not kept in this repository.
// Each folder has a table in delta/, and its rows as Parquet in expected/.
const folder = process.env.DELTA_TABLES ?? resolve(import.meta.dirname, '../../../shared/delta-tables');
const names = existsSync(folder) ? readdirSync(folder) : [];

test("Delta's test tables are at hand", ({ skip }) => {
  const missing = `There are no tables in ${folder}. Set DELTA_TABLES to their folder.`;
  if (names.length === 0 && !process.env.CI) {
    console.warn(missing);
    skip(missing);
  }
  expect(names.length, missing).toBeGreaterThan(0);
});

const parquetIn = (directory) => `from read_parquet(${literal(join(directory, '*.parquet'))})`;
const columnsIn = async (directory) =>
  (await sql(`describe ${parquetIn(directory)}`)).map((column) => column.column_name);
const rowsIn = async (directory) =>
  (await duckdbCells(parquetIn(directory)))
    .map((row) => inspect(row, { depth: null, maxArrayLength: null, maxStringLength: null }))
    .sort();

for (const name of names) {
  test(`${name} gives its expected rows`, async () => {
    const [path, expected, copy] = [
      join(folder, name, 'delta'),
      join(folder, name, 'expected'),
      join(scratch(), 't'),
    ];
    await fromFiles(path).writeTo(copy).create();
    const rows = await rowsIn(expected);
    expect(await columnsIn(copy)).toEqual(await columnsIn(expected));
    expect(await rowsIn(copy)).toEqual(rows);
    expect(await (await openTable(path)).info()).toMatchObject({
      tableFormat: 'delta',
      numRows: rows.length,
    });
  });
}
