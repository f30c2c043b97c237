// A drop or a rename on an object store, beside slow finishers, new tables and copies of its markers.
import { describe, expect, test } from 'vitest';
import { from, openTable } from '../../../src/index.js';
import { SimulatedStore } from '../../../src/testing/index.js';

const [PATH, NEW, COPY] = ['s3://b/t', 's3://b/u', 's3://b/copy'];
const MARKER = `${PATH}/_lakesink/closed`;
const LAPSE_MS = 11 * 60_000;
const open = (objectStore, path = PATH) => openTable(path, { objectStore });
const codeOf = (promise) => promise.catch(({ code }) => code);
const request =
  (wanted, ending) =>
  ({ name, path }) =>
    name === wanted && path.endsWith(ending);
const numbersIn = async (store, path) =>
  (await (await open(store.spawn(), path)).scan({ bigints: 'number' }).toArray()).map(({ n }) => n);

/** Matches the request that comes after the first one to match `trigger`. */
function after(trigger) {
  let hasMatched = false;
  return (operation) => {
    const isNext = hasMatched;
    hasMatched ||= trigger(operation);
    return isNext;
  };
}

describe.each(['parquet', 'delta'])('a %s table', (using) => {
  const create = (objectStore, n) => from([{ n }]).writeTo(PATH, { objectStore }).using(using).create();

  async function storeWithTable() {
    const store = new SimulatedStore();
    await create(store.spawn(), 1);
    return store;
  }

  /** Runs work on the table in a process of its own, up to a request. Gives a function that runs the rest. */
  async function upTo(store, trigger, work) {
    const client = store.spawn();
    const paused = client.pauseAt(trigger);
    const working = codeOf(work(client));
    await paused;
    return () => {
      client.resume();
      return working;
    };
  }
  const drop = async (client) => (await open(client)).drop();
  const rename = async (client) => (await open(client)).rename(NEW);

  test('that is made right after a drop is not deleted by a reader who came to finish the drop', async () => {
    const store = await storeWithTable();
    const endDrop = await upTo(store, request('delete', MARKER), drop);
    const endRead = await upTo(store, request('list', '/_temporary/'), open);
    await endDrop();
    await create(store.spawn(), 7);
    await endRead();
    expect(await numbersIn(store)).toEqual([7]);
  });

  test('that takes the old name is not dropped by a rename that was held up', async () => {
    const store = await storeWithTable();
    const endRename = await upTo(store, request('delete', `${NEW}/_lakesink/closed`), rename);
    store.advanceClock(LAPSE_MS);
    await create(store.spawn(), 7);
    await endRename();
    expect([await numbersIn(store), await numbersIn(store, NEW)]).toEqual([[7], [1]]);
  });

  test('is renamed although a reader had come to finish the drop of the table before it', async () => {
    const store = await storeWithTable();
    const endDrop = await upTo(store, request('delete', MARKER), drop);
    const endRead = await upTo(store, after(request('list', '/claims/')), open);
    await endDrop();
    await create(store.spawn(), 7);
    const endRename = await upTo(store, request('copy', ''), rename);
    await endRead();
    expect(await endRename()).not.toBe('CONFLICT');
    expect(await numbersIn(store, NEW)).toEqual([7]);
  });

  test.each([PATH, NEW])(
    'survives the opening of a copy of %s that was made during its rename',
    async (path) => {
      const store = await storeWithTable();
      const renamer = store.spawn();
      const paused = renamer.pauseAt(request('put', '.decision'));
      const renaming = codeOf(rename(renamer));
      await paused;
      const files = store.listFiles(path).filter((file) => !file.endsWith('.claim'));
      for (const file of files) store.writeFile(`${COPY}/${file}`, store.readFile(`${path}/${file}`));
      renamer.killAt(request('delete', '.copying')).resume();
      await renaming;
      const opened = await codeOf(open(store.spawn(), COPY));
      expect([await numbersIn(store, NEW), store.listFiles(COPY)]).toEqual([[1], files]);
      expect(opened).toBe('TABLE_DAMAGED');
    },
  );

  test('is not followed by another while a delete of its log may still arrive', async () => {
    const store = await storeWithTable();
    const inLog = ({ name, path }) => name === 'delete' && /\d\.(json|commit)$/.test(path);
    await (await open(store.spawn().failAt(inLog, { mode: 'late' }))).drop();
    expect(await codeOf(open(store.spawn()))).toBe('TABLE_NOT_FOUND');
    expect(await codeOf(create(store.spawn(), 2))).toBe('CONFLICT');
    store.advanceClock(LAPSE_MS);
    await create(store.spawn(), 3);
    expect(await numbersIn(store, PATH)).toEqual([3]);
  });

  test('whose drop is finished a day later leaves what others have put there since', async () => {
    const store = await storeWithTable();
    const killed = store.spawn().killAt(({ name, path }) => name === 'delete' && path.endsWith('.parquet'));
    await codeOf((await open(killed)).drop());
    store.advanceClock(86_400_000);
    store.writeFile(`${PATH}/notes.txt`, 'mine');
    await codeOf(open(store.spawn()));
    expect(store.listFiles(PATH)).toEqual(['notes.txt']);
  });
});
