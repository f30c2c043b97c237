import { from, openTable } from 'lakesink';
import { crashStates, SimulatedStore } from 'lakesink/testing';
import { expect, test } from 'vitest';

const KEY = 's3://b/key';
const BYTES = Buffer.from('a');

test('a late request arrives within five minutes, in a copy of the store too, and holds up a rival once', async () => {
  const store = new SimulatedStore();
  const put = (client) => client.put(KEY, BYTES, { ifAbsent: true });
  await expect(put(store.spawn().failAt(0, { mode: 'late' }))).rejects.toMatchObject({ code: 'EIO' });
  const copy = store.fork();
  await expect(put(store.spawn())).rejects.toMatchObject({ code: 'EBUSY' });
  expect(copy.listFiles('s3://b')).toEqual([]);
  copy.advanceClock(5 * 60_000);
  expect(copy.readFile(KEY)).toEqual(BYTES);
});

test('of a killed process, only the requests that were under way may arrive', async () => {
  const store = new SimulatedStore();
  const client = store.spawn();
  const send = (name) => Array.from({ length: 20 }, (_, n) => client.put(`s3://b/${name}/${n}`, BYTES));
  const before = send('before');
  client.kill();
  const results = await Promise.allSettled([...before, ...send('after')]);
  expect(results.filter(({ status }) => status === 'fulfilled')).toEqual([]);
  expect(store.settle().listFiles('s3://b/after')).toEqual([]);
  expect(store.listFiles('s3://b/before').length).toSatisfy((count) => count > 0 && count < 20);
});

test("the store keeps its own time, whatever a process's clock says", async () => {
  const client = new SimulatedStore().spawn({ clockSkewMs: 1234 });
  expect(client.host.now() - (await client.list('s3://b/', {})).nowMs).toBe(1234);
});

test('crashStates shows that a restart doubles the rows of an append, unless it has an id', async () => {
  async function countsAfterRestart(options) {
    const load = (objectStore) =>
      from([{ n: 1 }])
        .writeTo('s3://b/t', { objectStore })
        .append(options);
    const counts = new Set();
    for await (const { store } of crashStates(new SimulatedStore(), load)) {
      const objectStore = store.spawn();
      await load(objectStore);
      store.settle();
      counts.add((await (await openTable('s3://b/t', { objectStore })).scan().toArray()).length);
    }
    return [...counts].sort();
  }
  expect(await countsAfterRestart({})).toEqual([1, 2]);
  expect(await countsAfterRestart({ id: 'day-1' })).toEqual([1]);
});
