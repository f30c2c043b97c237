import { existsSync, mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { SimulatedStore } from 'lakesink/testing';
import { describe, expect, test } from 'vitest';
import { UploadJob } from '../../../src/commit-protocol/upload/store-job.js';
import { StoreJobs } from '../../../src/commit-protocol/upload/store-jobs.js';
import { StoreStaging } from '../../../src/commit-protocol/upload/store-staging.js';
import { from, openTable, recoverTable } from '../../../src/index.js';
import { ObjectStorage } from '../../../src/storage/objects/object-storage.js';
import { countRoundTrips } from '../../support/round-trips.js';

const PATH = 's3://bucket/t';
const MINUTES = 60_000;
const writer = (objectStore, ...numbers) =>
  from(
    numbers.map((n) => ({ n })),
    { schema: 'n int' },
  )
    .writeTo(PATH, { objectStore })
    .using('delta');
const open = (objectStore) => openTable(PATH, { objectStore });
const recover = (store) => recoverTable(PATH, { objectStore: store.spawn() });
const numbersIn = async (store) =>
  (await (await open(store.spawn())).scan().toArray()).map(({ n }) => n).sort();
const dataFiles = (store) => store.listFiles(PATH).filter((path) => path.startsWith('part-'));
const isEntry = ({ name, path }) => name === 'put' && /\d\.json$/.test(path);
const isDataDelete = ({ name, path }) => name === 'delete' && path.endsWith('.parquet');
const isMark =
  (mark) =>
  ({ name, path }) =>
    name === 'put' && path.endsWith(`${mark}.mark`);
const outcomeOf = (work) =>
  work.then(
    () => 'done',
    (error) => error.code,
  );
const newJob = (client) => new UploadJob(new StoreJobs(new ObjectStorage(client), PATH, 'completed'));

async function storeWithTable() {
  const store = new SimulatedStore();
  await writer(store.spawn(), 1).create();
  return store;
}

/** Starts some work in a new process, which freezes before a request. */
async function pausedAt(store, trigger, work, options) {
  const client = store.spawn(options);
  const paused = client.pauseAt(trigger);
  const outcome = outcomeOf(work(client));
  await paused;
  return {
    client,
    resume() {
      client.resume();
      return outcome;
    },
  };
}

describe('a commit', () => {
  test.each(['after-effect', 'late'])('whose request has the fault %s lands once', async (mode) => {
    const store = await storeWithTable();
    await writer(store.spawn().failAt(isEntry, { mode }), 2).append();
    expect(await numbersIn(store.settle())).toEqual([1, 2]);
    expect(await (await open(store.spawn())).history()).toHaveLength(2);
  });

  test('that may still arrive keeps its files until its lease is old', async () => {
    const store = await storeWithTable();
    const cutOff = store.spawn().failAt(isEntry, { mode: 'for-good' });
    expect(await outcomeOf(writer(cutOff, 2).append())).toBe('COMMIT_UNFINISHED');
    cutOff.kill();
    await recover(store);
    expect(dataFiles(store)).toHaveLength(2);
    store.advanceClock(10 * MINUTES);
    await recover(store);
    expect(dataFiles(store)).toHaveLength(1);
    expect(store.listFiles(`${PATH}/_temporary`)).toEqual([]);
  });

  test('keeps its files when its writer dies before it has cleaned up', async () => {
    const store = await storeWithTable();
    await writer(
      store.spawn().killAt(({ name }) => name === 'delete'),
      2,
    )
      .append()
      .catch(() => {});
    expect((await recover(store)).numClearedJobs).toBe(1);
    expect(await numbersIn(store)).toEqual([1, 2]);
  });

  test('keeps its files when all that is left of its job is a note', async () => {
    const store = await storeWithTable();
    const [file] = dataFiles(store);
    store.writeFile(`${PATH}/_temporary/${file.slice(11, 47)}/a.keys`, JSON.stringify([file]));
    expect((await recover(store)).numClearedJobs).toBe(1);
    expect(await numbersIn(store)).toEqual([1]);
  });

  test('is refused once its lease has had a gap of five minutes', async () => {
    const store = await storeWithTable();
    const slow = await pausedAt(store, isMark('committing'), (client) => writer(client, 2).append());
    store.advanceClock(11 * MINUTES);
    await recover(store);
    expect(await slow.resume()).toBe('CONFLICT');
    expect(await numbersIn(store)).toEqual([1]);
  });

  test('is refused while the table is closed', async () => {
    const store = await storeWithTable();
    const late = await pausedAt(store, isMark('committing'), (client) => writer(client, 2).append());
    store.writeFile(`${PATH}/_lakesink/closed`, '');
    expect(await late.resume()).toBe('CONFLICT');
    expect(dataFiles(store)).toHaveLength(1);
  });

  test('is not disturbed by a recovery whose clock is far ahead', async () => {
    const store = await storeWithTable();
    const live = await pausedAt(store, isMark('committing'), (client) => writer(client, 2).append());
    await recoverTable(PATH, { objectStore: store.spawn({ machine: 1, clockSkewMs: 600 * MINUTES }) });
    expect(await live.resume()).toBe('done');
    expect(await numbersIn(store)).toEqual([1, 2]);
  });
});

test('a store that ignores conditional writes is refused, and left empty', async () => {
  const store = new SimulatedStore({ conditionalWrites: false });
  await expect(writer(store.spawn(), 1).create()).rejects.toThrow('ignores conditional writes');
  expect(store.listFiles('s3://bucket')).toEqual([]);
});

test('reading sends no request that changes the store', async () => {
  const store = await storeWithTable();
  const names = new Set();
  store.onOperation = ({ name }) => names.add(name);
  const table = await open(store.spawn());
  await Promise.all([table.scan().toArray(), table.history(), table.verify()]);
  expect([...names].sort()).toEqual(['get', 'head', 'list']);
});

test('a Delta table is not created where a Hive table is about to be', async () => {
  const store = new SimulatedStore();
  const hive = newJob(store.spawn());
  await hive.open();
  await hive.claim('hive');
  expect(await outcomeOf(writer(store.spawn(), 1).create())).toBe('CONFLICT');
});

test('a Delta table is not created where a Hive table was made meanwhile', async () => {
  const store = new SimulatedStore();
  const delta = await pausedAt(store, isMark('creates-delta'), (client) => writer(client, 1).create());
  store.writeFile(`${PATH}/_lakesink/log/00000000000000000001.commit`, '');
  expect(await delta.resume()).toBe('CONFLICT');
});

test('an append that found no table joins the one that a rival creates meanwhile', async () => {
  const store = new SimulatedStore();
  const late = await pausedAt(
    store,
    ({ name, path }) => name === 'head' && path === PATH,
    (client) => writer(client, 2).append(),
  );
  await writer(store.spawn(), 1).append();
  expect(await late.resume()).toBe('done');
  expect(await numbersIn(store)).toEqual([1, 2]);
});

describe('a vacuum and a restore', () => {
  const vacuum = async (client) => (await open(client)).vacuum({ keep: 0 });
  const restore = async (client) => (await open(client)).restore(0);
  async function overwritten() {
    const store = await storeWithTable();
    await writer(store.spawn(), 2).overwriteAll();
    return store;
  }

  test('the vacuum gives way to a restore that is committing', async () => {
    const store = await overwritten();
    const restoring = await pausedAt(store, isEntry, restore);
    expect(await outcomeOf(vacuum(store.spawn()))).toBe('CONFLICT');
    expect(await restoring.resume()).toBe('done');
    expect(await numbersIn(store)).toEqual([1]);
  });

  test('the restore gives way while a DELETE of a failed vacuum may arrive', async () => {
    const store = await overwritten();
    expect(await outcomeOf(vacuum(store.spawn().failAt(isDataDelete, { mode: 'for-good' })))).toBe(
      'IO_ERROR',
    );
    expect(await outcomeOf(restore(store.spawn()))).toBe('CONFLICT');
    store.advanceClock(10 * MINUTES);
    expect(await outcomeOf(restore(store.spawn()))).toBe('done');
  });

  test('a vacuum that was paused until a restore had committed deletes nothing', async () => {
    const store = await overwritten();
    const vacuuming = await pausedAt(store, isMark('committing'), vacuum);
    store.advanceClock(11 * MINUTES);
    await restore(store.spawn());
    expect(await vacuuming.resume()).toBe('CONFLICT');
    expect(await numbersIn(store)).toEqual([1]);
  });
});

describe('a task', () => {
  const attempt = { partitionId: 0, taskId: 0 };
  async function begin(staging, bytes) {
    await staging.setupTask(attempt);
    const file = staging.newTaskTempFile(attempt, `part-${staging.jobId}.parquet`);
    await file.write(bytes);
    return file;
  }
  async function run(staging, text) {
    await (await begin(staging, Buffer.from(text))).finish({ numRows: 1, partitionValues: [] });
    return (await staging.commitTask(attempt)).files;
  }
  async function openJob(client) {
    const job = newJob(client);
    await job.open();
    return job;
  }

  test("that lost neither overwrites the winner's file nor leaves its own", async () => {
    const store = new SimulatedStore();
    const job = await openJob(store.spawn());
    const winner = await run(job, 'won');
    await run(job, 'lost');
    await job.finish(winner);
    expect(store.listFiles(PATH).map((path) => `${store.readFile(`${PATH}/${path}`)}`)).toEqual(['won']);
  });

  test('that outlives its job on a worker leaves nothing', async () => {
    const store = new SimulatedStore();
    const job = await openJob(store.spawn());
    await job.discard();
    const worker = new StoreStaging(new ObjectStorage(store.spawn()), job.settings, true);
    await expect(run(worker, 'late')).rejects.toThrow('is over');
    expect(store.listFiles(PATH)).toEqual([]);
  });

  test('sends full parts while it writes, and recovery aborts them if it dies', async () => {
    const store = await storeWithTable();
    const client = store.spawn();
    const job = await openJob(client);
    const sent = new Promise((resolve) => {
      store.onOperation = ({ name }) => name === 'uploadPart' && resolve();
    });
    await begin(job, Buffer.alloc(9 << 20));
    await sent;
    client.kill();
    expect(store.listUploads(PATH)).toHaveLength(1);
    await recover(store);
    expect(store.listUploads(PATH)).toEqual([]);
  });

  test('leaves no upload of a shuffle in the bucket when it dies', async () => {
    const store = await storeWithTable();
    const client = store.spawn();
    const { storage, directory } = (await openJob(client)).newSharedScratch();
    await (await storage.create(`${directory}/a.spill`)).write(Buffer.alloc(24 << 20));
    client.kill();
    expect(store.listUploads(PATH)).toHaveLength(1);
    await recover(store);
    expect(store.listUploads(PATH)).toEqual([]);
  });

  test('whose upload got no answer, and arrives after the job has failed, leaves no file for good', async () => {
    const store = await storeWithTable();
    const client = store.spawn().failAt(({ name, path }) => name === 'put' && path.endsWith('.parquet'));
    const job = await openJob(client);
    const [{ path }] = await run(job, 'late');
    await job.discard();
    await recover(store);
    store.writeFile(`${PATH}/${path}`, 'late');
    store.advanceClock(10 * MINUTES);
    await recover(store);
    expect(dataFiles(store)).toHaveLength(1);
  });

  test('spills to a local directory, which goes when its dead job is cleared', async () => {
    const store = await storeWithTable();
    const client = store.spawn();
    const job = await openJob(client);
    await job.setupTask(attempt);
    const directory = dirname(job.newTaskScratchPath(attempt));
    mkdirSync(directory);
    client.kill();
    await recover(store);
    expect(existsSync(directory)).toBe(false);
  });
});

describe('a small append in a new process takes at most 10 round trips', () => {
  const commitUrl = (version) => `${PATH}/_delta_log/${String(version).padStart(20, '0')}.json`;
  const tripsOfAppend = (store) => countRoundTrips(store.spawn(), (client) => writer(client, 2).append());

  test('as the 10th commit', async () => {
    const store = await storeWithTable();
    for (let version = 1; version < 9; version++) await writer(store.spawn(), 2).append();
    expect(await tripsOfAppend(store)).toBeLessThanOrEqual(10);
  });

  test('as the 10,000th commit, 49 after the last checkpoint', async () => {
    const store = await storeWithTable();
    await writer(store.spawn(), 2).append();
    const commit = store.readFile(commitUrl(1)).toString();
    const copyCommits = (first, end) => {
      for (let version = first; version < end; version++)
        store.writeFile(commitUrl(version), commit.replace('part-00000', `part-${version}`));
    };
    copyCommits(2, 9950);
    await writer(store.spawn(), 2).append();
    copyCommits(9951, 9999);
    expect(await tripsOfAppend(store)).toBeLessThanOrEqual(10);
    expect(store.listFiles(`${PATH}/_delta_log`)).toContain('00000000000000009999.json');
  });
});
