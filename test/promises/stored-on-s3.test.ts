import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { from, fromSource, openTable } from 'lakesink';
import { SimulatedStore } from 'lakesink/testing';
import { expect, test } from 'vitest';
import { contentsOf, filesUnder } from '../support/files.js';

// fixtures/README.md tells the history of these tables.
const FIXTURES = fileURLToPath(new URL('../../fixtures', import.meta.url));
const PATH = 's3://bucket/lake/orders';

function storeWith(directory) {
  const store = new SimulatedStore();
  for (const file of filesUnder(join(FIXTURES, directory)))
    store.writeFile(`${PATH}/${file.replaceAll(sep, '/')}`, readFileSync(join(FIXTURES, directory, file)));
  return store;
}

/** The stored table with its unfinished upload. A store chooses an upload's id, so the client translates the old one. */
async function storedTable() {
  const store = storeWith('v1-s3/objects');
  const objectStore = store.spawn();
  const [{ path, id, parts }] = JSON.parse(readFileSync(join(FIXTURES, 'v1-s3/uploads.json'), 'utf8'));
  const upload = { url: `${PATH}/${path}`, id: await objectStore.startUpload(`${PATH}/${path}`) };
  await objectStore.uploadPart(upload, 1, Buffer.from(parts[0]));
  const complete = objectStore.completeUpload.bind(objectStore);
  objectStore.completeUpload = (asked, etags) => complete(asked.id === id ? upload : asked, etags);
  return { store, objectStore, table: await openTable(PATH, { objectStore }) };
}

const idsOf = async (table, options) =>
  (await table.scan(options).toArray()).map(({ id }) => Number(id)).sort();

test('the table from a store is as it was first written', () => {
  const digest = createHash('sha256').update(JSON.stringify(contentsOf(join(FIXTURES, 'v1-s3'))));
  expect(digest.digest('hex')).toBe('14a5932f505ce72abf5f74304b4a8d2a6e10139bbbb4780015b092e96eb36a15');
});

test('it opens at the version before its caught commit, until recovery has finished that', async () => {
  const { store, table } = await storedTable();
  expect([await idsOf(table), await idsOf(table, { version: 2 })]).toEqual([
    [1, 3, 4],
    [1, 2, 3],
  ]);
  expect(store.listUploads(PATH)).toHaveLength(1);
  store.advanceClock(11 * 60_000);
  expect(await table.recover()).toMatchObject({ version: 5, finishedCommit: true, numClearedJobs: 1 });
  expect([await idsOf(table), await idsOf(table, { version: 4 })]).toEqual([
    [3, 4, 5],
    [1, 3, 4],
  ]);
  expect(store.listFiles(`${PATH}/city=Oslo`)).toEqual([expect.stringMatching(/^part-/)]);
  expect((await table.verify()).problems).toEqual([]);
});

test("it remembers its writes' ids and its stream's offset, and takes an append", async () => {
  const { objectStore, table } = await storedTable();
  const more = () => from([{ id: 6, city: 'Oslo' }]).writeTo(PATH, { objectStore });
  expect(await more().overwritePartitions({ id: 'caught' })).toMatchObject({ alreadyDone: true });
  expect(await more().append({ id: 'second' })).toMatchObject({ alreadyDone: true });
  const offsets = [];
  const source = { name: 'inbox', read: (after) => void offsets.push(after) };
  await fromSource(source).writeTo(PATH, { objectStore }).stream({ id: 'inbox', once: true });
  expect(offsets[0]).toBe(1);
  await more().append();
  expect(await idsOf(table)).toEqual([3, 4, 5, 6]);
});

test.each(['csv', 'json', 'orc', 'parquet'])(
  'a stored %s table from a disk works in a bucket',
  async (format) => {
    const objectStore = storeWith(`v1/${format}`).spawn();
    const table = await openTable(PATH, { objectStore });
    expect(await idsOf(table)).toEqual([1, 4, 5, 6]);
    const more = () => from([{ id: 7, city: 'Oslo' }]).writeTo(PATH, { objectStore });
    expect(await more().overwritePartitions({ id: 'caught' })).toMatchObject({ alreadyDone: true });
    await more().append();
    expect([await idsOf(table), await idsOf(table, { version: 50 })]).toEqual([
      [1, 4, 5, 6, 7],
      [1, 3, 4, 5],
    ]);
    expect((await table.verify()).problems).toEqual([]);
  },
);
