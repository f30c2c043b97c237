import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { from, fromFiles, openTable } from 'lakesink';
import { describe, expect, test } from 'vitest';
import { literal, sql } from '../support/duckdb.js';
import { contentsOf, dataFiles } from '../support/files.js';
import { plain, plainValues } from '../support/plain-reader.js';
import { failureOf, until } from '../support/promise.js';
import { scratch } from '../support/scratch.js';

const CITIES = ['a/b', 'São Paulo', 'x=y%2F', null];
const ROWS = `select n::bigint n, 'row ' || n note, ${JSON.stringify(CITIES).replaceAll('"', "'")}[n] city, 2020 + n % 2 "year" from range(1, 5) r(n)`;

/** A directory that DuckDB wrote. */
async function foreign(format, options = '', rows = ROWS) {
  const path = join(scratch(), 't');
  const copy = (query, settings) =>
    sql(`copy (${query}) to ${literal(path)} (partition_by (city, "year"), ${settings})`);
  // DuckDB partitions no JSON, so its JSON text goes out as CSV of one unquoted column.
  const json = `select to_json({n: n, note: note${options && ', city: city, "year": "year"'}}), city, "year" from (${rows})`;
  if (format === 'json')
    await copy(json, "format csv, header false, quote '', escape '', file_extension 'json'");
  else await copy(rows, `format ${format} ${options}`);
  return path;
}

const scanned = async (path) =>
  (await (await openTable(path)).scan({ bigints: 'number' }).toArray()).sort((a, b) => a.n - b.n);
const original = CITIES.map((city, index) => ({
  n: index + 1,
  note: `row ${index + 1}`,
  city,
  year: 2020 + ((index + 1) % 2),
}));
const again = original.map((row) => ({ ...row, n: row.n + 4 }));

describe.each([
  ['parquet', ''],
  ['parquet', ', write_partition_columns true'],
  ['csv', ''],
  ['csv', ", write_partition_columns true, delimiter ';', compression gzip"],
  ['json', ''],
  ['json', ', write_partition_columns true'],
])("DuckDB's %s%s", (format, options) => {
  test('is adopted by an append, with its schema and partitions, and can be compacted', async () => {
    const path = await foreign(format, options);
    const theirs = contentsOf(path);
    expect(await from(again).writeTo(path).append()).toMatchObject({ version: 2 });
    expect(contentsOf(path)).toMatchObject(theirs);
    const table = await openTable(path);
    expect(await table.info()).toMatchObject({ format, partitioning: ['city', 'year'] });
    const expectAllRows = async () => {
      expect(await scanned(path)).toEqual([...original, ...again]);
      const rows = await sql(
        `select n::int n, note, city, "year"::int "year" from ${plain(path, format)} order by n`,
      );
      expect(rows).toEqual([...original, ...again]);
      expect((await table.verify()).problems).toEqual([]);
    };
    await expectAllRows();
    expect((await table.compact()).added.numFiles).toBe(4);
    await expectAllRows();
  });

  test('is replaced only with adopt, however its partitions are spelled, and can be restored', async () => {
    const path = await foreign(format, options);
    const theirs = contentsOf(path);
    const writer = from(again.slice(1)).writeTo(path);
    for (const mode of ['overwriteAll', 'overwritePartitions', 'replace', 'createOrReplace'])
      expect((await failureOf(writer[mode]())).message).toMatch(/--adopt/);
    expect((await failureOf(writer.create())).code).toBe('TABLE_EXISTS');
    expect(await writer.option('adopt', true).overwritePartitions({ dryRun: true })).toMatchObject({
      numRemovedFiles: 3,
    });
    expect(contentsOf(path)).toEqual(theirs);

    await writer.option('adopt', true).overwritePartitions();
    expect(await plainValues(path, 'n::int', format)).toEqual([1, 6, 7, 8]);
    await (await openTable(path)).restore(1);
    expect([await scanned(path), await plainValues(path, 'n::int', format)]).toEqual([
      original,
      [1, 2, 3, 4],
    ]);
  });
});

test('a write that fails leaves the directory with no log', async () => {
  const path = await foreign('parquet');
  const theirs = contentsOf(path);
  const input = join(scratch(), 'bad.csv');
  writeFileSync(input, 'n,note,city,year\n1,a,b,2020\nx,a,b,2020\n');
  for (const rows of [from([{ n: 1, extra: 2 }]), fromFiles(input)]) {
    await failureOf(rows.writeTo(path).append());
    expect(contentsOf(path)).toEqual(theirs);
  }
});

test('a write loses if the other tool changes the directory under it, and leaves no log', async () => {
  const path = await foreign('parquet');
  async function* rows() {
    yield* again;
    await until(() => existsSync(join(path, '_temporary')));
    rmSync(join(path, dataFiles(path)[0]));
  }
  const schema = 'n bigint, note string, city string, year bigint';
  expect((await failureOf(from(rows(), { schema }).writeTo(path).append())).code).toBe('CONFLICT');
  expect(readdirSync(path).filter((name) => name.startsWith('_'))).toEqual([]);
});

test.each([
  ['append', 'landed', [1, 2, 3, 4, 5, 6]],
  ['overwriteAll', 'CONFLICT', [1, 2, 3, 4, 6]],
])('%s is judged against a rival that adopts the directory first', async (mode, outcome, numbers) => {
  const path = await foreign('parquet');
  async function* rows() {
    yield again[0];
    await until(() => existsSync(join(path, '_temporary')));
    await from([again[1]]).writeTo(path).append();
  }
  const schema = 'n bigint, note string, city string, year bigint';
  const writing = from(rows(), { schema }).writeTo(path).option('adopt', true)[mode]();
  expect(
    await writing.then(
      () => 'landed',
      ({ code }) => code,
    ),
  ).toBe(outcome);
  expect(await plainValues(path, 'n::int')).toEqual(numbers);
});

test('once an append has adopted it, it is replaced like any table', async () => {
  const path = await foreign('parquet');
  await from(again).writeTo(path).append();
  await from(again).writeTo(path).overwriteAll();
  await (await openTable(path)).restore(1);
  expect(await scanned(path)).toEqual(original);
});

test('files with different columns, a README and checksums are adopted as one flat table', async () => {
  const path = scratch();
  await sql(`copy (select 1 n) to ${literal(join(path, 'a.parquet'))}`);
  await sql(`copy (select 2::bigint n, 'x' note) to ${literal(join(path, 'b.parquet'))}`);
  for (const name of ['README.md', '.a.parquet.crc', '_SUCCESS']) writeFileSync(join(path, name), '');
  await from([{ n: 3 }])
    .writeTo(path)
    .append();
  expect(await scanned(path)).toEqual([
    { n: 1, note: null },
    { n: 2, note: 'x' },
    { n: 3, note: null },
  ]);
  await from([{ n: 4 }])
    .writeTo(path)
    .overwriteAll();
  expect(await sql(`select n::int n from ${literal(`${path}/**/*.parquet`)}`)).toEqual([{ n: 4 }]);
  expect(existsSync(join(path, 'README.md'))).toBe(true);
});

test('a directory with a file that is cut short is refused, naming it', async () => {
  const path = await foreign('parquet');
  const cut = join(path, dataFiles(path)[1]);
  writeFileSync(cut, 'PAR1');
  expect((await failureOf(from(again).writeTo(path).append())).message).toContain(cut);
  expect(readdirSync(path)).not.toContain('_lakesink');
});

test('a partition key such as 01 stays text, and one with only nulls takes text', async () => {
  const path = scratch();
  mkdirSync(join(path, 'month=01/region=__HIVE_DEFAULT_PARTITION__'), { recursive: true });
  writeFileSync(join(path, 'month=01/region=__HIVE_DEFAULT_PARTITION__/a.csv'), 'n,note\n1,a\n');
  await from([{ n: 2, note: 'b', month: '02', region: 'north' }])
    .writeTo(path)
    .append();
  expect(await scanned(path)).toMatchObject([
    { month: '01', region: null },
    { month: '02', region: 'north' },
  ]);
});
