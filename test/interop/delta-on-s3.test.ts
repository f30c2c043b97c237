import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { from, fromFiles, openTable } from '../../dist/index.js';
import { scratch } from '../support/scratch.js';
import { type Minio, startMinio } from './minio.js';

// What a simulated store cannot show of a Delta table: threads, and a real server's answers.

let minio: Minio;
beforeAll(async () => {
  minio = await startMinio();
  for (const [name, value] of Object.entries(minio.env)) vi.stubEnv(name, value);
});
afterAll(async () => {
  vi.unstubAllEnvs();
  await minio?.stop();
});

const oneRow = (n) => from([{ n }], { schema: 'n int' });
const numbersIn = async (table) =>
  (await table.scan().toArray()).map(({ n }) => Number(n)).sort((a, b) => a - b);

test('threads shuffle, sort and upload a table, and leave nothing on the disk', async () => {
  const [input, temporary] = [join(scratch(), 'rows.csv'), scratch()];
  const numRows = 400_000;
  const lines = Array.from({ length: numRows }, (_, n) => `${n},k${n % 40},${'x'.repeat(40)}${n}\n`);
  writeFileSync(input, `n,key,text\n${lines.join('')}`);
  vi.stubEnv('TMPDIR', temporary);
  onTestFinished(() => vi.stubEnv('TMPDIR', undefined));
  const proxy = await minio.proxy();
  onTestFinished(() => proxy.stop());
  const { storageOptions } = proxy;
  const options = { workers: 2, memory: '32MB' };
  const writer = fromFiles(input).writeTo('s3://lake/threads', { storageOptions }).using('delta');
  await writer.partitionedBy('key').clusterBy('key').sortedBy('n').create(options);
  expect(proxy.requests.filter(({ url }) => url.includes('.scratch'))).toEqual([]);
  expect(readdirSync(temporary)).toEqual([]);

  const table = await openTable('s3://lake/threads', { storageOptions });
  await table.delete('n >= 1000', options);
  expect(await numbersIn(table)).toEqual([...Array(1000).keys()]);
  expect((await table.vacuum({ keep: 0 })).numFiles).toBe(40);
  expect((await table.verify()).problems).toEqual([]);
});

test('rivals each land once, though every first reply to a commit is lost', async () => {
  const seen = new Set();
  const isFirstTry = (url) => /\d\.json$/.test(url) && !seen.has(url) && seen.add(url);
  const proxy = await minio.proxy({
    fault: ({ method, url }) => (method === 'PUT' && isFirstTry(url) ? 'dropReply' : undefined),
  });
  onTestFinished(() => proxy.stop());
  const { storageOptions } = proxy;
  const numbers = [...Array(12).keys()];
  await Promise.all(
    numbers.map((n) => oneRow(n).writeTo('s3://lake/rivals', { storageOptions }).using('delta').append()),
  );
  const reader = await minio.user('s3:GetObject', 's3:ListBucket');
  const table = await openTable('s3://lake/rivals', { storageOptions: reader.storageOptions });
  expect(await numbersIn(table)).toEqual(numbers);
  expect(await table.history()).toHaveLength(12);
  expect(seen.size).toBe(12);
});
