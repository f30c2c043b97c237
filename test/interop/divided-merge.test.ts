import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { connectScheduler } from '../../dist/bullmq/index.js';
import { from, openTable } from '../../dist/index.js';
import { startCluster } from '../bullmq/cluster.js';
import { differences, literal } from '../support/duckdb.js';
import { filesUnder } from '../support/files.js';

const rowsFrom = (first, n) => from(Array.from({ length: 20_000 }, (_, index) => ({ id: first + index, n })));

test('a divided merge runs with the scheduler of a queue, as a dry run too', async () => {
  const cluster = await startCluster();
  await cluster.startWorker({ concurrency: 2 });
  const scheduler = await connectScheduler(cluster.url);
  onTestFinished(() => scheduler.close());
  await rowsFrom(0, 0).writeTo(cluster.table).create();
  const table = await openTable(cluster.table);

  for (const dryRun of [true, false]) {
    const result = await table.merge(rowsFrom(10_000, 1), { on: 'id', memory: '1MB', scheduler, dryRun });
    expect(result).toMatchObject({ numTargetRowsUpdated: 10_000, numTargetRowsInserted: 10_000 });
  }
  const found = `select id, n from ${literal(`${cluster.table}/*.parquet`)}`;
  expect(await differences(found, 'select i, (i >= 10000)::bigint from range(30000) t(i)')).toBe(0);
  expect(filesUnder(join(cluster.table, '_temporary'))).toEqual([]);
});
