// Sources that go on changing while a write opens its table.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createReadStream, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { PassThrough, Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { from, fromFiles, openTable } from 'lakesink';
import { expect, test } from 'vitest';
import { nodeFileSystem } from '../../src/storage/local/node-file-system.js';
import { failure, linesOf, tableOf } from '../operations/change-rows/tables.js';
import { contentsOf } from '../support/files.js';
import { scratch } from '../support/scratch.js';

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

function linesFile() {
  const path = join(scratch(), 'rows.jsonl');
  writeFileSync(path, rows.map((row) => `${JSON.stringify(row)}\n`).join(''));
  return path;
}

async function* mapped(items, change) {
  for await (const item of items) yield change(item);
}

test.each(WRITES)('%s misses no line of a generator over readline', async (_, write) => {
  const sources = [
    (lines) => from(mapped(lines, JSON.parse)),
    (lines) => from(from(mapped(lines, JSON.parse)), { schema: 'id int' }),
    (lines) => from(Readable.from(mapped(lines, JSON.parse))),
    (lines) => fromFiles(mapped(lines, (line) => `${line}\n`)),
  ];
  for (const source of sources) {
    const table = await small();
    const lines = createInterface({ input: createReadStream(linesFile()) });
    expect(await write(source(lines), table)).toMatchObject({ numOutputRows: 300 });
  }
});

test.each(WRITES)('%s gets the output of a child process that has exited', async (_, write) => {
  const table = await small();
  const child = spawn('cat', [linesFile()]);
  const dataset = fromFiles(child.stdout);
  await once(child, 'exit');
  await new Promise((resolve) => setTimeout(resolve, 20));
  expect(await write(dataset, table)).toMatchObject({ numOutputRows: 300 });
});

test('a source is closed by a write that has no use for it', async () => {
  const table = await small();
  await from(rows).writeTo(table).append({ id: 'done' });
  const closed = new PassThrough();
  async function* holding() {
    try {
      yield* rows;
    } finally {
      closed.end();
    }
  }
  const idle = new PassThrough();
  for (const dataset of [from(holding()), fromFiles(idle)])
    expect(await dataset.writeTo(table).append({ id: 'done' })).toMatchObject({ alreadyDone: true });
  await closed.toArray();
  await expect(finished(idle.end('late'))).rejects.toThrow();
});

test("a generator that reads the table it overwrites cannot lose a rival's commit", async () => {
  const { path } = await small();
  let rival = null;
  const slowToLoad = new Proxy(nodeFileSystem, {
    get: (real, name) =>
      typeof real[name] !== 'function'
        ? real[name]
        : async (...args) => {
            rival ??= new Promise((resolve) => setTimeout(resolve, 200)).then(() =>
              from([{ id: 7 }])
                .writeTo(path)
                .append(),
            );
            await rival;
            return real[name](...args);
          },
  });
  const copy = mapped((await openTable(path)).scan(), (row) => row);
  await from(copy).writeTo(path, { fileSystem: slowToLoad }).overwriteAll();
  expect(await linesOf(await openTable(path))).toEqual(['-1', '7']);
});

test('a web stream that has been drained is refused', async () => {
  const stream = new Response('id\n1\n').body;
  await stream.pipeTo(new WritableStream());
  const write = fromFiles(stream)
    .writeTo(await small())
    .overwriteAll();
  expect((await failure(write)).message).toContain('has been read already');
});

test.each(WRITES)('%s joins a character that text chunks cut in two', async (_, write) => {
  const table = await tableOf({ rows: [{ id: 0, face: 'none' }], schema: 'id int, face string', by: [] });
  await write(fromFiles(Readable.from('{"id":1,"face":"😀"}\n'.split(''))), table);
  expect(await linesOf(table)).toEqual(['0,none', '1,😀']);
});

test('text is not decoded twice', () => {
  const text = new PassThrough({ encoding: 'latin1' });
  expect(() => fromFiles(text, { options: { encoding: 'windows-1252' } })).toThrow('its own encoding');
});
