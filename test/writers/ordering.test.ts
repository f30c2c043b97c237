import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parquetMetadata } from 'hyparquet';
import { bucket, days, from, fromFiles, fromPartitions, openTable } from 'lakesink';
import { SimulatedDisk } from 'lakesink/testing';
import { expect, test } from 'vitest';
import { differences, literal, sql } from '../support/duckdb.js';
import { dataFiles } from '../support/files.js';
import { scratch } from '../support/scratch.js';
import { directories, fileNames, parquetOf, rowsOutOfOrder, valueFrom } from '../support/written-files.js';

const schema = 'id int, origin string, delay int, ts timestamp';
const newTable = () => join(scratch(), 'table');
const flight = (id) => ({
  id,
  origin: `A${(id * 7) % 11}`,
  delay: id % 13 === 0 ? null : ((id * 7919) % 101) - 50,
  ts: new Date(((id * 31) % 96) * 3_600_000 - 2 * 86_400_000),
});
const flights = (perTask = 300) =>
  fromPartitions(
    [0, 1, 2].map((task) => () => Array.from({ length: perTask }, (_, row) => flight(task * perTask + row))),
    { schema },
  );
const countIds = (table) =>
  valueFrom(`select [count(*)::int, count(distinct id)::int] from ${parquetOf(table)}`);

test.each([
  ['origin', 11],
  [days('ts'), 4],
])('clustering by the partitioning %j gives one file a partition', async (key, count) => {
  const table = newTable();
  await flights().writeTo(table).partitionedBy(key).clusterBy(key).create({ workers: 3 });
  expect(new Set(directories(table)).size).toBe(count);
  expect(dataFiles(table)).toHaveLength(count);
  expect(new Set(fileNames(table).map((path) => path.match(/part-\d+/)[0])).size).toBe(3);
  expect(await countIds(table)).toEqual([900, 900]);
});

test.each([
  ['alone', []],
  ['with clusterBy of its column', ['id']],
  ['with clusterBy of another column', ['delay']],
])('a bucketed table %s gets one file for each bucket of each partition', async (_, clusterBy) => {
  const table = newTable();
  const write = flights().writeTo(table).partitionedBy(days('ts'), bucket(3, 'id'));
  await write.clusterBy(...clusterBy).create({ workers: 3 });
  const places = fileNames(table).map((path) => path.replace(/part-\d+/, ''));
  expect([places.length, new Set(places).size]).toEqual([12, 12]);
  expect(await countIds(table)).toEqual([900, 900]);
  for (const column of clusterBy) {
    const tasks = `count(distinct regexp_extract(filename, 'part-\\d+'))`;
    expect(await sql(`select 1 from ${parquetOf(table)} group by ${column} having ${tasks} > 1`)).toEqual([]);
  }
});

test.each([
  ['nothing', [], 3],
  ['a column', ['origin'], 33],
  ['a transform and buckets', [days('ts'), bucket(2, 'id')], 8],
])('sortedBy sorts each file of a table partitioned by %s', async (_, partitioning, numFiles) => {
  const table = newTable();
  const result = await flights()
    .writeTo(table)
    .partitionedBy(...partitioning)
    .sortedBy({ column: 'DELAY', direction: 'descending', nulls: 'first' }, 'origin', 'ts')
    .create({ workers: 3 });
  expect(result.numFiles).toBe(numFiles);
  expect(await rowsOutOfOrder(table, 'delay desc nulls first, origin, ts')).toBe(0);
  expect(await countIds(table)).toEqual([900, 900]);
});

test('Parquet records the order, without the columns that are in the path', async () => {
  const table = newTable();
  const order = ['origin', { column: 'delay', direction: 'descending' }, 'id'];
  await flights(5)
    .writeTo(table)
    .partitionedBy('origin')
    .sortedBy(...order)
    .create();
  const { buffer } = new Uint8Array(readFileSync(join(table, dataFiles(table)[0])));
  expect(parquetMetadata(buffer).row_groups[0].sorting_columns).toEqual([
    { column_idx: 1, descending: true, nulls_first: false },
    { column_idx: 0, descending: false, nulls_first: true },
  ]);
});

test('0 and -0, which sort as one, stay two partitions of one file each', async () => {
  const rows = Array.from({ length: 10 }, (_, id) => ({ id, k: id % 2 ? 0 : -0 }));
  const write = from(rows, { schema: 'id int, k double' }).writeTo(newTable());
  expect(await write.partitionedBy('k').sortedBy('id').create()).toMatchObject({ numFiles: 2, numParts: 2 });
});

test('a shuffle and a sort spill on threads, plan again when a sample misled, and report the reading', async () => {
  const directory = scratch();
  const [input, table] = ['in.csv', 'table'].map((name) => join(directory, name));
  const lines = Array.from({ length: 150_000 }, (_, id) => `${id},K${id % 17},${(id * 7919) % 1000}\n`);
  lines[100_001] = '100001,K0,1.5\n';
  writeFileSync(input, `id,k,n\n${lines.join('')}`);
  const reports = [];
  const result = await fromFiles(input)
    .writeTo(table)
    .partitionedBy('k')
    .clusterBy('k')
    .sortedBy('n')
    .create({ workers: 2, memory: '2MB', onProgress: (progress) => reports.push(progress) });
  const size = readFileSync(input).length;
  expect(result).toMatchObject({ numFiles: 17, numOutputRows: 150_000, detected: { format: 'csv' } });
  expect(result.metrics.bytesRead).toBeGreaterThan(size - 10);
  expect(reports.at(-1)).toMatchObject({ numRows: 150_000, numTasksDone: reports.at(-1).numTasks });
  expect(await rowsOutOfOrder(table, 'n')).toBe(0);
  const source = `select id, k, n from read_csv(${literal(input)}, types = {n: 'double'})`;
  expect(await differences(`select id, k, n from ${parquetOf(table)}`, source)).toBe(0);
  expect(existsSync(join(table, '_temporary'))).toBe(false);
});

const isSpill = ({ name, path }) => name === 'create' && path.endsWith('.spill');
const arranged = (fileSystem, perTask) =>
  flights(perTask).writeTo('/table', { fileSystem }).clusterBy('origin').sortedBy('delay');

test('small data spills nowhere', async () => {
  const disk = new SimulatedDisk();
  const operations = [];
  disk.onOperation = (operation) => operations.push(operation);
  expect(await arranged(disk.spawn(), 300).create({ workers: 2 })).toMatchObject({ numOutputRows: 900 });
  expect(operations.filter(({ name, path }) => name === 'mkdir' && path.endsWith('.scratch'))).toEqual([]);
});

test('the next write clears the spills of a killed one', async () => {
  const disk = new SimulatedDisk();
  const spills = () => disk.listFiles('/table').filter((path) => path.endsWith('.spill'));
  const doomed = disk.spawn();
  await new Promise((killed) => {
    disk.onOperation = (operation) => isSpill(operation) && killed(doomed.kill());
    arranged(doomed, 3000)
      .create({ workers: 2, memory: '256KB' })
      .catch(() => {});
  });
  disk.onOperation = undefined;
  expect(spills().length).toBeGreaterThan(0);
  await arranged(disk.spawn(), 3000).create({ workers: 2, memory: '256KB' });
  expect(spills()).toEqual([]);
  const ids = new Set();
  for await (const { id } of (await openTable('/table', { fileSystem: disk.spawn() })).scan()) ids.add(id);
  expect(ids.size).toBe(9000);
});

test('a disk that fills during the shuffle fails the write, and leaves nothing', async () => {
  const disk = new SimulatedDisk();
  const full = disk.spawn().failAt(({ name, path }) => name === 'write' && path.endsWith('.spill'), {
    code: 'ENOSPC',
    mode: 'for-good',
  });
  await expect(arranged(full, 3000).create({ workers: 2, memory: '256KB' })).rejects.toThrow(/scratch file/);
  expect(await disk.spawn().stat('/table')).toBeUndefined();
});
