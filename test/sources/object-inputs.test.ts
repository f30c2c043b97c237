import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { from, fromFiles, openTable } from 'lakesink';
import { registerFormat } from 'lakesink/connector';
import { SimulatedStore } from 'lakesink/testing';
import { describe, expect, test } from 'vitest';
import { scratch } from '../support/scratch.js';

async function rowsOf(dataset) {
  const rows = [];
  for await (const row of dataset) rows.push(row);
  return rows;
}

/** A store with these objects under `s3://b/`, and a client that notes its requests and counts the bytes it gets. */
function storeWith(objects) {
  const store = new SimulatedStore({ pageSize: 7 });
  for (const [key, contents] of Object.entries(objects)) store.writeFile(`s3://b/${key}`, contents);
  const objectStore = store.spawn();
  const traffic = { requests: [], bytes: 0 };
  store.onOperation = (operation) => traffic.requests.push(operation);
  const get = objectStore.get.bind(objectStore);
  objectStore.get = async (...request) => {
    const reply = await get(...request);
    traffic.bytes += reply.bytes.length;
    return reply;
  };
  const read = (inputs, options) => fromFiles(inputs, { objectStore, ...options });
  return { store, objectStore, traffic, read };
}

async function fileOf(rows, format, options = {}) {
  const table = join(scratch(), 't');
  await from(rows).writeTo(table).using(format).options(options).create();
  return readFileSync(
    join(
      table,
      readdirSync(table).find((name) => name.startsWith('part-')),
    ),
  );
}

const words = async (dataset) => (await rowsOf(dataset)).map(({ word }) => word);
const csv = (word) => `word,n\n${word},1\n`;
const manyRows = Array.from({ length: 22_000 }, (_, n) => ({
  word: `w${n}`,
  text: `t${Math.sin(n)}${Math.cos(n)}`,
}));

describe('inputs in an object store', () => {
  test.each(['parquet', 'orc', 'csv', 'json'])(
    'a %s object is read whole, and fetched about once',
    async (format) => {
      const contents = await fileOf(manyRows, format);
      const { read, traffic } = storeWith({ [`in/a.${format}`]: contents });
      expect(JSON.stringify(await rowsOf(read(`s3://b/in/a.${format}`)))).toBe(JSON.stringify(manyRows));
      expect(traffic.bytes).toBeLessThan(contents.length * 1.1 + (2 << 20));
    },
  );

  test('a prefix is read as a directory is, with no request about each object but its GET', async () => {
    const parts = Object.fromEntries(
      Array.from({ length: 40 }, (_, n) => [`in/day=${n}/part.csv`, csv(`w${n}`)]),
    );
    const { read, traffic } = storeWith({
      ...parts,
      'in/day=40/zipped': gzipSync(csv('w40')),
      'in/': '',
      'in/_SUCCESS': '',
      'in/_staging/a.csv': csv('no'),
      'in/.a.csv': csv('no'),
      'in/a.csv.tmp': csv('no'),
      'inner/a.csv': csv('no'),
    });
    const rows = await rowsOf(read('s3://b/in/'));
    expect(rows.map(({ word, day }) => `${word} ${day}`)).toEqual(
      Array.from({ length: 41 }, (_, n) => `w${n} ${n}`),
    );
    expect(traffic.requests.filter(({ name, path }) => name === 'head' && path.includes('day='))).toEqual([]);
  });

  test('globs, objects and local files mix, in order, and an object is read once', async () => {
    const { read } = storeWith({
      'a1.csv': csv('a'),
      'a2.json': '{"word":"b"}\n',
      'x/y/a3.csv': csv('c'),
      'b.csv': csv('no'),
    });
    const local = join(scratch(), 'local.csv');
    writeFileSync(local, csv('here'));
    expect(await words(read(['s3://b/**/a?.csv', local, 's3://b/a*.{csv,json}']))).toEqual([
      'a',
      'c',
      'here',
      'b',
    ]);
    for (const url of ['s3://b/none', 's3://b/none*'])
      await expect(rowsOf(read(url))).rejects.toMatchObject({ code: 'INPUT_NOT_FOUND' });
  });

  test('a write counts every byte that it read ahead', async () => {
    const { read } = storeWith({ 'a.csv': csv('a'), 'b.csv': csv('b'), 'c.csv': csv('c') });
    const result = await read('s3://b').writeTo(join(scratch(), 't')).create();
    expect(result.metrics.bytesRead).toBe(3 * csv('a').length);
  });

  test.each(['csv', 'parquet'])(
    'a %s object that is written over while it is read is caught',
    async (format) => {
      const key = `a.${format}`;
      const { store, read } = storeWith({ [key]: await fileOf(manyRows, format) });
      const other = await fileOf(manyRows.toReversed(), format);
      store.onOperation = ({ name }) => name === 'get' && store.writeFile(`s3://b/${key}`, other);
      await expect(rowsOf(read(`s3://b/${key}`))).rejects.toMatchObject({ code: 'INPUT_CHANGED' });
    },
  );

  test('rejected rows go to a local file, and never to the store', async () => {
    const { read } = storeWith({ 'a.csv': 'word,n\na,1\nb,x\n' });
    const load = (rejects) =>
      rowsOf(read('s3://b/a.csv', { schema: 'word string, n int', options: { rejects } }));
    const rejects = join(scratch(), 'rejects.json');
    expect(await load(rejects)).toEqual([{ word: 'a', n: 1 }]);
    expect(readFileSync(rejects, 'utf8')).toContain('s3://b/a.csv');
    await expect(load('s3://b/rejects.json')).rejects.toThrow(/must be a local file/);
  });

  test("a user's format is refused unless it says that it reads through the storage", async () => {
    const { read } = storeWith({ a: 'a' });
    for (const [name, readsFromStorage] of Object.entries({ disk_only: false, anywhere: true })) {
      const module = join(scratch(), `${name}.mjs`);
      writeFileSync(
        module,
        `const fail = async () => { throw new Error('was called'); };
        export default { writeOptions: [], dialectOptions: [], inputOptions: [], readsFromStorage: ${readsFromStorage},
          prepareWrite: fail, readStored: fail, planInput: fail };`,
      );
      registerFormat(name, pathToFileURL(module));
    }
    await expect(rowsOf(read('s3://b/a', { format: 'disk_only' }))).rejects.toMatchObject({
      code: 'UNSUPPORTED',
    });
    await expect(rowsOf(read('s3://b/a', { format: 'anywhere' }))).rejects.toThrow('was called');
  });
});

describe('a table in an object store', () => {
  async function tableOf(rows, build) {
    const found = storeWith({});
    const { store, objectStore, traffic } = found;
    await build(from(rows).writeTo('s3://b/t', { objectStore })).create();
    const files = store
      .listFiles('s3://b/t')
      .filter((path) => /(^|\/)part-/.test(path) && !path.startsWith('_'));
    const size = files.reduce((sum, path) => sum + store.readFile(`s3://b/t/${path}`).length, 0);
    const table = await openTable('s3://b/t', { objectStore });
    traffic.bytes = 0;
    return { ...found, table, files, size };
  }

  test.each(['parquet', 'csv'])(
    'of %s is an input, whose files are checked and fetched only once',
    async (format) => {
      const { store, read, traffic, files, size } = await tableOf(manyRows, (writer) => writer.using(format));
      expect(JSON.stringify(await rowsOf(read('s3://b/t')))).toBe(JSON.stringify(manyRows));
      expect(traffic.bytes).toBeLessThan(size * 1.05);
      const bytes = store.readFile(`s3://b/t/${files[0]}`);
      bytes[size >> 1] ^= 1;
      store.writeFile(`s3://b/t/${files[0]}`, bytes);
      await expect(rowsOf(read('s3://b/t'))).rejects.toMatchObject({ code: 'TABLE_DAMAGED' });
    },
  );

  test('gives one column without fetching the others', async () => {
    const { table, traffic, size } = await tableOf(manyRows, (writer) => writer);
    expect(await words(table.scan({ columns: ['word'] }))).toHaveLength(manyRows.length);
    expect(traffic.bytes).toBeLessThan(size / 2);
  });

  test('has its next files fetched while the first is read', async () => {
    const { table, objectStore, files } = await tableOf(manyRows.slice(0, 5), (writer) =>
      writer.partitionedBy('word'),
    );
    const [get, asked] = [objectStore.get, new Set()];
    let resolve = () => {};
    const allAsked = new Promise((done) => {
      resolve = done;
    });
    objectStore.get = async (url, range) => {
      if (url.includes('word=') && asked.add(url).size === files.length) resolve();
      if (url.includes('word=')) await allAsked;
      return get(url, range);
    };
    expect((await words(table.scan())).sort()).toEqual(['w0', 'w1', 'w2', 'w3', 'w4']);
  });
});

describe('a followed prefix', () => {
  function following(objects) {
    const { store } = storeWith(objects);
    const table = join(scratch(), 't');
    async function run(objectStore = store.spawn()) {
      await fromFiles('s3://b/in', { objectStore }).writeTo(table).stream({ id: 's', once: true });
      return (await words((await openTable(table)).scan())).sort();
    }
    return { store, run };
  }

  test('takes each object once, across restarts, whatever its name and time', async () => {
    const { store, run } = following({ 'in/m.csv': csv('m'), 'in/empty.csv': '', 'in/x.csv.tmp': csv('no') });
    expect(await run()).toEqual(['m']);
    store.advanceClock(60_000);
    for (const word of ['a', 'm', 'empty']) store.writeFile(`s3://b/in/${word}.csv`, csv(word));
    expect(await run()).toEqual(['a', 'empty', 'm']);
    expect(await run()).toEqual(['a', 'empty', 'm']);
  });

  test('stops at an object that was written over, and goes on once it is deleted', async () => {
    const { store, run } = following({ 'in/a.csv': csv('a') });
    await run();
    store.writeFile('s3://b/in/a.csv', csv('z'));
    store.writeFile('s3://b/in/b.csv', csv('b'));
    await expect(run()).rejects.toMatchObject({ code: 'INPUT_CHANGED' });
    await store.spawn().delete('s3://b/in/a.csv');
    expect(await run()).toEqual(['a', 'b']);
  });
});
