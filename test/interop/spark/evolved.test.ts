import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { days, from, openTable } from '../../../dist/index.js';
import { sql as duckdb } from '../../support/duckdb.js';
import { firstRelease } from '../first-release.js';
import { examplesOf } from '../manual.js';
import { delta, newPath, PEERS } from './delta-peers.js';
import { runPython, sql } from './session.js';

// Other tools read tables whose schemas have changed. For a Hive table they run the very code that the manual gives.

const recipe = (words, path) =>
  examplesOf('docs/other-readers.md')
    .find(({ code }) => code.includes(words))
    .code.replaceAll('lake/flights', path);

/** Goes through every kind of change, and ends with a column that only the newest file has. */
async function evolve(using, properties = {}) {
  const path = newPath();
  const write = (rows, schema) => from(rows, { schema }).writeTo(path);
  let first = write(
    [
      { id: 1, qty: '10', note: 'old', key: 'a', day: '2024-01-01', s: { zip: 1 }, l: [{ x: 1 }] },
      { id: 2, qty: '9', note: 'old', key: 'b', day: '2024-01-02', s: null, l: [] },
    ],
    'id int, qty string, note string, key string, day date, s struct<zip: int>, l array<struct<x: int>>',
  );
  for (const [name, value] of Object.entries(properties)) first = first.tableProperty(name, value);
  await first.using(using).partitionedBy(days('day')).create();
  const table = await openTable(path);
  await table.alter({ retype: 'qty int, s.zip string', partitioning: ['key'] });
  await table.alter({ rename: { qty: 'amount', 's.zip': 'code' }, drop: ['note', 'day'] });
  await table.alter({ add: 's.city string, l.y int' });
  await table.alter({ add: 'note string' });
  await write(
    [{ id: 2 ** 40, amount: 0.5, key: 'c', s: { code: 'N1', city: 'Rome' }, l: [{ x: 2, y: 3 }] }],
    'id bigint, amount double, key string, s struct<code: string, city: string>, l array<struct<x: int, y: int>>',
  )
    .option('widenSchema', true)
    .append();
  await write([{ id: 4, key: 'd', late: true }])
    .option('mergeSchema', true)
    .append();
  return path;
}

const NULLS = { amount: null, note: null, s: null, l: null, late: null };
const ROWS = [
  { ...NULLS, id: 1, amount: 10, key: 'a', s: { code: '1', city: null }, l: [{ x: 1, y: null }] },
  { ...NULLS, id: 2, amount: 9, key: 'b', l: [] },
  { ...NULLS, id: 4, key: 'd', late: true },
  { ...NULLS, id: 2 ** 40, amount: 0.5, key: 'c', s: { code: 'N1', city: 'Rome' }, l: [{ x: 2, y: 3 }] },
];
const sorted = (rows) => rows.map((row) => ({ ...row, id: Number(row.id) })).sort((a, b) => a.id - b.id);
const SPARK_ROWS = '[row.asDict(True) for row in flights.collect()]';

describe('an evolved Hive table', () => {
  const READERS = {
    DuckDB: (path) => duckdb(`select * from ${/read_parquet\(.*\)/.exec(recipe('union_by_name', path))}`),
    pandas: (path) =>
      runPython(`${recipe('pandas.read_parquet', path)}\npyarrow.Table.from_pandas(flights).to_pylist()`),
    Spark: (path) => runPython(`${recipe('spark.read', path)}\n${SPARK_ROWS}`),
    async 'the first release'(path) {
      const release = await import(pathToFileURL(join(firstRelease(), 'dist/index.js')).href);
      const rows = [];
      for await (const row of (await release.openTable(path)).scan()) rows.push(row);
      return rows;
    },
  };
  test.each(Object.keys(READERS))('is read rightly by %s', async (reader) => {
    expect(sorted(await READERS[reader](await evolve('parquet')))).toEqual(ROWS);
  });
});

test.each(['none', 'name'])('peers read an evolved Delta table whose column mapping is %s', async (mode) => {
  const path = await evolve('delta', { 'delta.columnMapping.mode': mode });
  expect(
    sorted(await runPython(`flights = spark.table(${JSON.stringify(delta(path))})\n${SPARK_ROWS}`)),
  ).toEqual(ROWS);
  expect(await sql(`select qty, note from ${delta(path)} version as of 0 where qty < '2'`)).toEqual([
    ['10', 'old'],
  ]);
  const columns = Object.keys(ROWS[0]);
  expect(await PEERS.deltalake(path, `select ${columns} from t order by id`)).toEqual(
    ROWS.map(Object.values),
  );
});

test("Spark goes on writing after an alter of its own table, which keeps a column's comment and its check", async () => {
  const path = newPath();
  const table = delta(path);
  await sql(
    `create table ${table} (n int, code varchar(3) comment 'kept', at timestamp) using delta ` +
      "tblproperties ('delta.enableDeletionVectors' = true)",
  );
  await sql(`insert into ${table} values (1, '7', timestamp'2024-01-01 10:00:00'), (2, '8', null)`);
  await sql(`delete from ${table} where n = 2`);
  await sql(`alter table ${table} add constraint positive check (n > 0)`);
  await (await openTable(path)).alter({
    retype: 'n double, code int',
    rename: { code: 'id' },
    partitioning: [days('at')],
  });
  await sql(`insert into ${table} (n, id, at) values (0.5, 12345, timestamp'2024-01-02 10:00:00')`);
  expect(await sql(`select n, id, string(at_day) from ${table} order by n`)).toEqual([
    [0.5, 12345, '2024-01-02'],
    [1, 7, '2024-01-01'],
  ]);
  expect(await sql(`describe ${table}`)).toContainEqual(['id', 'int', 'kept']);
  await expect(sql(`insert into ${table} (n, id, at) values (-1, 1, null)`)).rejects.toThrow('positive');
});
