import { mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { connectScheduler, startWorker } from '../../dist/bullmq/index.js';
import { CONNECTOR, eventually, installCopy, startCluster } from '../bullmq/cluster.js';
import { heldRows, heldSink, ROWS_PER_PART } from '../bullmq/held-connector.js';
import { lakesink } from '../support/command.js';
import { differences, literal, sql } from '../support/duckdb.js';
import { filesUnder } from '../support/files.js';
import { scratch } from '../support/scratch.js';

const ROWS = "select range as id, range % 3 as kind, 'row ' || range as label from range(3000)";
const rowsOf = (table) => `select id, kind, label from ${literal(`${table}/**/*.parquet`)}`;

async function inThisProcess(cluster, options) {
  const worker = await startWorker(cluster.url, { roots: [cluster.root], concurrency: 2, ...options });
  const scheduler = await connectScheduler(cluster.url);
  onTestFinished(() => Promise.all([scheduler.close(), worker.close()]));
  return scheduler;
}

test('the command writes through a worker that is installed elsewhere, and leaves nothing in Redis', async () => {
  const cluster = await startCluster();
  const { url, root, table } = cluster;
  const worker = await cluster.startWorker({ command: installCopy(), words: [], concurrency: 2 });
  const inputs = scratch();
  await sql(`copy (${ROWS} where id < 1000) to ${literal(`${inputs}/a.csv`)}`);
  await sql(`copy (${ROWS} where id between 1000 and 1999) to ${literal(`${inputs}/b.json`)}`);
  await sql(
    `copy (${ROWS} where id >= 2000) to ${literal(`${inputs}/c`)} (format parquet, partition_by kind)`,
  );
  const write = async (...words) =>
    expect(await lakesink(['write', ...words, '--redis', url])).toMatchObject({ code: 0, stderr: '' });

  await write(`${inputs}/a.csv`, `${inputs}/b.json`, '--to', table, '--partition-by', 'kind');
  await write(`${inputs}/c`, '--to', table, '--mode', 'append');
  await write(table, '--to', `${root}/copy`, '--cluster-by', 'kind', '--sort-by', 'id desc');
  expect(await differences(rowsOf(table), ROWS)).toBe(0);
  expect(await differences(rowsOf(`${root}/copy`), ROWS)).toBe(0);

  await eventually(() => expect(cluster.leftovers(1)).toEqual([]));
  expect(await worker.stop('SIGINT')).toBe(0);
  await eventually(() => expect(cluster.ask('keys', '*')).toEqual([]));
  expect(worker.output()).toBe(
    `Working for ${url.replace(/:[^/]*@/, '')}: 2 tasks at once, under ${root}.\n`,
  );
});

test('a Delta table is written, shuffled and changed by workers', async () => {
  const cluster = await startCluster();
  const { url, root, table } = cluster;
  await cluster.startWorker({ words: [], concurrency: 2 });
  const input = join(scratch(), 'a.csv');
  await sql(`copy (${ROWS}) to ${literal(input)}`);
  for (const words of [
    ['write', input, '--to', table, '--format', 'delta', '--partition-by', 'kind', '--cluster-by', 'kind'],
    ['delete', table, '--where', 'id >= 2000'],
    ['write', table, '--to', `${root}/copy`],
  ])
    expect(await lakesink([...words, '--redis', url])).toMatchObject({ code: 0, stderr: '' });
  expect(await differences(rowsOf(`${root}/copy`), `${ROWS} where id < 2000`)).toBe(0);
});

test('tasks and messages keep what JSON would lose; progress and an abort get through', async () => {
  const cluster = await startCluster();
  const { control, table } = cluster;
  const scheduler = await inThisProcess(cluster, { modules: [CONNECTOR] });
  const echo = new Map([[2n ** 70n, [Float64Array.of(Number.NaN, -0), new Date(5), undefined]]]);
  const sink = heldSink(control, echo);
  await heldRows(control, 1).writeTo(sink).append({ scheduler });
  expect(sink.messages[0].echo).toEqual(echo);

  cluster.hold('read0');
  const stop = new AbortController();
  const onProgress = ({ numRows }) => numRows > 0 && numRows < ROWS_PER_PART && stop.abort();
  await expect(
    heldRows(control, 1).writeTo(table).append({ scheduler, onProgress, signal: stop.signal }),
  ).rejects.toMatchObject({ code: 'ABORTED' });
  expect(filesUnder(table)).toEqual([]);
  await scheduler.close();
  await eventually(() => expect(cluster.leftovers(1)).toEqual([]));
});

test('a worker refuses a table outside its roots, however the path is spelled', async () => {
  const cluster = await startCluster();
  const { root, control } = cluster;
  for (const name of ['lake', 'lake-2']) mkdirSync(join(root, name));
  const scheduler = await inThisProcess(cluster, { roots: [`${root}/lake`], modules: [CONNECTOR] });
  symlinkSync(`${root}/lake-2`, `${root}/lake/link`);
  for (const path of ['lake-2/t', 'lake/../lake-2/t', 'lake/link/t']) {
    await expect(heldRows(control, 1).writeTo(`${root}/${path}`).append({ scheduler })).rejects.toMatchObject(
      {
        code: 'UNSUPPORTED',
        message: expect.stringMatching(/may not write to .*--root.*On the worker/),
      },
    );
  }
  expect(readdirSync(`${root}/lake-2`)).toEqual([]);
});

test('a worker refuses a module that it was not given, also in a nested recipe', async () => {
  const cluster = await startCluster();
  const { control, table } = cluster;
  const scheduler = await inThisProcess(cluster);
  const refusal = { code: 'UNSUPPORTED', message: expect.stringMatching(/held-connector\.js.*--module/) };
  await expect(heldRows(control, 1).writeTo(table).append({ scheduler })).rejects.toMatchObject(refusal);
  // Widening int to bigint wraps the source's recipe in one of lakesink's.
  writeFileSync(join(control, 'wide.csv'), 'n\n9000000000\n');
  await lakesink(['write', join(control, 'wide.csv'), '--to', table]);
  await expect(heldRows(control, 1).writeTo(table).append({ scheduler })).rejects.toMatchObject(refusal);
  expect(cluster.visitors('read0')).toEqual([]);
});

test('other versions, a wrong password, and a frozen or absent Redis are told apart, and no password is shown', async () => {
  const cluster = await startCluster();
  const { url, table } = cluster;
  const failure = (address) =>
    connectScheduler(address).catch((error) => inspect(error, { depth: 9, showHidden: true }));
  await cluster.startWorker({ command: installCopy({ version: '99.0.0' }) });
  const wrong = url.replace('same', 'same-not');
  const said = await Promise.all(
    [url, `${url}/1`, wrong, url.replace(/:[^/]*@/, ''), `${url}/99`].map(failure),
  );
  for (const words of [['worker'], ['write', 'a.csv', '--to', table]])
    said.push(inspect(await lakesink([...words, '--redis', wrong, '--json'])));
  cluster.redis.signal('SIGSTOP');
  said.push(await failure(url));
  await cluster.redis.stop('SIGKILL');
  said.push(await failure(url));

  expect(said).toEqual(
    [
      /run lakesink 99\.0\.0, and this is/,
      /No worker is running at redis:\/\/127\.0\.0\.1:\d+\/1/,
      /WRONGPASS.*Check the user and the password/,
      /NOAUTH.*Check the user and the password/,
      /DB index is out of range/,
      /code: 1.*IO_ERROR.*WRONGPASS/s,
      /code: 1.*IO_ERROR.*WRONGPASS/s,
      /no answer in 4 s/,
      /ECONNREFUSED/,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
  expect(said.join()).not.toMatch(/se(@|%40)same/);
});
