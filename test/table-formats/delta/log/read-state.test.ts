import { rmSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { encodeCommit, readCommit } from '../../../../src/table-formats/delta/log/commit-file.js';
import { readState } from '../../../../src/table-formats/delta/log/read-state.js';
import { verifyLog } from '../../../../src/table-formats/delta/log/verify-log.js';
import { add, lines, metaData, nameOf, newLog, pathsOf, protocol, remove, vector } from './written-log.js';

const damagedAt = (file) => ({
  code: 'TABLE_DAMAGED',
  place: { file },
  message: expect.stringContaining(file),
});
const ALL = { files: true };
const HEAD = { files: false };

test('a log with only temporary files is no table', async () => {
  const log = newLog();
  log.write(`.${nameOf(0)}.tmp`, 'x');
  log.write(`${nameOf(0)}.tmp`, 'x');
  expect(await readState(log.open(), ALL)).toBeUndefined();
});

test('actions are reconciled, and earlier states stay as they were', async () => {
  const log = newLog();
  const place = log.open();
  const domain = (removed) => ({ domainMetadata: { domain: 'd', configuration: '{}', removed } });
  log.commit(
    0,
    protocol,
    metaData(),
    add('a%20b'),
    add('c'),
    { txn: { appId: 'x', version: 5 } },
    domain(false),
  );
  const first = await readState(place, ALL);
  log.commit(1, remove('a b'), remove('c'), { txn: { appId: 'x', version: 2 } }, domain(true));
  log.commit(2, { novelty: { a: 1 } }, { commitInfo: 7 }, add('c', { novel: true, tags: null }));
  const last = await readState(place, ALL);
  expect([...last.files.values()]).toEqual([add('c', { novel: true }).add]);
  expect([[...last.tombstones.keys()], last.transactions.get('x').version, last.domains.size]).toEqual([
    ['a b'],
    2,
    0,
  ]);
  expect([pathsOf(first), first.transactions.get('x').version, first.domains.size]).toEqual([
    ['a%20b', 'c'],
    5,
    1,
  ]);
  expect(pathsOf(await readState(place, { version: 1, files: true }))).toEqual([]);
});

test('compacted files and files with new deletion vectors keep their places, also through a checkpoint', async () => {
  const log = newLog().fill(4);
  const tags = { 'lakesink.inPlaceOf': 'f1' };
  log.commit(5, remove('f1'), remove('f2'), add('y', { tags, modificationTime: 9 }), add('x', { tags }));
  log.commit(6, add('f0', { deletionVector: vector('one') }), remove('f0'));
  log.commit(7, add('f0', { deletionVector: vector('two') }));
  expect(pathsOf(await readState(log.open(), ALL))).toEqual(['f0', 'y', 'x', 'f3', 'f4']);
  await log.checkpoint(7);
  log.erase(0, 7);
  expect(pathsOf(await readState(log.open(), ALL))).toEqual(['f0', 'y', 'x', 'f3', 'f4']);
});

test('an in-commit timestamp is the time of a version, also of one that has a checkpoint', async () => {
  const log = newLog().fill(0);
  log.commit(1, { commitInfo: { timestamp: 5, inCommitTimestamp: 7 } });
  await log.checkpoint(1);
  expect(await readState(log.open(), HEAD)).toMatchObject({ committedAtMs: 7, checkpointVersion: 1 });
});

describe.each([ALL, HEAD])('damage, with %o', (request) => {
  const ours = Buffer.from(encodeCommit([{ commitInfo: {} }, add('a'), add('b')])).toString();
  test.each([
    ['an empty commit', ''],
    ['a commit of zeros', '\0\0\0'],
    ['a commit cut inside a line', ours.slice(0, -9)],
    ['our commit cut between lines', ours.split('\n').slice(0, 2).join('\n')],
    ['a line that is no object', '[1]'],
    ['bytes that are not UTF-8', Buffer.from(lines([add('\xff')]), 'latin1')],
    ['a size that is text', lines([add('a', { size: '1' })])],
    ['an add with no path', lines([add(null)])],
    ['a partition value that is a number', lines([add('a', { partitionValues: { p: 1 } })])],
    ['two protocols', lines([protocol, protocol])],
  ])('%s is named', async (_, contents) => {
    const log = newLog().fill(3);
    const place = log.open();
    await readState(place, request);
    log.write(nameOf(2), contents);
    await expect(readState(place, request)).rejects.toMatchObject(damagedAt(log.file(nameOf(2))));
  });

  test.each([
    [0, 0],
    [3, 3],
    [3, 29],
  ])('a gap from %i to %i is not the end of the log', async (from, to) => {
    const log = newLog().fill(30);
    log.erase(from, to);
    await expect(readState(log.open(), request)).rejects.toMatchObject(damagedAt(log.file(nameOf(from))));
  });

  test('a log with no metadata is refused', async () => {
    const log = newLog();
    log.commit(0, protocol, add('a'));
    await expect(readState(log.open(), request)).rejects.toMatchObject(damagedAt(log.file(nameOf(0))));
  });

  test('a cut checkpoint is passed over while the commits can stand in for it', async () => {
    const log = newLog().fill(3);
    const name = nameOf(2, 'checkpoint.parquet');
    log.write(name, 'PAR1');
    expect(await readState(log.open(), request)).toMatchObject({ version: 3, checkpointVersion: undefined });
    log.erase(0);
    await expect(readState(log.open(), request)).rejects.toMatchObject(damagedAt(log.file(name)));
  });
});

test('a commit reads back as it was encoded', async () => {
  const log = newLog();
  const actions = [{ commitInfo: { operation: 'WRITE' } }, add('é\n')];
  log.write(nameOf(0), encodeCommit(actions));
  expect(await readCommit(log.open(), 0)).toEqual(actions);
});

test.each([-1, 0.5, 2, 7])('version %d is unavailable in a log that holds 3 to 6', async (version) => {
  const log = newLog().fill(6);
  await log.checkpoint(3);
  log.erase(0, 1);
  await expect(readState(log.open(), { version, files: true })).rejects.toMatchObject({
    code: 'VERSION_UNAVAILABLE',
  });
});

test.each(['', '{"version":1,"size":4}', '{"version":99}', '{"version":"x"}', 'null'])(
  'a _last_checkpoint of %j changes nothing',
  async (hint) => {
    const log = newLog().fill(4);
    await log.checkpoint(3);
    log.erase(0, 2);
    log.write('_last_checkpoint', hint);
    expect(pathsOf(await readState(log.open(), ALL))).toEqual(['f0', 'f1', 'f2', 'f3', 'f4']);
  },
);

test("a read starts again when a rival's clean-up overtakes it", async () => {
  const log = newLog().fill(6);
  let cleaning: Promise<void>;
  const place = log.open((call, path) => {
    if (call === 'open' && path.endsWith('.json')) cleaning ??= log.checkpoint(5).then(() => log.erase(0, 4));
    return cleaning;
  });
  expect(await readState(place, ALL)).toMatchObject({ version: 6, checkpointVersion: 5, files: { size: 7 } });
});

test.each([3, 300])('a table of %i commits that is dropped and made again is noticed', async (last) => {
  const log = newLog().fill(last);
  const place = log.open();
  await readState(place, HEAD);
  log.erase(0, last);
  log.fill(last + 1, { again: 'yes' });
  expect((await readState(place, HEAD)).metaData.configuration).toEqual({ again: 'yes' });
});

describe('a process that knows a long log', () => {
  async function known() {
    const log = newLog().fill(300);
    const calls = [];
    const place = log.open((call) => void calls.push(call));
    await readState(place, HEAD);
    calls.length = 0;
    return { log, place, calls };
  }

  test('reads only what is new, and learns of new checkpoints', async () => {
    const { log, place, calls } = await known();
    log.commit(301, { txn: { appId: 'x', version: 1 } });
    await log.checkpoint(301);
    expect(await readState(place, HEAD)).toMatchObject({
      version: 301,
      checkpointVersion: 301,
      checkpointSize: 304,
    });
    expect(calls).not.toContain('list');
    expect(calls.length).toBeLessThan(12);
  });

  test('gives a version that it has just passed without a listing', async () => {
    const { log, place, calls } = await known();
    for (const version of [301, 302, 303]) log.commit(version, metaData({ at: String(version) }));
    await readState(place, HEAD);
    expect((await readState(place, { version: 301, files: false })).metaData.configuration).toEqual({
      at: '301',
    });
    expect(calls).not.toContain('list');
  });

  test('does not take a commit that was cleaned away for the end', async () => {
    const { log, place } = await known();
    for (let version = 301; version <= 320; version++) log.commit(version, add(`f${version}`));
    await log.checkpoint(320);
    rmSync(log.file('_last_checkpoint'));
    log.erase(0, 319);
    expect((await readState(place, HEAD)).version).toBe(320);
  });

  test('sees a narrow gap at once, and a wide one at its next listing', async () => {
    const { log, place } = await known();
    log.commit(302, add('x'));
    await expect(readState(place, HEAD)).rejects.toMatchObject(damagedAt(log.file(nameOf(301))));
    log.erase(302);
    log.commit(350, add('x'));
    place.clock.nowMs += 100;
    await expect(readState(place, HEAD)).rejects.toMatchObject(damagedAt(log.file(nameOf(301))));
  });
});

test('verifying finds damage that lies behind the newest checkpoint', async () => {
  const log = newLog().fill(8);
  for (let version = 0; version <= 8; version++) log.age(nameOf(version), 1);
  await log.checkpoint(7);
  expect(await verifyLog(log.open())).toEqual([]);
  log.write(nameOf(1), '{');
  log.erase(3, 4);
  log.write(nameOf(5, 'checkpoint.parquet'), '');
  expect((await verifyLog(log.open())).map(({ path }) => path)).toEqual(
    [nameOf(1), nameOf(3), nameOf(5, 'checkpoint.parquet')].map(log.file),
  );
});

test('each state keeps its own transactions as a table gathers hundreds', async () => {
  const log = newLog().fill(0);
  const place = log.open();
  const model = new Map();
  const seen = [];
  for (let version = 1; version <= 40; version++) {
    const txns = Array.from({ length: 30 }, (_, index) => ({ appId: `id${version * 20 + index}`, version }));
    log.commit(version, ...txns.map((txn) => ({ txn })));
    for (const txn of txns) model.set(txn.appId, txn);
    seen.push([(await readState(place, HEAD)).transactions, new Map(model)]);
  }
  for (const [transactions, expected] of seen) {
    expect([transactions.size, [...transactions]]).toEqual([expected.size, [...expected]]);
    expect([...model.keys()].map((id) => transactions.get(id))).toEqual(
      [...model.keys()].map((id) => expected.get(id)),
    );
  }
});
