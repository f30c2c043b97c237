// A row with more values than the writer shreds at once runs over several pages.
import { join } from 'node:path';
import { from, openTable } from 'lakesink';
import { expect, test } from 'vitest';
import { sql } from '../../support/duckdb.js';
import { scratch } from '../../support/scratch.js';

const list = (length, item) => Array.from({ length }, (_, index) => item(index));
const LONG = list(1_100_000, (index) => (index % 1000 === 0 ? null : index % 7));
const total = (values) => values.flat().reduce((sum, value) => sum + value, 0);

test.each([
  ['array<int>', [[1], LONG, null, [], [2, 3]], 'v'],
  ['array<array<int>>', [[[1]], [[], [4], LONG, null, [5]], [[6]]], 'flatten(v)'],
])('a very long %s is read back whole, and so are the rows around it', async (type, values, flat) => {
  const path = join(scratch(), 'table');
  const rows = values.map((v, id) => ({ id, v }));
  await from(rows, { schema: `id int, v ${type}` })
    .writeTo(path)
    .create();
  const found = await sql(
    `select len(v)::int n, coalesce(list_sum(${flat}), 0)::int total from '${path}/*.parquet' order by id`,
  );
  expect(found.map(Object.values)).toEqual(values.map((v) => [v?.length ?? null, total(v ?? [])]));
  const scanned = await (await openTable(path)).scan().toArray();
  expect(JSON.stringify(scanned) === JSON.stringify(rows)).toBe(true);
});
