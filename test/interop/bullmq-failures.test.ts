import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { connectScheduler } from '../../dist/bullmq/index.js';
import { eventually, launch, startCluster } from '../bullmq/cluster.js';
import { heldRows, heldSink, ROWS_PER_PART } from '../bullmq/held-connector.js';
import { differences, literal } from '../support/duckdb.js';
import { contentsOf, filesUnder } from '../support/files.js';

const DRIVER = fileURLToPath(new URL('../bullmq/held-driver.js', import.meta.url));

async function connect({ url }) {
  const scheduler = await connectScheduler(url);
  onTestFinished(() => scheduler.close());
  return scheduler;
}

/** The table holds the rows of one write of each of these numbers of parts, and no other. */
async function expectWrites(table, ...parts) {
  const expected = parts.map((count) => `from range(${count * ROWS_PER_PART})`).join(' union all ');
  expect(await differences(`select n from ${literal(`${table}/**/*.parquet`)}`, expected)).toBe(0);
}

/** The names of the attempts' directories, without their random part. */
const attemptsIn = (table) =>
  readdirSync(join(table, '_temporary'), { recursive: true })
    .flatMap((path) => /\/(\d+-\d+)-\w+$/.exec(path)?.[1] ?? [])
    .sort();

test('the task of a killed worker is redone under a new id, while one that hogs its thread is left alone', async () => {
  const cluster = await startCluster();
  const { table, control } = cluster;
  const workers = await Promise.all([1, 2, 3].map(() => cluster.startWorker()));
  const scheduler = await connect(cluster);
  for (const step of ['read0', 'read1']) cluster.hold(step);
  const writing = heldRows(control, 2, { spin: true }).writeTo(table).append({ scheduler });
  const [[victim]] = [await cluster.reached('read0'), await cluster.reached('read1')];
  await workers.find(({ pid }) => pid === victim).stop('SIGKILL');

  await cluster.reached('read0', 2);
  expect(attemptsIn(table)).toEqual(['0-0', '0-2', '1-1']);
  for (const step of ['read0', 'read1']) cluster.release(step);
  expect((await writing).numOutputRows).toBe(2 * ROWS_PER_PART);
  expect(cluster.visitors('read1')).toHaveLength(1);
  await expectWrites(table, 2);
  expect(filesUnder(join(table, '_temporary'))).toEqual([]);
});

test('a frozen worker loses its tasks, also one that had leave to commit, and does no harm when it goes on', async () => {
  const cluster = await startCluster();
  const { table, control } = cluster;
  const frozen = await cluster.startWorker({ concurrency: 2 });
  const scheduler = await connect(cluster);
  const sink = heldSink(control);
  for (const step of ['read1', 'commit0']) cluster.hold(step);
  const committing = heldRows(control, 1).writeTo(sink).append({ scheduler });
  await cluster.reached('commit0');
  const writing = heldRows(control, 2).writeTo(table).append({ scheduler });
  await cluster.reached('read1');
  frozen.signal('SIGSTOP');
  for (const step of ['read1', 'commit0']) cluster.release(step);

  const other = await cluster.startWorker();
  await Promise.all([writing, committing]);
  expect(sink.messages).toMatchObject([{ taskId: 1, pid: other.pid }]);
  const committed = contentsOf(table);

  frozen.signal('SIGCONT');
  await frozen.says(/silent for too long/);
  await other.stop('SIGTERM');
  await heldRows(control, 1).writeTo(heldSink(control)).append({ scheduler });
  expect(await frozen.stop('SIGTERM')).toBe(0);
  expect(contentsOf(table)).toEqual(committed);
  await expectWrites(table, 2);
});

test("a killed driver's tasks end and leave Redis, and none of its rows are ever published", async () => {
  const cluster = await startCluster();
  const { url, table, control } = cluster;
  await heldRows(control, 1).writeTo(table).append({ workers: 1 });
  await cluster.startWorker();
  cluster.hold('read1');
  const driver = launch(process.execPath, [DRIVER, url, control, table, '3']);
  await cluster.reached('read1');
  await driver.stop('SIGKILL');

  // The task is still held, so only the worker can have ended it.
  await eventually(() => expect(cluster.leftovers(1)).toEqual([]));
  await expectWrites(table, 1);
  cluster.release('read1');
  expect(await launch(process.execPath, [DRIVER, url, control, table, '2']).ended).toEqual([0, null]);
  await expectWrites(table, 1, 2);
  expect(filesUnder(join(table, '_temporary'))).toEqual([]);
});

test('losing Redis fails the write and spares the table; worker and scheduler go on once it is back', async () => {
  const cluster = await startCluster();
  const { table, control } = cluster;
  const worker = await cluster.startWorker();
  const scheduler = await connect(cluster);
  await heldRows(control, 1).writeTo(table).append({ scheduler });
  const before = contentsOf(table);
  cluster.hold('read1');
  const failing = heldRows(control, 2)
    .writeTo(table)
    .overwriteAll({ scheduler })
    .catch((error) => error);
  await cluster.reached('read1');
  await cluster.redis.stop('SIGKILL');

  expect(await failing).toMatchObject({
    code: 'IO_ERROR',
    message: expect.stringMatching(/Redis at redis:/),
  });
  expect(contentsOf(table)).toEqual(before);
  await expectWrites(table, 1);
  await worker.says(/keeps trying/);

  cluster.release('read1');
  await cluster.startRedis();
  await eventually(() => heldRows(control, 2).writeTo(table).append({ scheduler }));
  await expectWrites(table, 1, 2);
});

test('a write outlives an emptied Redis, and says so when its last worker is gone', async () => {
  const cluster = await startCluster();
  const { table, control } = cluster;
  const worker = await cluster.startWorker();
  const scheduler = await connect(cluster);
  cluster.hold('read0');
  const failing = heldRows(control, 1)
    .writeTo(table)
    .append({ scheduler })
    .catch((error) => error);
  await cluster.reached('read0');
  cluster.ask('flushall');
  await cluster.reached('read0', 2);
  expect(await worker.stop('SIGTERM')).toBe(0);

  expect((await failing).message).toMatch(/No worker is running/);
  expect(filesUnder(table)).toEqual([]);
  expect(cluster.ask('keys', '*')).toEqual([]);
});
