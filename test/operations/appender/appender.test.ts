import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { from, openAppender, openTable } from '../../../src/index.js';
import { sql } from '../../support/duckdb.js';
import { plain, plainValues } from '../../support/plain-reader.js';
import { scratch } from '../../support/scratch.js';

const newPath = () => join(scratch(), 't');
const range = (length) => Array.from({ length }, (_, id) => id);
const idsIn = (path) => plainValues(path, 'id::int');
const commitSizes = async (path) =>
  (await (await openTable(path)).history()).map(({ added }) => added.numRows);
const outcomes = async (calls) =>
  (await Promise.allSettled(calls)).map(({ reason }) => reason?.code ?? 'landed');

describe('an appender', () => {
  it('commits by count, and flushes the rest when it is closed', async () => {
    const path = newPath();
    const appender = await openAppender(path, { every: '1h', everyRows: 100 });
    const calls = range(250).map((id) => appender.add({ id }));
    await calls[199];
    expect(await commitSizes(path)).toEqual([100, 100]);
    await appender.close();
    expect(await idsIn(path)).toEqual(range(250));
    await expect(appender.add({ id: 0 })).rejects.toThrow('closed');
  });

  it('commits by time, and stores a row as it was when it was added', async () => {
    const path = newPath();
    const appender = await openAppender(path, { every: 5, partitionedBy: 'id' });
    const row = { id: 1, tags: ['a'] };
    const calls = [appender.add(row)];
    row.id = 2;
    row.tags.push('b');
    calls.push(appender.add(row));
    row.tags.length = 0;
    await Promise.all(calls);
    expect(await sql(`select id::int id, len(tags)::int n from ${plain(path)} order by id`)).toEqual([
      { id: 1, n: 1 },
      { id: 2, n: 2 },
    ]);
    expect(await commitSizes(path)).toEqual([2]);
  });

  it.each([
    ['parquet', { id: 'x' }],
    ['delta', { id: 0, city: '' }],
    ['delta', { id: 0, city: 'a', 'a b': 1 }],
    ['csv', { id: 0, city: 'a', nested: [1] }],
    ['orc', { id: 0, city: 'a', at: new Date(-1) }],
  ])('fails only the call of a bad row in %s: %j', async (format, bad) => {
    const path = newPath();
    const appender = await openAppender(path, { format, partitionedBy: 'city', every: 1, mergeSchema: true });
    for (const first of [1, 3]) {
      const rows = [bad, { id: first, city: 'a' }, { id: first + 1, city: 'b' }];
      const [code, ...others] = await outcomes(rows.map((row) => appender.add(row)));
      expect([code === 'landed', others]).toEqual([false, ['landed', 'landed']]);
    }
    const numCommits = (await commitSizes(path)).length;
    await expect(appender.add(bad)).rejects.toThrow();
    await appender.close();
    expect(await commitSizes(path)).toHaveLength(numCommits);
    const rows = await (await openTable(path)).scan().toArray();
    expect(rows.map(({ id }) => Number(id)).sort()).toEqual([1, 2, 3, 4]);
  });

  it('widens the table for good rows, however many bad ones come with them', async () => {
    const path = newPath();
    const appender = await openAppender(path, { every: 1, widenSchema: true });
    await appender.add({ id: 1, v: null });
    const rows = [{ id: 'x' }, { id: 'y' }, { id: 1.5 }, { id: 2, v: [1] }, { id: 3, v: 5 }, { id: 4, v: 6 }];
    const codes = await outcomes(rows.map((row) => appender.add(row)));
    expect(rows.filter((_, index) => codes[index] === 'landed').map(({ id }) => id)).toEqual([1.5, 3, 4]);
    expect((await (await openTable(path)).info()).schema).toBe('id double, v bigint');
    expect(await plainValues(path, 'id')).toEqual([1, 1.5, 3, 4]);
  });

  it('holds a producer back while it is full', async () => {
    const path = newPath();
    const appender = await openAppender(path, { every: '1h', maxPendingRows: 20 });
    let [numPending, most] = [0, 0];
    for (const id of range(70)) {
      await appender.ready();
      most = Math.max(most, ++numPending);
      void appender.add({ id }).then(() => numPending--);
    }
    await appender.close();
    expect(most).toBe(20);
    expect(await idsIn(path)).toEqual(range(70));
  });

  it('lands the rows of rivals that each make the table and add a column', async () => {
    const path = newPath();
    const appenders = await Promise.all(
      range(4).map(() => openAppender(path, { every: 1, mergeSchema: true })),
    );
    await Promise.all(appenders.map((appender, id) => appender.add({ id, [`c${id}`]: id })));
    expect(await idsIn(path)).toEqual(range(4));
  });

  it('refuses at once what no row could get past', async () => {
    const path = newPath();
    await from([{ id: 1, n: 1 }])
      .writeTo(path)
      .create();
    await expect(openAppender(path, { partitionedBy: 'id' })).rejects.toThrow('is not partitioned');
    await expect(openAppender(path, { options: { compresion: 'zstd' } })).rejects.toThrow('no option');
    await expect(openAppender(newPath(), { schema: 'id int', partitionedBy: 'day' })).rejects.toThrow(
      'no column day',
    );
  });

  it('is closed by its signal, with no row lost', async () => {
    const [path, stop] = [newPath(), new AbortController()];
    const appender = await openAppender(path, { every: '1h', signal: stop.signal });
    const call = appender.add({ id: 1 });
    stop.abort();
    await call;
    expect(await idsIn(path)).toEqual([1]);
  });
});
