import { expect, onTestFinished, test, vi } from 'vitest';
import { commitStaged } from '../../../src/commit-protocol/file-commit-protocol.js';
import { seal, unseal } from '../../../src/commit-protocol/records/commit-record.js';
import { StoreTable } from '../../../src/commit-protocol/upload/store-table.js';
import { from, openTable, recoverTable, verifyTable } from '../../../src/index.js';
import { ObjectStorage } from '../../../src/storage/objects/object-storage.js';
import { HiveLog } from '../../../src/table-formats/hive/hive-log.js';
import { SimulatedDisk, SimulatedStore } from '../../../src/testing/index.js';
import { outlastLeases } from '../conformance/crashes.js';

// What only a Hive table on an object store can get wrong. A row is its partition and its number, such as `a1`.

const PATH = 's3://bucket/lake/t';
const rowsFrom = (text) =>
  from(
    text.split(' ').map(([key, ...n]) => ({ n: Number(n.join('')), key })),
    { schema: 'n int, key string' },
  );
const write = (objectStore, text, format = 'json') =>
  rowsFrom(text).writeTo(PATH, { objectStore }).using(format).partitionedBy('key');
const open = (objectStore) => openTable(PATH, { objectStore });
const textOf = (rows) =>
  rows
    .map(({ key, n }) => key + n)
    .sort()
    .join(' ');
const read = async (store, options) => textOf(await (await open(store.spawn())).scan(options).toArray());
const problems = async (store) => (await verifyTable(PATH, { objectStore: store.spawn() })).problems;
const named =
  (wanted) =>
  ({ name }) =>
    name === wanted;
const isCommit = ({ name, path }) => name === 'put' && path.endsWith('.commit');

/** What a reader sees that takes every JSON file. */
const plain = (store) =>
  textOf(
    store
      .listFiles(PATH)
      .filter((path) => /\.jsonl?$/.test(path))
      .flatMap((path) =>
        store
          .readFile(`${PATH}/${path}`)
          .toString()
          .trim()
          .split('\n')
          .map((line) => ({ key: path[4], ...JSON.parse(line) })),
      ),
  );

async function storeWith(text, options) {
  const store = new SimulatedStore(options);
  await write(store.spawn(), text).create();
  return store;
}

/** Runs a write whose process dies between its commit and the completion of its uploads. */
async function dieAfterCommit(store, run) {
  await expect(run(store.spawn().killAt(named('completeUpload')))).rejects.toMatchObject({
    code: 'COMMIT_UNFINISHED',
  });
  store.settle();
}

async function abortAllUploads(store) {
  const client = store.spawn();
  for (const url of store.listUploads(PATH).map((path) => `${PATH}/${path}`))
    for (const id of await client.listUploads(url)) await client.abortUpload({ url, id });
}

/** The length of the longest chain of requests. Each is held until the process can do nothing more but wait. */
async function roundTrips(client, run) {
  let [held, inFlight, isOver, count] = [[], 0, false, 0];
  const slow = new Proxy(client, {
    get(target, name) {
      if (typeof target[name] !== 'function') return target[name];
      if (name === 'recipe' || name === 'wait') return target[name].bind(target);
      return async (...args) => {
        await new Promise((send) => held.push(send));
        inFlight++;
        const reply = target[name](...args);
        await Promise.allSettled([reply]);
        await new Promise((answer) => (--inFlight === 0 ? answer() : replies.push(answer)));
        for (const answer of replies.splice(0)) answer();
        return reply;
      };
    },
  });
  const replies = [];
  const running = run(slow).finally(() => {
    isOver = true;
  });
  while (!isOver) {
    for (let turn = 0; turn < 50 || inFlight > 0; turn++) await new Promise(setImmediate);
    if (held.length > 0) count++;
    for (const send of held.splice(0)) send();
  }
  await running;
  return count;
}

test.each(['parquet', 'csv', 'json', 'orc'])(
  'a table of %s files is written, changed, restored and vacuumed',
  async (format) => {
    const store = new SimulatedStore();
    await write(store.spawn(), 'a1 b2', format).create();
    await write(store.spawn(), 'b3', format).overwritePartitions();
    const table = await open(store.spawn());
    await table.restore(1);
    expect([await read(store), await read(store, { version: 2 })]).toEqual(['a1 b2', 'a1 b3']);
    expect((await table.vacuum({ keep: 0 })).numFiles).toBe(2);
    await expect(read(store, { version: 2 })).rejects.toMatchObject({ code: 'VERSION_UNAVAILABLE' });
    expect(await problems(store)).toEqual([]);
  },
);

test('a small append by a new process takes at most 10 round trips, however long the log is', async () => {
  const store = await storeWith('a1');
  const append = (text) => roundTrips(store.spawn(), (client) => write(client, text).append());
  await write(store.spawn(), 'a2').overwriteAll();
  expect(
    await roundTrips(store.spawn(), (client) => write(client, 'a3').append({ id: 'x' })),
  ).toBeLessThanOrEqual(10);
  const early = [await append('a4'), await append('a5 b6 c7')];
  expect(Math.max(...early)).toBeLessThanOrEqual(10);

  // Records that change nothing are copied from a real one, which is much quicker than committing them.
  const url = (version) => `${PATH}/_lakesink/log/${String(version).padStart(20, '0')}.commit`;
  const last = { ...unseal('commit', store.readFile(url(5)), ''), added: [], uploads: undefined };
  for (let version = 6; version <= 9998; version++)
    store.writeFile(url(version), seal('commit', { ...last, version, checkpointVersion: version - 1 }));
  await write(store.spawn(), 'a8').append();
  expect([await append('a9'), await append('a10 b11 c12')]).toEqual(early);
  expect((await (await open(store.spawn())).history({ limit: 1 }))[0].version).toBe(10_001);
});

test('a small append takes no more round trips on a busy machine', async () => {
  const store = await storeWith('a1');
  // Each step seems to have used up its turn of the event loop.
  let now = performance.now();
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => (now += 10));
  onTestFinished(() => clock.mockRestore());
  expect(await roundTrips(store.spawn(), (client) => write(client, 'a5 b6 c7').append())).toBeLessThanOrEqual(
    10,
  );
});

test('a reader who may not write takes the version before until the uploads are complete', async () => {
  const store = await storeWith('a1');
  await dieAfterCommit(store, (client) => write(client, 'a2').overwriteAll());
  const isWrite = ({ name }) => !['get', 'head', 'list'].includes(name);
  const reader = store.spawn().failAt(isWrite, { code: 'EACCES', mode: 'for-good' });
  expect(textOf(await (await open(reader)).scan().toArray())).toBe('a1');
  expect([plain(store), store.listFiles(PATH).includes('_SUCCESS')]).toEqual(['a1', false]);
  expect((await problems(store)).map(({ kind }) => kind)).toEqual(['unfinished']);
  expect(await recoverTable(PATH, { objectStore: store.spawn() })).toMatchObject({
    version: 2,
    finishedCommit: true,
    numClearedJobs: 1,
  });
  expect([await read(store), plain(store)]).toEqual(['a2', 'a2']);
});

test.each([
  ['an overwrite', (client) => write(client, 'a3').overwritePartitions(), 'a3'],
  ['a delete', async (client) => (await open(client)).delete('n = 1'), 'a2'],
  ['a restore', async (client) => (await open(client)).restore(1), 'a1'],
  ['the same write', (client) => write(client, 'a2').append({ id: 'x' }), 'a1 a2'],
])("%s builds on a dead writer's unfinished commit, and does not lose to it", async (_, run, expected) => {
  const store = await storeWith('a1');
  await dieAfterCommit(store, (client) => write(client, 'a2').append({ id: 'x' }));
  await run(store.spawn());
  expect([await read(store), plain(store)]).toEqual([expected, expected]);
});

test('an id that a rival uses while the write runs lands once', async () => {
  const store = await storeWith('a1');
  const slow = store.spawn();
  const frozen = slow.pauseAt(named('startUpload'));
  const writing = write(slow, 'a2').append({ id: 'x' });
  await frozen;
  await write(store.spawn(), 'a2').append({ id: 'x' });
  slow.resume();
  expect(await writing).toMatchObject({ alreadyDone: true });
  expect([plain(store), store.listUploads(PATH)]).toEqual(['a1 a2', []]);
});

test.each(['after-effect', 'late'])(
  'a commit whose reply is lost (%s) lands once, with its files',
  async (mode) => {
    const store = await storeWith('a1');
    await write(
      store.spawn().failAt(isCommit, { mode }).failAt(named('completeUpload'), { mode }),
      'a2',
    ).append();
    store.settle();
    expect([await read(store), plain(store)]).toEqual(['a1 a2', 'a1 a2']);
  },
);

test("clearing a dead job completes its commit's uploads before it aborts any", async () => {
  const store = await storeWith('a1');
  await dieAfterCommit(store, (client) => write(client, 'a2').append());
  outlastLeases(store);
  await new StoreTable(PATH, new ObjectStorage(store.spawn())).clearDeadJobs();
  expect(plain(store)).toBe('a1 a2');
});

test("a vacuum aborts a dead writer's uploads", async () => {
  const store = await storeWith('a1');
  await expect(write(store.spawn().killAt(isCommit), 'a2').append()).rejects.toThrow();
  expect(store.listUploads(PATH)).toHaveLength(1);
  outlastLeases(store);
  await (await open(store.spawn())).vacuum();
  expect([store.listUploads(PATH), store.listFiles(`${PATH}/_temporary`)]).toEqual([[], []]);
});

test('a promoter that is frozen at any point does no harm after an overwrite, a restore and a vacuum', async () => {
  const base = await storeWith('a1');
  for (let index = 0, froze = true; froze; index++) {
    const store = base.fork();
    const slow = store.spawn();
    let committedAt = Number.POSITIVE_INFINITY;
    const frozen = slow.pauseAt((request) => {
      if (isCommit(request)) committedAt = request.index;
      return request.index > committedAt + index;
    });
    const writing = write(slow, 'a2 b3').overwriteAll();
    froze = await Promise.race([frozen.then(() => true), writing.then(() => false)]);
    await write(store.spawn(), 'a4').overwriteAll();
    const table = await open(store.spawn());
    await table.restore(1);
    await table.vacuum({ keep: 0 });
    slow.resume();
    await writing;
    expect([await read(store), plain(store), await problems(store)]).toEqual(['a1', 'a1', []]);
  }
});

test("a repeated promotion spares another tool's new file of an old name", async () => {
  const store = new SimulatedStore();
  const url = `${PATH}/key=a/data.json`;
  store.writeFile(url, '{"n":1}\n');
  await write(store.spawn(), 'a2').option('adopt', true).overwriteAll();
  store.writeFile(url, '{"n":3}\n');
  await store.spawn().delete(`${PATH}/_lakesink/promoted`);
  await recoverTable(PATH, { objectStore: store.spawn() });
  expect([plain(store), await read(store, { version: 1 })]).toEqual(['a2 a3', 'a1']);
  await recoverTable(PATH, { objectStore: store.spawn(), resync: true });
  expect(await read(store)).toBe('a2 a3');
});

test('a scan goes on with the copy when its file is retired under it', async () => {
  const store = new SimulatedStore();
  const rows = Array.from({ length: 3000 }, (_, n) => ({ n, text: 'x'.repeat(100) }));
  await from(rows).writeTo(PATH, { objectStore: store.spawn() }).using('json').create();
  const reader = store.spawn();
  let numReads = 0;
  const frozen = reader.pauseAt(
    ({ name, path }) => name === 'get' && path.includes('/part-') && ++numReads === 2,
  );
  const scanning = (await open(reader)).scan().toArray();
  await frozen;
  await from(rows.slice(0, 1)).writeTo(PATH, { objectStore: store.spawn() }).overwriteAll();
  reader.resume();
  expect(await scanning).toHaveLength(3000);
});

test('a commit whose uploads were aborted is refused with a way on, and nothing that it replaced is lost', async () => {
  const store = await storeWith('a1');
  await dieAfterCommit(store, (client) => write(client, 'a2').overwriteAll());
  await abortAllUploads(store);
  await expect(write(store.spawn(), 'b3').append()).rejects.toMatchObject({
    code: 'TABLE_DAMAGED',
    message: expect.stringMatching(/lifecycle rule.*recover --resync.*bring back version 1/),
  });
  expect([await read(store), plain(store)]).toEqual(['a1', 'a1']);
  await recoverTable(PATH, { objectStore: store.spawn(), resync: true });
  await (await open(store.spawn())).restore(1);
  await write(store.spawn(), 'b3').append();
  expect([await read(store), plain(store), await problems(store)]).toEqual(['a1 b3', 'a1 b3', []]);
});

test('a first commit whose uploads were aborted has the same way on', async () => {
  const store = new SimulatedStore();
  await dieAfterCommit(store, (client) => write(client, 'a1').create());
  await abortAllUploads(store);
  await recoverTable(PATH, { objectStore: store.spawn(), resync: true });
  await write(store.spawn(), 'a2').append();
  expect(await read(store)).toBe('a2');
});

test('a long job whose uploads were aborted does not commit', async () => {
  const store = await storeWith('a1');
  const protocol = await staged(store);
  store.advanceClock(2 * 60_000);
  await abortAllUploads(store);
  await expect(protocol.commit()).rejects.toMatchObject({ code: 'WRITE_FAILED' });
  await write(store.spawn(), 'a2').append();
});

test('a job does not commit to a table that is being dropped', async () => {
  const store = await storeWith('a1');
  const protocol = await staged(store, () => store.writeFile(`${PATH}/_lakesink/closed`, ''));
  await expect(protocol.commit()).rejects.toMatchObject({ code: 'CONFLICT' });
  expect([plain(store), store.listUploads(PATH)]).toEqual(['a1', []]);
});

test('a dead job whose commit may still arrive keeps its uploads', async () => {
  const store = await storeWith('a1');
  const writer = store.spawn();
  const put = writer.put.bind(writer);
  let arrive = () => expect.unreachable();
  writer.put = (url, ...rest) => {
    if (!url.endsWith('.commit')) return put(url, ...rest);
    arrive = () => store.spawn().put(url, ...rest);
    writer.kill();
    return put(url, ...rest);
  };
  await expect(write(writer, 'a2').append()).rejects.toThrow();
  await recoverTable(PATH, { objectStore: store.spawn() });
  await arrive();
  await recoverTable(PATH, { objectStore: store.spawn() });
  expect(plain(store)).toBe('a1 a2');
});

test.each([
  ['_delta_log/00000000000000000000.json', 'CONFLICT'],
  ['key=b/data.json', 'NOT_A_TABLE'],
])('a table is not created where another tool has just put %s', async (path, code) => {
  const store = new SimulatedStore();
  store.writeFile(`${PATH}/${path}`, '{"n":1}\n');
  const metadata = { format: 'json', schema: 'n int', partitioning: [], options: {}, properties: {} };
  const protocol = new HiveLog(PATH, new ObjectStorage(store.spawn())).newProtocol({
    operation: 'create',
    metadata,
  });
  await expect(commitStaged(protocol, async () => [])).rejects.toMatchObject({ code });
  expect(store.listFiles(PATH)).toEqual([path]);
});

/** A job that has uploaded one file. */
async function staged(store, afterSetup) {
  const log = new HiveLog(PATH, new ObjectStorage(store.spawn()));
  const protocol = log.newProtocol({ operation: 'append', base: await log.head() });
  const attempt = { partitionId: 0, taskId: 0 };
  await protocol.setupJob();
  afterSetup?.();
  await protocol.setupTask(attempt);
  const file = protocol.newTaskTempFile(attempt, `key=a/part-00000-${protocol.jobId}.json`);
  await file.write(Buffer.from('{"n":9}\n'));
  await file.finish({ numRows: 1, partitionValues: ['a'] });
  const message = await protocol.commitTask(attempt);
  return { commit: () => protocol.commitJob([message]) };
}

test.each([
  '',
  'null',
  '{"version":1,"metadataVersion":1}',
  '{"version":99,"metadataVersion":98}',
  '{"version":-1}',
])('the hint %j is not trusted', async (hint) => {
  const store = await storeWith('a1');
  await write(store.spawn(), 'a2').append();
  store.writeFile(`${PATH}/_lakesink/promoted`, hint);
  expect(await read(store)).toBe('a1 a2');
  await write(store.spawn(), 'a3').append();
  expect(await read(store)).toBe('a1 a2 a3');
});

test('a deleted record is never taken for the end of the log', async () => {
  const store = await storeWith('a1');
  for (const row of ['a2', 'a3']) await write(store.spawn(), row).append();
  for (const name of ['promoted', `log/${'2'.padStart(20, '0')}.commit`])
    await store.spawn().delete(`${PATH}/_lakesink/${name}`);
  await expect(write(store.spawn(), 'a4').append()).rejects.toMatchObject({ code: 'TABLE_DAMAGED' });
});

test('a restore refuses a retired file that has been altered', async () => {
  const store = await storeWith('a1');
  await write(store.spawn(), 'a2').overwriteAll();
  const [retired] = store.listFiles(`${PATH}/_lakesink/retired`);
  store.writeFile(`${PATH}/_lakesink/retired/${retired}`, '{"n":7}\n');
  await expect((await open(store.spawn())).restore(1)).rejects.toMatchObject({ code: 'TABLE_DAMAGED' });
  expect([plain(store), store.listUploads(PATH)]).toEqual(['a2', []]);
});

test('the option commitProtocol is refused', async () => {
  const options = { objectStore: new SimulatedStore().spawn(), commitProtocol: () => expect.unreachable() };
  await expect(rowsFrom('a1').writeTo(PATH, options).create()).rejects.toMatchObject({ code: 'UNSUPPORTED' });
});

test('a table is copied from a bucket to a disk and back, with its ids and the leftovers of finished jobs', async () => {
  const copy = (source, sourcePath, target, targetPath) => {
    for (const file of source.listFiles(sourcePath))
      target.writeFile(`${targetPath}/${file}`, source.readFile(`${sourcePath}/${file}`));
  };
  const first = await storeWith('a1 b2');
  const untidy = first.spawn().failAt(({ name, path }) => name === 'delete' && path.includes('_temporary'), {
    code: 'EACCES',
    mode: 'for-good',
  });
  await write(untidy, 'b3').overwritePartitions({ id: 'x' });
  expect(first.listFiles(`${PATH}/_temporary`)).not.toEqual([]);

  const disk = new SimulatedDisk();
  copy(first, PATH, disk, '/t');
  const onDisk = (text, fileSystem = disk.spawn()) => rowsFrom(text).writeTo('/t', { fileSystem });
  expect((await onDisk('b3').overwritePartitions({ id: 'x' })).alreadyDone).toBe(true);
  await onDisk('c4').append({ id: 'y' });
  expect((await verifyTable('/t', { fileSystem: disk.spawn() })).problems).toEqual([]);
  await onDisk(
    'a5',
    disk.spawn().killAt(({ name, path }) => name === 'rename' && path.endsWith('.staged')),
  )
    .overwritePartitions()
    .catch(() => {});

  const second = new SimulatedStore();
  copy(disk, '/t', second, PATH);
  expect(await read(second)).toBe('a5 b3 c4');
  expect((await write(second.spawn(), 'c4').append({ id: 'y' })).alreadyDone).toBe(true);
  await write(second.spawn(), 'c6').append();
  expect([await read(second), plain(second), await problems(second)]).toEqual([
    'a5 b3 c4 c6',
    'a5 b3 c4 c6',
    [],
  ]);
  expect(await read(second, { version: 3 })).toBe('a1 b3 c4');
});

/** A bucket with a copy of a table on a disk, whose overwrite of another tool's file was killed at a rename. */
async function copyOfUnfinished(isFatal) {
  const disk = new SimulatedDisk();
  disk.writeFile('/t/key=a/data.json', '{"n":1}\n');
  const fileSystem = disk.spawn().killAt(({ name, path }) => name === 'rename' && isFatal(path));
  const writing = rowsFrom('a2').writeTo('/t', { fileSystem }).option('adopt', true).overwriteAll();
  await expect(writing).rejects.toMatchObject({ code: 'COMMIT_UNFINISHED' });
  const store = new SimulatedStore();
  for (const file of disk.listFiles('/t')) store.writeFile(`${PATH}/${file}`, disk.readFile(`/t/${file}`));
  return store;
}

test.each(['.staged', 'data.json'])(
  "a commit that a disk left unfinished at %s retires another tool's file in the bucket",
  async (ending) => {
    const store = await copyOfUnfinished((path) => path.endsWith(ending));
    const dying = store.spawn().killAt(({ name, path }) => name === 'delete' && path.endsWith('data.json'));
    await recoverTable(PATH, { objectStore: dying }).catch(() => {});
    await recoverTable(PATH, { objectStore: store.spawn() });
    expect([plain(store), await read(store, { version: 1 })]).toEqual(['a2', 'a1']);
  },
);

test('a slow promoter does not bring back a file that was staged on a disk', async () => {
  const store = await copyOfUnfinished((path) => path.endsWith('.staged'));
  const slow = store.spawn({ machine: 1 });
  const frozen = slow.pauseAt(named('copy'));
  const recovering = recoverTable(PATH, { objectStore: slow });
  await frozen;
  const dying = store
    .spawn({ machine: 1 })
    .killAt(({ name, path }) => name === 'delete' && path.endsWith('.staged'));
  await expect(recoverTable(PATH, { objectStore: dying })).rejects.toThrow();
  await write(store.spawn({ machine: 1 }), 'a3').overwriteAll();
  await write(store.spawn({ machine: 1 }), 'a4').append();
  slow.resume();
  await recovering;
  expect(plain(store)).toBe('a3 a4');
});

test.each([
  ['the same bytes', 'completeUpload', 1],
  ['other bytes', 'copy', 3],
])('a slow promoter spares a file of an old name and %s that the table has taken in', async (_, step, n) => {
  const store = new SimulatedStore();
  const url = `${PATH}/key=a/data.json`;
  store.writeFile(url, '{"n":1}\n');
  const slow = store.spawn();
  const frozen = slow.pauseAt(named(step));
  const writing = write(slow, 'a2').option('adopt', true).overwriteAll();
  await frozen;
  await recoverTable(PATH, { objectStore: store.spawn() });
  store.writeFile(url, `{"n":${n}}\n`);
  await recoverTable(PATH, { objectStore: store.spawn(), resync: true });
  const before = await read(store);
  slow.resume();
  await writing;
  expect([before.split(' ').length, await read(store), plain(store)]).toEqual([2, before, before]);
});

test('a drop waits for a try at a commit that may still arrive, though a later try succeeded', async () => {
  const store = await storeWith('a1');
  const writer = store.spawn();
  const put = writer.put.bind(writer);
  let arrive: () => Promise<void>;
  writer.put = async (url, ...rest) => {
    if (!url.endsWith('.commit') || arrive) return put(url, ...rest);
    arrive = () => store.spawn().put(url, ...rest);
    throw Object.assign(new Error('timeout'), { code: 'EIO' });
  };
  await write(writer, 'a2').append();
  const drop = () => new HiveLog(PATH, new ObjectStorage(store.spawn())).drop({});
  await expect(drop()).rejects.toMatchObject({ code: 'CONFLICT' });
  await expect(arrive()).rejects.toMatchObject({ code: 'EEXIST' });
  outlastLeases(store);
  await drop();
  expect(store.listFiles(PATH)).toEqual([]);
});
