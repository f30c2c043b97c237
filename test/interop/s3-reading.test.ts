// Inputs and tables in a real MinIO, with DuckDB on the other side.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { from, fromFiles, openTable } from '../../dist/index.js';
import { scratch } from '../support/scratch.js';
import { queryS3 } from './duckdb-s3.js';
import { type Minio, startMinio } from './minio.js';

let minio: Minio;
let access: { storageOptions: Minio['storageOptions'] };
beforeAll(async () => {
  minio = await startMinio();
  access = { storageOptions: minio.storageOptions };
});
afterAll(() => minio?.stop());

const query = async (sql) => (await queryS3(sql, minio.env)).rows;

async function countAndSum(dataset) {
  let [count, sum] = [0, 0];
  for await (const { n } of dataset) [count, sum] = [count + 1, sum + Number(n)];
  return [count, sum];
}

test.each(['parquet', 'csv', 'json'])(
  'DuckDB reads a Hive table of %s from the bucket, after an overwrite',
  async (format) => {
    const table = `s3://lake/hive-${format}`;
    const rows = ['a', 'b c', 'é'].map((key, n) => ({ n, key }));
    await from(rows).writeTo(table, access).using(format).partitionedBy('key').create();
    await from([{ n: 7, key: 'a' }])
      .writeTo(table, access)
      .overwritePartitions();
    expect(
      await query(
        `select n, key from read_${format}('${table}/**/*.${format}', hive_partitioning = true) order by n`,
      ),
    ).toEqual([
      [1, 'b c'],
      [2, 'é'],
      [7, 'a'],
    ]);
  },
);

test.each(['parquet', 'csv', 'json'])(
  "DuckDB's %s under a prefix is read on threads, beside a local file",
  async (format) => {
    const prefix = `s3://lake/in-${format}`;
    const parts = format === 'json' ? 'per_thread_output' : 'partition_by (odd)';
    await query(`copy (select range as n, md5(range::text) as text, range % 2 as odd from range(400000))
      to '${prefix}' (format ${format}, ${parts})`);
    const local = join(scratch(), 'local.csv');
    writeFileSync(local, 'n,text\n5,here\n');
    const table = join(scratch(), 't');
    await fromFiles([prefix, local], access).writeTo(table).create({ workers: 2 });
    expect(await countAndSum((await openTable(table)).scan({ columns: ['n'] }))).toEqual([
      400_001, 79_999_800_005,
    ]);
  },
);

test('a table with a file too large to hold in memory is an input, and is downloaded once', async () => {
  const rows = Array.from({ length: 40_000 }, (_, n) => ({ n, text: 'x'.repeat(1000) }));
  await from(rows).writeTo('s3://lake/large', access).using('csv').create({ workers: 1 });
  const proxy = await minio.proxy();
  const read = countAndSum(fromFiles('s3://lake/large', { storageOptions: proxy.storageOptions }));
  expect(await read.finally(proxy.stop)).toEqual([40_000, 799_980_000]);
  const ranges = proxy.requests
    .filter(({ url }) => url.includes('part-'))
    .map(({ headers }) => headers.range.match(/\d+/g));
  expect(ranges.reduce((sum, [first, last]) => sum + (last - first + 1), 0) / 40e6).toBeCloseTo(1, 1);
});

test('a merge takes its source from a glob, and a stream follows a prefix into a table inside it', async () => {
  const put = (n) => query(`copy (select ${n} as n) to 's3://lake/landing/${n}.parquet'`);
  const follow = () =>
    fromFiles('s3://lake/landing', access)
      .writeTo('s3://lake/landing/t', access)
      .stream({ id: 's', once: true });
  for (const n of [1, 2]) {
    await put(n);
    await follow();
  }
  await put(4);
  const table = await openTable('s3://lake/landing/t', access);
  await table.merge(fromFiles('s3://lake/landing/*.parquet', access), { on: 'n' });
  expect(await query("select n from 's3://lake/landing/t/*.parquet' order by n")).toEqual([[1], [2], [4]]);
});
