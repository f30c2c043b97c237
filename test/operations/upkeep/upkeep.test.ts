import { appendFileSync, copyFileSync, existsSync, rmSync, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { bucket, days, from, openTable, recoverTable, verifyTable } from 'lakesink';
import { RenameCommitProtocol } from 'lakesink/connector';
import { SimulatedDisk } from 'lakesink/testing';
import { describe, expect, test } from 'vitest';
import { differences, sql } from '../../support/duckdb.js';
import { contentsOf, dataFiles } from '../../support/files.js';
import { plain, plainValues } from '../../support/plain-reader.js';
import { failureOf } from '../../support/promise.js';
import { scratch } from '../../support/scratch.js';

const schema = 'n int, day int';
const write = (path, rows, options) => from(rows, { schema }).writeTo(path, options).partitionedBy('day');
const numbers = async (table, options) => (await table.scan(options).toArray()).map(({ n }) => n);

/** A table with one commit for each list of `[n, day]` pairs. */
async function tableOf(commits, options, path = join(scratch(), 't')) {
  for (const pairs of commits)
    await write(
      path,
      pairs.map(([n, day]) => ({ n, day })),
      options,
    ).append();
  return openTable(path, options);
}

describe('history', () => {
  test('says what each commit did, and which versions can still be read', async () => {
    const table = await tableOf([
      [
        [1, 1],
        [2, 2],
      ],
    ]);
    await write(table, [{ n: 3, day: 1 }]).overwritePartitions({ id: 'fix' });
    await write(table, [{ n: 4, day: 3 }]).append();
    await write(table, [{ n: 5, day: 3 }]).overwritePartitions();
    expect(await table.history({ limit: 3 })).toMatchObject([
      { version: 4, readable: true },
      { version: 3, operation: 'append', added: { numRows: 1, numFiles: 1 }, removed: { numFiles: 0 } },
      { version: 2, operation: 'overwrite-partitions', id: 'fix', removed: { numRows: 1, numFiles: 1 } },
    ]);

    for (const [keep, expected] of [
      [2, [true, true, true, true]],
      [1, [true, true, true, false]],
      [0, [true, false, true, false]],
    ]) {
      await table.vacuum({ keep });
      expect((await table.history()).map(({ readable }) => readable)).toEqual(expected);
      expect((await table.history({ limit: 2 })).map(({ readable }) => readable)).toEqual(
        expected.slice(0, 2),
      );
      const read = [4, 3, 2, 1].map((version) =>
        numbers(table, { version }).then(
          () => true,
          () => false,
        ),
      );
      expect(await Promise.all(read)).toEqual(expected);
    }
  });
});

describe('restore and vacuum', () => {
  test('a restore brings back rows, schema and format as a new version, after a dry run that changes nothing', async () => {
    const table = await tableOf([
      [
        [1, 1],
        [2, 2],
      ],
    ]);
    await from([{ other: 'x' }])
      .writeTo(table)
      .using('csv')
      .replace();
    const before = contentsOf(table.path);
    const change = { added: { numRows: 2, numFiles: 2 }, removed: { numRows: 1, numFiles: 1 } };
    expect(await table.restore(1, { dryRun: true })).toMatchObject({ version: 2, skipped: true, ...change });
    expect(contentsOf(table.path)).toEqual(before);

    expect(await table.restore(1)).toMatchObject({ version: 3, skipped: false, ...change });
    expect(await plainValues(table.path, 'n')).toEqual([1, 2]);
    expect(await table.info()).toMatchObject({ format: 'parquet', partitioning: ['day'] });
    expect((await table.history())[0]).toMatchObject({
      operation: 'restore',
      summary: { restoredVersion: 1 },
    });
  });

  test('a version that has been vacuumed cannot be restored, not even in a dry run', async () => {
    const table = await tableOf([[[1, 1]]]);
    const { size } = statSync(join(table.path, dataFiles(table.path)[0]));
    await write(table, [{ n: 2, day: 1 }]).overwriteAll();
    const before = contentsOf(table.path);
    expect(await table.vacuum()).toEqual({ numFiles: 0, numBytes: 0 });
    expect(await table.vacuum({ keep: 0, dryRun: true })).toEqual({ numFiles: 1, numBytes: size });
    expect(contentsOf(table.path)).toEqual(before);
    expect(await table.vacuum({ keep: 0 })).toEqual({ numFiles: 1, numBytes: size });
    for (const dryRun of [true, false])
      expect((await failureOf(table.restore(1, { dryRun }))).code).toBe('VERSION_UNAVAILABLE');
    expect(await numbers(table)).toEqual([2]);
  });
});

describe('compact', () => {
  test.each(['parquet', 'csv', 'json', 'orc'])(
    'keeps the exact values and the order of %s rows',
    async (format) => {
      const path = join(scratch(), 't');
      const ddl = 'key string, id bigint, at timestamp, price decimal(38,2), note string, x double';
      for (let commit = 0; commit < 3; commit++) {
        const rows = ['a/b', '', null].map((key, index) => ({
          key,
          id: 9007199254740993n - BigInt(commit),
          at: '1960-01-01T00:00:00.000001Z',
          price: `${'9'.repeat(36)}.9${commit}`,
          note: [null, '', 'x\n"y"'][(commit + index) % 3],
          x: [0.1, -0, 1e300][commit],
        }));
        await from(rows, { schema: ddl }).writeTo(path).using(format).partitionedBy('key').append();
      }
      const table = await openTable(path);
      const byKey = async () => {
        const rows = (await table.scan().toArray()).map((row) => ({ ...row, at: JSON.stringify(row.at) }));
        return ['a/b', '', null].map((key) => rows.filter((row) => row.key === key));
      };
      const before = await byKey();
      expect(before[0][0]).toMatchObject({ id: 9007199254740993n, at: '"1960-01-01T00:00:00.000001Z"' });
      expect(await table.compact()).toMatchObject({
        version: 4,
        added: { numFiles: 3, numRows: 9 },
        removed: { numFiles: 9 },
      });
      expect(await byKey()).toEqual(before);
      expect(dataFiles(path)).toHaveLength(3);
      expect(await table.compact()).toMatchObject({ version: 4, skipped: true, removed: { numFiles: 0 } });
    },
  );

  test('on threads, fills files to the target, passes over large ones, and is then done', async () => {
    const path = join(scratch(), 't');
    let next = 0;
    for (const count of [...Array(12).fill(1000), 20_000, 10, 10]) {
      const rows = Array.from({ length: count }, () => ({
        n: next,
        text: `${Math.imul(next++, 2654435761)}`,
      }));
      await from(rows, { schema: 'n int, text string' }).writeTo(path).append();
    }
    await sql(`create or replace table before_compaction as from ${plain(path)}`);
    const table = await openTable(path);
    const options = { targetFileSize: '64KB', workers: 2 };
    expect(await table.compact({ ...options, dryRun: true })).toMatchObject({
      version: 15,
      skipped: true,
      removed: { numFiles: 14 },
    });
    const { added, removed } = await table.compact(options);
    expect(removed.numFiles).toBe(14);
    expect(added.numFiles).toBeGreaterThan(2);
    expect(added.numFiles).toBeLessThan(7);
    expect(await numbers(table)).toEqual(Array.from({ length: next }, (_, n) => n));
    expect(await differences('from before_compaction', `from ${plain(path)}`)).toBe(0);
    expect((await table.compact(options)).skipped).toBe(true);
    expect((await table.compact()).added.numFiles).toBe(1);
    expect(await numbers(table)).toEqual(Array.from({ length: next }, (_, n) => n));
    expect((await table.verify()).problems).toEqual([]);
  });

  test('keeps buckets apart, and takes a condition on partitions only', async () => {
    const path = join(scratch(), 't');
    for (let commit = 0; commit < 2; commit++) {
      const rows = Array.from({ length: 40 }, (_, n) => ({
        n,
        at: `2024-01-0${n < 20 ? 1 : 2}T0${commit}:00:00Z`,
      }));
      await from(rows, { schema: 'n int, at timestamp' })
        .writeTo(path)
        .partitionedBy(days('at'), bucket(2, 'n'))
        .append();
    }
    const table = await openTable(path);
    const bucketOfEachRow = `select n, "at", regexp_extract(filename, '_(\\d+)\\.c', 1) from ${plain(path)}`;
    await sql(`create or replace table buckets as ${bucketOfEachRow}`);
    expect((await failureOf(table.compact({ where: 'n = 1' }))).message).toMatch(
      /n is not a partition column/,
    );
    expect(await table.compact({ where: "at >= '2024-01-02T00:00:00Z'" })).toMatchObject({
      added: { numFiles: 2 },
      removed: { numFiles: 4 },
    });
    expect((await table.info()).partitions.map(({ numFiles }) => numFiles)).toEqual([4, 2]);
    expect(await differences('from buckets', bucketOfEachRow)).toBe(0);
  });

  test.each([
    ['an append, whose rows stay last', 'append', [1, 2, 3], undefined],
    ['an overwrite, which wins', 'overwriteAll', [3], 'CONFLICT'],
  ])('runs beside %s', async (_, mode, rows, code) => {
    const disk = new SimulatedDisk();
    const table = await tableOf([[[1, 1]], [[2, 1]]], { fileSystem: disk.spawn() }, '/t');
    const fileSystem = disk.spawn();
    const paused = fileSystem.pauseAt(({ name, path }) => name === 'create' && path.endsWith('.staged'));
    const compacting = (await openTable('/t', { fileSystem })).compact().then(
      () => undefined,
      (error) => error.code,
    );
    await paused;
    await write(table, [{ n: 3, day: 1 }])[mode]();
    fileSystem.resume();
    expect(await compacting).toBe(code);
    expect(await numbers(table)).toEqual(rows);
  });
});

describe('verify and recover', () => {
  test('changes by hand are reported, and accepted by a resync', async () => {
    const table = await tableOf([
      [
        [1, 1],
        [2, 2],
        [3, 3],
      ],
    ]);
    const [first, second] = dataFiles(table.path).map((path) => join(table.path, path));
    rmSync(first);
    copyFileSync(second, join(table.path, 'day=2/copy.parquet'));
    expect((await table.verify()).problems.map(({ kind }) => kind)).toEqual(['missing', 'foreign']);
    expect(await table.recover({ resync: true })).toMatchObject({
      version: 2,
      resynced: { added: { numRows: 1 }, removed: { numRows: 1 } },
    });
    expect((await numbers(table)).sort()).toEqual([2, 2, 3]);
    expect(await table.verify()).toMatchObject({ numRows: 3, problems: [] });
    truncateSync(second, 10);
    expect((await table.verify()).problems).toMatchObject([{ kind: 'cut', path: second }]);
    expect((await failureOf(table.recover({ resync: true }))).message).toContain(second);
  });

  test('a table that is too damaged to open can be verified', async () => {
    const { path } = await tableOf([[[1, 1]]]);
    const record = join(path, '_lakesink/log/00000000000000000001.commit');
    appendFileSync(record, 'x');
    expect((await failureOf(openTable(path))).code).toBe('TABLE_DAMAGED');
    expect((await verifyTable(path)).problems).toMatchObject([{ kind: 'damaged-log', path: record }]);
  });

  test('a first write that was killed is cleared, and recovery can be repeated', async () => {
    const disk = new SimulatedDisk();
    const dying = disk.spawn().killAt(({ name, to }) => name === 'link' && to.endsWith('.commit'));
    await failureOf(write('/t', [{ n: 1, day: 1 }], { fileSystem: dying }).create());
    const fileSystem = disk.spawn();
    expect(await recoverTable('/t', { fileSystem, resync: true })).toMatchObject({
      version: 0,
      numClearedJobs: 1,
    });
    expect(await recoverTable('/t', { fileSystem })).toMatchObject({ version: 0, numClearedJobs: 0 });
    expect(await fileSystem.list('/t')).toEqual([]);
    expect((await failureOf(recoverTable('/elsewhere', { fileSystem }))).code).toBe('TABLE_NOT_FOUND');
  });
});

describe('properties', () => {
  test('are set and removed in one commit, and history.keep takes effect', async () => {
    const table = await tableOf([[[1, 1]]]);
    expect(await table.setProperties({ 'history.keep': 2, owner: 'ops' })).toEqual({ version: 2 });
    expect(await table.setProperties({ owner: 'ops' })).toEqual({ version: 2 });
    await table.setProperties({ owner: null });
    expect((await table.info()).properties).toEqual({ 'history.keep': '2' });
    for (const n of [2, 3, 4]) await write(table, [{ n, day: 1 }]).overwriteAll();
    expect((await table.vacuum()).numFiles).toBe(1);
  });

  test.each([
    ['history.keep', '-1'],
    ['history.keep', '2 days'],
    ['history.kept', '2'],
  ])('%s=%s is refused, also for a new table', async (name, value) => {
    const table = await tableOf([[[1, 1]]]);
    const path = join(scratch(), 'new');
    for (const attempt of [
      () => table.setProperties({ [name]: value }),
      () => write(path, []).tableProperty(name, value).create(),
    ])
      expect(await failureOf(attempt())).toMatchObject({
        code: 'INVALID_ARGUMENT',
        message: expect.stringContaining('history.keep'),
      });
    expect(existsSync(path)).toBe(false);
  });
});

test("every change goes through the user's commit protocol, and heeds a signal", async () => {
  const operations = [];
  const commitProtocol = (directory, plan) => {
    operations.push(plan.operation);
    return new RenameCommitProtocol(directory, plan);
  };
  const table = await tableOf([[[1, 1]], [[2, 1]]], { commitProtocol });
  const changes = (options) => [
    () => table.compact(options),
    () => table.restore(1, options),
    () => table.setProperties({ a: 1 }, options),
  ];
  for (const change of changes({})) await change();
  expect(operations).toEqual(['append', 'append', 'compact', 'restore', 'set-properties']);

  const before = contentsOf(table.path);
  const options = { signal: AbortSignal.abort() };
  const others = ['verify', 'recover', 'vacuum', 'drop'].map((name) => () => table[name](options));
  for (const change of [...changes(options), ...others])
    expect((await failureOf(change())).code).toBe('ABORTED');
  expect(contentsOf(table.path)).toEqual(before);
});
