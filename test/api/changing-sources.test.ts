// Sources that go on changing while a write opens its table.
import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { PassThrough, Readable } from 'node:stream';
import { from, fromFiles } from 'lakesink';
import { expect, test } from 'vitest';
import { contentsOf } from '../support/files.js';
import { failure, linesOf, tableOf } from './row-level/tables.js';

const rows = Array.from({ length: 300 }, (_, id) => ({ id }));
const small = () => tableOf({ rows: [{ id: -1 }], schema: 'id int', by: [] });
const SOURCES = [
  ['rows', () => Readable.from(rows), from],
  ['bytes', () => Readable.from(rows.map((row) => Buffer.from(`${JSON.stringify(row)}\n`))), fromFiles],
];
const WRITES = [
  ['append', (dataset, table) => dataset.writeTo(table).append()],
  ['stream', (dataset, table) => dataset.writeTo(table).stream({ id: 's', once: true })],
  ['merge', (dataset, table) => table.merge(dataset, { on: 'id' })],
];

test.each(SOURCES)('a stream of %s that someone else listens to loses nothing', async (_, make, source) => {
  for (const [, write] of WRITES) {
    for (const listensFirst of [true, false]) {
      const table = await small();
      const [stream, copy] = [make(), new PassThrough({ objectMode: true })];
      if (listensFirst) stream.pipe(copy);
      const writing = write(source(stream), table);
      if (!listensFirst) stream.pipe(copy);
      const [{ numOutputRows }, copied] = await Promise.all([writing, copy.toArray()]);
      expect([numOutputRows, copied.length]).toEqual([300, 300]);
    }
  }
});

test.each(SOURCES)('a stream of %s whose start has gone by is refused', async (_, make, source) => {
  const table = await small();
  const before = contentsOf(table.path);
  for (const event of ['data', 'end']) {
    const stream = make().resume();
    await once(stream, event);
    expect(await failure(source(stream).writeTo(table).overwriteAll())).toMatchObject({
      code: 'INVALID_ARGUMENT',
      message: expect.stringContaining('has been read already'),
    });
  }
  expect(contentsOf(table.path)).toEqual(before);
});

test.each(WRITES)(
  'a stream that fails before it is read fails the %s, and not the process',
  async (_, write) => {
    const table = await small();
    const expected = { code: 'SOURCE_FAILED', message: expect.stringContaining('ENOENT') };
    expect(await failure(write(fromFiles(createReadStream(`${table.path}/none.csv`)), table))).toEqual(
      expected,
    );
    expect(await failure(write(from(Readable.from(rows).destroy(new Error('ENOENT'))), table))).toEqual(
      expected,
    );
  },
);

test.each(WRITES)('%s takes the rows that a collection holds when it is called', async (_, write) => {
  const [list, set] = [[], new Set()];
  const datasets = [from(list), from(from(set), { schema: 'id int' })];
  const tables = [await small(), await small()];
  list.push({ id: 1 });
  set.add({ id: 1 });
  const writing = datasets.map((dataset, index) => write(dataset, tables[index]));
  list.length = 0;
  set.clear();
  await Promise.all(writing);
  for (const table of tables) expect(await linesOf(table)).toEqual(['-1', '1']);
});
