import { copyFileSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { bucket, convertTable, days, from, openCatalog, openTable } from 'lakesink';
import { describe, expect, test } from 'vitest';
import { lakesink } from '../../../support/command.js';
import { literal, sql } from '../../../support/duckdb.js';
import { contentsOf, dataFiles, filesUnder } from '../../../support/files.js';
import { scratch } from '../../../support/scratch.js';

const ROWS = [
  { id: 1, city: 'a/b %2F+é' },
  { id: 2, city: null },
];

async function hiveTable(configure = (writer) => writer.partitionedBy('city'), rows = ROWS) {
  const path = join(scratch(), 't');
  await configure(from(rows).writeTo(path)).create();
  return path;
}

/** A directory with a file for each query, as DuckDB writes it. */
async function plainDirectory(...queries) {
  const path = scratch();
  for (const [index, query] of queries.entries())
    await sql(`copy (select ${query}) to ${literal(join(path, `${index}.parquet`))}`);
  return path;
}

const rowsAt = async (path) =>
  (await (await openTable(path)).scan({ bigints: 'number' }).toArray()).sort((a, b) => a.id - b.id);
const firstVersion = (path) =>
  readFileSync(join(path, '_delta_log/00000000000000000000.json'), 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

async function expectRefusal(path, message, code = 'UNSUPPORTED') {
  const before = contentsOf(path);
  for (const dryRun of [true, false]) {
    await expect(convertTable(path, 'delta', { dryRun })).rejects.toMatchObject({
      code,
      message: expect.stringMatching(message),
    });
  }
  expect(contentsOf(path)).toEqual(before);
}

test('a table keeps its files, rows, properties and options', async () => {
  const path = await hiveTable((writer) =>
    writer.partitionedBy('city').tableProperty('owner', 'me').option('compression', 'gzip'),
  );
  const table = await openTable(path);
  const [files, { schema, options }] = [dataFiles(path), await table.info()];
  expect(await table.convert('delta')).toMatchObject({
    version: 0,
    skipped: false,
    kept: { numFiles: 2, numRows: 2 },
  });
  expect(await table.info()).toMatchObject({
    tableFormat: 'delta',
    version: 0,
    schema,
    options,
    properties: { owner: 'me' },
  });
  expect(
    firstVersion(path)
      .flatMap(({ add }) => (add ? decodeURIComponent(add.path) : []))
      .sort(),
  ).toEqual(files);
  expect(await rowsAt(path)).toEqual(ROWS);
  expect(await table.convert('delta')).toMatchObject({ version: 0, skipped: true, alreadyDone: true });
});

test('a table that is partitioned by day, and has spaces in its names, keeps its rows and takes more', async () => {
  const row = (id) => ({ id, 'unit price': id / 2, at: new Date(id * 86_400_000) });
  const path = await hiveTable((writer) => writer.partitionedBy(days('at')), [row(1), row(2)]);
  const before = await rowsAt(path);
  await convertTable(path, 'delta');
  expect(await rowsAt(path)).toEqual(before);
  await from([row(3)])
    .writeTo(path)
    .append();
  expect((await rowsAt(path)).map((found) => found['unit price'])).toEqual([0.5, 1, 1.5]);
});

test('an id keeps its result and its fingerprint', async () => {
  const path = await hiveTable();
  const more = () => from([{ id: 3, city: 'x' }]).writeTo(path);
  await more().append({ id: 'load' });
  await convertTable(path, 'delta');
  expect(await more().append({ id: 'load' })).toMatchObject({ alreadyDone: true, numOutputRows: 1 });
  await expect(more().overwritePartitions({ id: 'load' })).rejects.toMatchObject({ code: 'ID_REUSED' });
  expect(await rowsAt(path)).toHaveLength(3);
});

test('a converted table can be changed, verified, vacuumed, listed, renamed and dropped', async () => {
  const path = await hiveTable();
  await convertTable(path, 'delta');
  const table = await openTable(path);
  await table.delete('id = 1');
  expect((await table.verify()).problems).toEqual([]);
  expect(await table.vacuum({ keep: 0 })).toMatchObject({ numFiles: 1 });
  expect(filesUnder(join(path, '_lakesink'))).toContain('converted');
  expect(await (await openCatalog(join(path, '..'))).listTables()).toHaveLength(1);
  await table.rename(`${path}2`);
  expect(await rowsAt(`${path}2`)).toEqual([ROWS[1]]);
  expect(await (await openTable(`${path}2`)).drop()).toMatchObject({ numRows: 1 });
  expect(existsSync(`${path}2`)).toBe(false);
});

test('a copy that lost the empty markers is still the Delta table', async () => {
  const path = await hiveTable();
  await convertTable(path, 'delta');
  await (await openTable(path)).delete('id = 1');
  rmSync(join(path, '_lakesink/converted'));
  expect(await rowsAt(path)).toEqual([ROWS[1]]);
});

test('a plain directory is converted, though its files have different columns', async () => {
  const path = await plainDirectory('1 id', "2 id, [{'a': 1.5}] nested");
  const before = contentsOf(path);
  expect(await convertTable(path, 'delta', { dryRun: true })).toMatchObject({
    skipped: true,
    kept: { numRows: 2 },
  });
  expect(contentsOf(path)).toEqual(before);
  await convertTable(path, 'delta');
  expect(await rowsAt(path)).toEqual([
    { id: 1, nested: null },
    { id: 2, nested: [{ a: '1.5' }] },
  ]);
});

describe('a refusal changes nothing', () => {
  test('of CSV files', async () =>
    expectRefusal(await hiveTable((writer) => writer.using('csv')), /files are csv.*--format delta/));

  test('of buckets', async () =>
    expectRefusal(await hiveTable((writer) => writer.partitionedBy(bucket(4, 'id'))), /bucket/));

  test('of an empty partition value', async () =>
    expectRefusal(await hiveTable(undefined, [{ id: 1, city: '' }]), /empty city/));

  test.each([
    ['delta.columnMapping.mode', 'id'],
    ['delta.constraints.positive', 'id > 1'],
  ])('of the property %s, which the files may not obey', async (name, value) =>
    expectRefusal(await hiveTable((writer) => writer.tableProperty(name, value)), name),
  );

  test('of a file that the log lacks', async () => {
    const path = await hiveTable((writer) => writer);
    copyFileSync(join(path, dataFiles(path)[0]), join(path, 'more.parquet'));
    await expectRefusal(path, /more\.parquet is not in its log.*--resync/);
  });

  test('of a lost file', async () => {
    const path = await hiveTable();
    rmSync(join(path, dataFiles(path)[0]));
    await expectRefusal(path, /is missing/, 'TABLE_DAMAGED');
  });

  test("of another tool's Delta log", async () => {
    const path = await hiveTable();
    mkdirSync(join(path, '_delta_log'));
    writeFileSync(join(path, '_delta_log/00000000000000000000.json'), '{}\n');
    await expectRefusal(path, /another tool has put a Delta log/);
  });

  test('of an empty directory', () => expectRefusal(scratch(), /no table/, 'TABLE_NOT_FOUND'));

  test.each([
    ['x holds times in nanoseconds', "'2026-01-01'::timestamp_ns x"],
    ['x holds unsigned integers of 8 bits', '1::utinyint x'],
    ['x holds UUIDs', 'uuid() x'],
    ['x holds times of day', "'12:00'::time x"],
    ['x holds int, where the table has bigint', '1::int x', '1::bigint x'],
    ['x holds float, where the table has double', '1::float x', '1::double x'],
    ['x.a.value holds unsigned', "[{'a': map {1: 1::uinteger}}] x"],
    ['id is spelled ID', '1 id', '2 "ID"'],
    ['x.a is spelled A', "{'a': 1} x", "{'A': 1} x"],
  ])('of a file in which column %s', async (message, ...queries) =>
    expectRefusal(await plainDirectory(...queries), message),
  );

  test('of another format, or once aborted', async () => {
    const path = await hiveTable();
    const before = contentsOf(path);
    await expect(convertTable(path, 'hive')).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
    await expect(convertTable(path, 'delta', { signal: AbortSignal.abort() })).rejects.toMatchObject({
      code: 'ABORTED',
    });
    expect(contentsOf(path)).toEqual(before);
  });
});

test('the command says what it would delete, and what it did', async () => {
  const path = await hiveTable();
  await (await openTable(path)).delete('id = 1');
  const before = contentsOf(path);
  const dry = await lakesink(['convert', path, '--to', 'delta', '--dry-run']);
  expect(dry.stdout).toMatch(
    /^Would convert .*: 1 row in 1 file\. Nothing was changed\.\nIt would delete 1 file /,
  );
  expect(contentsOf(path)).toEqual(before);
  const real = await lakesink(['convert', path, '--to', 'delta', '--json']);
  expect(JSON.parse(real.stdout)).toMatchObject({
    skipped: false,
    kept: { numRows: 1 },
    deleted: { numFiles: 1 },
  });
  expect(await lakesink(['convert', path, '--to', 'delta'])).toMatchObject({
    code: 0,
    stdout: `${path} is a Delta table already.\n`,
  });
  expect(await lakesink(['convert', path])).toMatchObject({ code: 2 });
});
