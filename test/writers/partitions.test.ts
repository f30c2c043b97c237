import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { bucket, days, from, hours, months, openTable, years } from 'lakesink';
import { expect, test } from 'vitest';
import { COMMAND } from '../support/command.js';
import { literal, sql } from '../support/duckdb.js';
import { filesUnder } from '../support/files.js';
import { scratch } from '../support/scratch.js';
import { directories, fileNames, parquetOf, valueFrom } from '../support/written-files.js';

async function partitioned(type, values, by = 'k') {
  const table = join(scratch(), 'table');
  const rows = values.map((k, id) => ({ id, k }));
  await from(rows, { schema: `id int, k ${type}` })
    .writeTo(table)
    .partitionedBy(by)
    .create();
  return table;
}

async function scanned(table) {
  const keys = [];
  for await (const { id, k } of (await openTable(table)).scan()) keys[id] = k;
  return keys;
}

const inDuckDB = (table) => valueFrom(`select list(k order by id) from ${parquetOf(table)}`);

test('values that look like paths stay inside the table, and are read back as written', async () => {
  const values = ['a/b', 'a%2Fb', 'x=y', '..', 'a b'];
  const table = await partitioned('string', values);
  expect(directories(table)).toEqual(['k=..', 'k=a b', 'k=a%252Fb', 'k=a%2Fb', 'k=x%3Dy']);
  expect(await inDuckDB(table)).toEqual(values);
  expect(await scanned(table)).toEqual(values);
});

test('what Spark escapes is escaped, in names too, and nothing beyond ASCII', async () => {
  const table = join(scratch(), 'table');
  await from([{ id: 1, 'a:b': '\x01\n\x7f"#%\'*/:=?\\{[]^}é😀+' }])
    .writeTo(table)
    .partitionedBy('a:b')
    .create();
  expect(directories(table)).toEqual(['a%3Ab=%01%0A%7F%22%23%25%27%2A%2F%3A%3D%3F%5C%7B%5B%5D%5E}é😀+']);
});

test('null, the empty string and texts that look like null are all different', async () => {
  const values = [null, '', 'NULL', '__HIVE_DEFAULT_PARTITION__', '01'];
  const table = await partitioned('string', values);
  expect(directories(table)).toEqual([
    'k=%4EULL',
    'k=%5F_HIVE_DEFAULT_PARTITION__',
    'k=01',
    'k=__HIVE_DEFAULT_PARTITION__',
    'k=__HIVE_DEFAULT_PARTITION__',
  ]);
  expect(await scanned(table)).toEqual(values);
  expect(await inDuckDB(table)).toEqual([null, null, 'NULL', '__HIVE_DEFAULT_PARTITION__', '01']);
});

test('a value too long for a directory is refused, naming the column and the limit', async () => {
  const table = join(scratch(), 'table');
  const rows = ['short', 'é'.repeat(150)].map((city) => ({ id: 1, city }));
  await expect(from(rows).writeTo(table).partitionedBy('city').create()).rejects.toMatchObject({
    code: 'LIMIT_EXCEEDED',
    message: expect.stringMatching(/city.*305 bytes.*255/),
  });
  expect(existsSync(table)).toBe(false);
});

test.each([
  ['boolean', [false, true], ['false', 'true']],
  ['tinyint', [-128, 7], ['-128', '7']],
  ['smallint', [-1, 32767], ['-1', '32767']],
  ['int', [-2147483648, 0], ['-2147483648', '0']],
  ['bigint', [-1n, 4294967295n, 9007199254740993n], ['-1', '4294967295', '9007199254740993']],
  ['float', [0.5, Number.NaN], ['0.5', 'NaN']],
  ['double', [-1.5, 0.1, Number.POSITIVE_INFINITY], ['-1.5', '0.1', 'Infinity']],
  ['decimal(10,2)', ['-0.05', '19.90'], ['-0.05', '19.90']],
  ['decimal(38,0)', ['9'.repeat(38)], ['9'.repeat(38)]],
  ['date', ['1969-12-31', '2019-03-05'], ['1969-12-31', '2019-03-05']],
  ['timestamp', [new Date(-1), new Date(0)], ['1969-12-31 23%3A59%3A59.999', '1970-01-01 00%3A00%3A00']],
  ['timestamp_ntz', ['2019-03-05T15:00:01.123456'], ['2019-03-05 15%3A00%3A01.123456']],
])('a key of type %s has its spelling, and is in no file', async (type, values, spellings) => {
  const table = await partitioned(type, [...values, null]);
  const expected = [...spellings, '__HIVE_DEFAULT_PARTITION__'].map((text) => `k=${text}`);
  expect(directories(table)).toEqual(expected.sort());
  const plain = (value) => (value instanceof Date ? value.getTime() : value);
  expect((await scanned(table)).map(plain)).toEqual([...values.map(plain), null]);
  const leaves = `parquet_schema(${literal(`${table}/**/*.parquet`)}) where type is not null`;
  expect(await valueFrom(`select list(distinct name) from ${leaves}`)).toEqual(['id']);
});

const TIMES = [
  '0001-01-01T00:00:00',
  '1899-12-31T23:59:59.999999',
  '1969-12-31T22:59:59.999999',
  '1969-12-31T23:00:00',
  '1969-12-31T23:59:59.999999',
  '1970-01-01T00:00:00',
  '2000-02-29T23:59:59.999999',
  '2000-03-01T00:00:00',
  '9999-12-31T22:59:59.999999',
  '9999-12-31T23:00:00',
];
const TIMES_AS = {
  timestamp: TIMES.map((time) => `${time}Z`),
  timestamp_ntz: TIMES,
  date: TIMES.map((time) => time.slice(0, 10)),
};

test.each([
  ['year', years, '%Y'],
  ['month', months, '%Y-%m'],
  ['day', days, '%Y-%m-%d'],
  ['hour', hours, '%Y-%m-%d-%H'],
])('each row is in the directory of its %s, before 1970 too', async (unit, transform, pattern) => {
  for (const [type, values] of Object.entries(TIMES_AS)) {
    if (type === 'date' && unit === 'hour') continue;
    const table = await partitioned(type, [...values, null], transform('k'));
    const rows = await sql(
      `select k_${unit} as found, strftime(k::timestamp, '${pattern}') as wanted from ${parquetOf(table)}`,
    );
    expect(rows).toHaveLength(TIMES.length + 1);
    expect(rows.map((row) => row.found)).toEqual(rows.map((row) => row.wanted));
  }
});

test("files have Spark's names", async () => {
  const names = async (configure) => {
    const table = join(scratch(), 'table');
    await configure(from([{ id: 1, a: 'ABC', b: 'DEF' }]).writeTo(table)).create();
    return fileNames(table);
  };
  expect(await names((write) => write)).toEqual(['part-00000-JOB-c000.snappy.parquet']);
  expect(await names((write) => write.partitionedBy('b', 'a'))).toEqual([
    'b=DEF/a=ABC/part-00000-JOB.c000.snappy.parquet',
  ]);
  expect(await names((write) => write.using('csv').option('compression', 'gzip'))).toEqual([
    'part-00000-JOB-c000.csv.gz',
  ]);
  // Spark's hash of 'ABC' is -757602832, and that of ('ABC', 'DEF') is 599895104.
  expect(await names((write) => write.partitionedBy(bucket(1000, 'a')))).toEqual([
    'part-00000-JOB_00168.c000.snappy.parquet',
  ]);
  expect(await names((write) => write.partitionedBy('id', bucket(1000, 'a', 'b')))).toEqual([
    'id=1/part-00000-JOB_00104.c000.snappy.parquet',
  ]);
});

test('2,000 keys in random order need no more than 64 descriptors, and get one file a task', async () => {
  const directory = scratch();
  const [input, table] = ['keys.csv', 'table'].map((name) => join(directory, name));
  await sql(`copy (select i id, i % 2000 k from range(20000) t(i) order by hash(i)) to ${literal(input)}`);
  const words = [COMMAND, 'write', input, '--to', table, '--partition-by', 'k', '--workers', '2'];
  execFileSync('sh', ['-c', 'ulimit -n 64 && exec "$@"', 'sh', process.execPath, ...words]);
  expect(new Set(directories(table)).size).toBe(2000);
  expect(filesUnder(table).filter((path) => /\.c(?!000)\d+\./.test(path))).toEqual([]);
  expect(
    await sql(`select count(*)::int n, count(distinct id) filter (id % 2000 = k::int)::int placed
      from ${parquetOf(table)}`),
  ).toEqual([{ n: 20_000, placed: 20_000 }]);
});
