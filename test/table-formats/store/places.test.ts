// Catalogs, drops, renames, conversions and pins on an object store. The conformance suite crashes drops and renames.
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { convertTable, from, openCatalog, openTable, recoverTable } from '../../../src/index.js';
import { crashStates, SimulatedStore } from '../../../src/testing/index.js';
import { literal, sql } from '../../support/duckdb.js';
import { scratch } from '../../support/scratch.js';

const [LAKE, PATH, NEW] = ['s3://b/lake', 's3://b/lake/t', 's3://b/lake/u'];
const MINUTE_MS = 60_000;
const writer = (objectStore, n, using = 'parquet', path = PATH) =>
  from([{ n, key: 'a' }])
    .writeTo(path, { objectStore })
    .using(using)
    .partitionedBy('key');
const open = (store, path = PATH, objectStore = store.spawn()) => openTable(path, { objectStore });
const numbersIn = async (store, path) =>
  (await (await open(store, path)).scan({ bigints: 'number' }).toArray()).map(({ n }) => n).sort();

async function storeWith(using, seed = 1) {
  const store = new SimulatedStore({ seed });
  await writer(store.spawn(), 1, using).append({ id: 'one' });
  return store;
}

describe.each(['parquet', 'delta'])('a %s table', (using) => {
  test('is listed, renamed and dropped in a catalog', async () => {
    const store = await storeWith(using);
    const catalog = await openCatalog(LAKE, { objectStore: store.spawn() });
    await catalog.createNamespace('empty');
    await catalog.renameTable('t', 'sales.orders');
    expect([await catalog.tableNames(), await catalog.listNamespaces()]).toEqual([
      ['sales.orders'],
      [['empty'], ['sales']],
    ]);
    expect(await writer(store.spawn(), 2, using, `${LAKE}/sales/orders`).append({ id: 'one' })).toMatchObject(
      { alreadyDone: true },
    );
    await expect(catalog.dropNamespace('sales')).rejects.toThrow('not an empty namespace');
    await expect(writer(store.spawn(), 2, using, `${LAKE}/sales/orders/inner`).append()).rejects.toThrow(
      'inside the table',
    );
    store.writeFile(`${LAKE}/sales/orders/notes.txt`, 'mine');
    await expect(catalog.dropTable('sales.orders')).rejects.toThrow("is not one of the table's files");
    await store.spawn().delete(`${LAKE}/sales/orders/notes.txt`);
    expect([await catalog.dropTable('sales.orders'), await catalog.dropNamespace('empty')]).toEqual([
      true,
      true,
    ]);
    expect(store.listFiles('s3://b')).toEqual([]);
  });

  test('is not renamed onto other objects, which stay', async () => {
    const store = await storeWith(using);
    store.writeFile(`${NEW}/notes.txt`, 'mine');
    await expect((await open(store)).rename(NEW)).rejects.toMatchObject({ code: 'TABLE_EXISTS' });
    await expect((await open(store)).rename(scratch())).rejects.toMatchObject({ code: 'UNSUPPORTED' });
    expect([store.listFiles(NEW), await numbersIn(store)]).toEqual([['notes.txt'], [1]]);
  });

  test('loses no acknowledged row to a rename', async () => {
    for (let seed = 0; seed < 6; seed++) {
      const store = await storeWith(using, seed);
      const slow = store.spawn();
      const paused = slow.pauseAt(({ name, path }) => name === 'put' && /\d\.(commit|json)$/.test(path));
      const writing = writer(slow, 2, using).append();
      await paused;
      const renamer = store.spawn();
      const hasClosed = renamer.pauseAt(renamer.numOperations + 25 + 12 * seed);
      const renaming = (await open(store, PATH, renamer)).rename(NEW).then(
        () => NEW,
        () => PATH,
      );
      await Promise.race([hasClosed, renaming]);
      slow.resume();
      await writing;
      renamer.resume();
      expect(await numbersIn(store, await renaming)).toEqual([1, 2]);
    }
  });

  test.each([0, 11])(
    'that is made anew is not harmed by a drop that was held up for %i minutes',
    async (minutes) => {
      const store = await storeWith(using);
      const slow = store.spawn();
      // It has listed what to delete.
      let numListings = 0;
      const paused = slow.pauseAt(({ name, path }) => {
        const hasListed = numListings === 2;
        if (name === 'list' && path === `${PATH}/`) numListings++;
        return hasListed;
      });
      const dropping = (await open(store, PATH, slow)).drop().catch((error) => error.code);
      await paused;
      store.advanceClock(minutes * MINUTE_MS);
      const made = await writer(store.spawn(), 7, using)
        .create()
        .then(
          () => true,
          ({ code }) => code,
        );
      expect(made).toBe(minutes > 0 ? true : 'CONFLICT');
      slow.resume();
      await dropping;
      if (minutes === 0) await writer(store.spawn(), 7, using).create();
      expect(await numbersIn(store)).toEqual([7]);
    },
  );

  test('stays closed while a second finisher of its drop is at work', async () => {
    const store = await storeWith(using);
    const { machineId, processId } = store.spawn().host;
    store.writeFile(`${PATH}/_lakesink/claims/${crypto.randomUUID()}.${machineId}.${processId}.claim`, '');
    await (await open(store)).drop();
    await expect(writer(store.spawn(), 7, using).create()).rejects.toMatchObject({ code: 'CONFLICT' });
    store.advanceClock(11 * MINUTE_MS);
    await writer(store.spawn(), 7, using).create();
    expect(await numbersIn(store)).toEqual([7]);
  });

  test('is pinned on the local disk', async () => {
    const pin = join(scratch(), 'pin');
    const table = await open(await storeWith(using));
    await table.pin(pin);
    expect(await sql(`select n::int n, key from ${literal(`${pin}/**/*.parquet`)}`)).toEqual([
      { n: 1, key: 'a' },
    ]);
    await expect(table.pin(NEW)).rejects.toMatchObject({ code: 'UNSUPPORTED' });
  });
});

test('a conversion keeps rows and ids through a crash at any point', async () => {
  const convert = (objectStore) => convertTable(PATH, 'delta', { objectStore });
  for await (const { store, description } of crashStates(await storeWith('parquet'), convert)) {
    expect(await numbersIn(store), description).toEqual([1]);
    await convert(store.spawn());
    store.advanceClock(11 * MINUTE_MS);
    expect(await writer(store.spawn(), 2).append({ id: 'one' })).toMatchObject({ alreadyDone: true });
    await writer(store.spawn(), 3).append();
    expect([(await (await open(store)).info()).tableFormat, await numbersIn(store)], description).toEqual([
      'delta',
      [1, 3],
    ]);
  }
});

test('the files of a Hive writer that died after its commit survive a conversion', async () => {
  const store = new SimulatedStore({ seed: 1 });
  const killed = store.spawn().killAt(({ name, path }) => name === 'delete' && path.includes('/_temporary/'));
  await writer(killed, 1)
    .append()
    .catch(() => {});
  expect(store.listFiles(`${PATH}/_temporary`)).not.toEqual([]);
  await convertTable(PATH, 'delta', { objectStore: store.spawn() });
  store.advanceClock(11 * MINUTE_MS);
  await recoverTable(PATH, { objectStore: store.spawn() });
  expect([await numbersIn(store), store.listFiles(`${PATH}/_temporary`)]).toEqual([[1], []]);
});

test('the files of a first Delta write that never committed are not adopted by a Hive write', async () => {
  for (const minutes of [0, 11]) {
    const store = new SimulatedStore({ seed: 1 });
    const killed = store.spawn().killAt(({ name, path }) => name === 'put' && path.endsWith('.mark'));
    await writer(killed, 1, 'delta')
      .create()
      .catch(() => {});
    expect(store.listFiles(PATH).some((path) => path.endsWith('.parquet'))).toBe(true);
    store.advanceClock(minutes * MINUTE_MS);
    await writer(store.spawn(), 2).append();
    expect(await numbersIn(store)).toEqual([2]);
    expect(store.listFiles(PATH).filter((path) => path.endsWith('.parquet'))).toHaveLength(1);
  }
});
