import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { from, openTable } from 'lakesink';
import { expect, test } from 'vitest';
import { literal, sql } from '../../support/duckdb.js';
import { scratch } from '../../support/scratch.js';

const writer = (path, rows, schema) => from(rows, { schema }).writeTo(path).using('delta');
const parquetIn = (path) =>
  readdirSync(path)
    .filter((name) => name.endsWith('.parquet'))
    .map((name) => join(path, name));

test('under column mapping, files have the physical names and ids, and keep their statistics and order', async () => {
  const path = join(scratch(), 't');
  const rows = [2, 1].map((n) => ({ n, s: { x: n } }));
  await writer(path, rows, 'n int, s struct<x: int>')
    .tableProperty('delta.columnMapping.mode', 'id')
    .sortedBy('n')
    .create();
  const actions = readFileSync(join(path, '_delta_log', `${'0'.repeat(20)}.json`), 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  const [n, s] = JSON.parse(actions.find(({ metaData }) => metaData).metaData.schemaString).fields;
  const stored = [n, s, s.type.fields[0]].map(({ metadata }) => ({
    name: metadata['delta.columnMapping.physicalName'],
    id: metadata['delta.columnMapping.id'],
  }));
  const file = literal(parquetIn(path)[0]);
  expect(await sql(`select name, field_id::int id from parquet_schema(${file}) offset 1`)).toEqual(stored);
  expect(JSON.parse(actions.find(({ add }) => add).add.stats).maxValues).toEqual({ [stored[0].name]: 2 });
  const table = await openTable(path);
  expect(await table.scan().toArray()).toEqual(rows.toReversed());
  expect(await table.scan({ where: 'n = 2' }).toArray()).toEqual([rows[0]]);
});

test.each([false, true])(
  'an empty string as a partition value is refused, with dryRun %s',
  async (dryRun) => {
    const writing = writer(join(scratch(), 't'), [{ n: 1, p: '' }], 'n int, p string').partitionedBy('p');
    await expect(writing.create({ dryRun })).rejects.toMatchObject({
      code: 'INVALID_VALUE',
      place: { column: 'p' },
      message: expect.stringContaining('read back as null'),
    });
  },
);

test('a missing file is damage in the newest version, and has been cleaned away in an older one', async () => {
  const path = join(scratch(), 't');
  await writer(path, [{ n: 1 }], 'n int').create();
  const [file] = parquetIn(path);
  const table = await openTable(path);
  const reading = (options) => table.scan(options).toArray();
  writeFileSync(file, 'short');
  await expect(reading()).rejects.toMatchObject({
    code: 'TABLE_DAMAGED',
    message: expect.stringContaining('5 bytes'),
  });
  rmSync(file);
  await expect(reading()).rejects.toMatchObject({ code: 'TABLE_DAMAGED', place: { file } });
  await writer(path, [{ n: 2 }], 'n int').overwriteAll();
  await expect(reading({ version: 0 })).rejects.toMatchObject({ code: 'VERSION_UNAVAILABLE' });
});
