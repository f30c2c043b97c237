import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { bucket, from } from '../../../dist/index.js';
import { dataFiles, filesUnder } from '../../support/files.js';
import { scratch } from '../../support/scratch.js';
import { ALL, sampleOf, without } from './sample.js';
import { python, runPython, sql, textOf } from './session.js';

// Spark and pandas read what lakesink wrote. They are given the bare directory, but for pandas's ORC.

async function tableOf({ rows, schema }, format, compression = 'none') {
  const path = join(scratch(), 't');
  await from(rows, { schema }).writeTo(path).using(format).option('compression', compression).create();
  return path;
}

describe('Spark', () => {
  test.each(['snappy', 'zstd', 'gzip', 'none'])('reads every type from Parquet with %s', async (codec) => {
    const sample = sampleOf(ALL);
    const table = `select * from parquet.\`${await tableOf(sample, 'parquet', codec)}\``;
    expect(await sql(`describe query ${table}`)).toEqual(await sql(`describe query ${sample.query}`));
    expect(await textOf(table)).toEqual(await textOf(sample.query));
    expect(await sql(`select id from (${table}) where text = '😀 "a",\\nb\\\\' and huge > 0`)).toEqual([[1]]);
  });

  test.each(['snappy', 'zstd', 'zlib', 'none'])('reads all but instants from ORC with %s', async (codec) => {
    const sample = sampleOf(without('at'));
    const table = `select * from orc.\`${await tableOf(sample, 'orc', codec)}\``;
    expect(await textOf(table)).toEqual(await textOf(sample.query));
    expect(await sql(`select id from (${table}) where price < 0 and day < date'1000-01-02'`)).toEqual([[2]]);
  });

  test('refuses an ORC table with a `timestamp` column', async () => {
    const path = await tableOf(sampleOf(['at']), 'orc');
    await expect(python`spark.read.orc(${path})`).rejects.toThrow('timestamp with local time zone');
  });

  test.each([
    ['json', ALL, ''],
    ['csv', without('bytes', 'tags', 'counts', 'point'), `, header true, multiLine true, escape '"'`],
  ])('reads %s, given the schema', async (format, columns, options) => {
    const sample = sampleOf(columns);
    const path = await tableOf(sample, format, 'gzip');
    await sql(
      `create or replace temp view t (${sample.schema}) using ${format} options (path '${path}'${options})`,
    );
    expect(await textOf('select * from t')).toEqual(await textOf(sample.query));
  });

  test('reads awkward partition values', async () => {
    const keys = ['a/b', 'a%2Fb', 'x=y', '..', 'a b', 'null', 'é😀', 'a:b#?', null];
    const path = join(scratch(), 't');
    await from(keys.map((key, id) => ({ id, key })))
      .writeTo(path)
      .partitionedBy('key')
      .create();
    expect((await sql(`select key from parquet.\`${path}\` order by id`)).flat()).toEqual(keys);
  });

  test('puts each row in the bucket that lakesink did', async () => {
    const { rows, schema } = sampleOf(ALL);
    for (const column of without('tags', 'counts', 'point')) {
      const path = join(scratch(), 't');
      await from(rows, { schema }).writeTo(path).partitionedBy(bucket(1000, column)).create();
      const ours = "int(regexp_extract(_metadata.file_name, '_([0-9]+)[.]c000'))";
      const agrees = await sql(`select pmod(hash(\`${column}\`), 1000) = ${ours} from parquet.\`${path}\``);
      expect(agrees.flat(), column).toEqual([true, true, true]);
    }
  });
});

test('pandas reads Parquet and ORC', async () => {
  const { rows, schema } = sampleOf(['big', 'price', 'text', 'day', 'at']);
  // pyarrow reads ORC's times as nanoseconds, which do not reach the second row's year 1500.
  const sample = { rows: rows.slice(0, 1), schema };
  const [parquet, orc] = [await tableOf(sample, 'parquet', 'zstd'), await tableOf(sample, 'orc', 'zstd')];
  const orcFile = join(orc, dataFiles(orc)[0]);
  const first = [
    1,
    '9007199254740993',
    '19.99',
    '😀 "a",\nb\\',
    '2024-02-29',
    '2024-03-09 15:00:00.123456+00:00',
  ].map(String);
  expect(
    await python`[str(v) for v in pandas.read_parquet(${parquet}, dtype_backend="pyarrow").iloc[0]]`,
  ).toEqual(first);
  expect(
    await python`[str(v) for v in pandas.read_orc(${orcFile}, dtype_backend="pyarrow").iloc[0]]`,
  ).toEqual(first);
});

test('pandas reads a table whose partition column starts with an underscore as the warning advises', async () => {
  const path = join(scratch(), 't');
  const { warnings } = await from([{ n: 1, _src: 'a' }])
    .writeTo(path)
    .partitionedBy('_src')
    .create();
  const [advice] = /ignore_prefixes=\[.*\]/.exec(warnings[0]);
  expect(await python`len(pandas.read_parquet(${path}))`).toBe(0);
  expect(await runPython(`pandas.read_parquet(${JSON.stringify(path)}, ${advice}).values.tolist()`)).toEqual([
    [1, 'a'],
  ]);
});

test('neither sees a replaced file, or one of a write that is under way', async () => {
  const path = join(scratch(), 't');
  const writer = (rows) => from(rows, { schema: 'n int, key string' }).writeTo(path).partitionedBy('key');
  const seen = async () => [
    (await sql(`select n from parquet.\`${path}\``)).flat(),
    await python`pandas.read_parquet(${path})["n"].tolist()`,
  ];
  await writer([{ n: 1, key: 'a' }]).create();
  await writer([{ n: 2, key: 'b' }]).overwriteAll({ id: 'second' });
  async function* thenLook() {
    const isStaged = () => filesUnder(join(path, '_temporary')).some((name) => name.endsWith('.staged'));
    do yield* Array(10_000).fill({ n: 3, key: 'b' });
    while (!isStaged());
    expect(await seen()).toEqual([[2], [2]]);
  }
  await writer(thenLook()).option('maxRecordsPerFile', 5000).overwriteAll();
  expect((await seen()).map((values) => [...new Set(values)])).toEqual([[3], [3]]);
});
