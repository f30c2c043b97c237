import { expect, test } from 'vitest';
import { findWrite } from '../../src/commit-protocol/records/repeats.js';
import { recover } from '../../src/commit-protocol/rename/recovery.js';
import { removeTree } from '../../src/storage/directories.js';
import { resync } from '../../src/table-formats/hive/adoption.js';
import { restore } from '../../src/table-formats/hive/restore.js';
import { readHead } from '../../src/table-formats/hive/snapshot.js';
import { verify } from '../../src/table-formats/hive/verify.js';
import { SimulatedDisk } from '../../src/testing/index.js';
import { EVERYTHING, PATH, plainRows, rowsOf, runAttempt, stage, tableOn, write } from './jobs.js';

const MINUTE = 60_000;
const isCommit = ({ name, to }) => name === 'link' && to.endsWith('.commit');
const isPromotion = ({ name, path }) => name === 'rename' && path.endsWith('.staged');
const codeOf = (promise) =>
  promise.then(
    () => 'none',
    (error) => error.code,
  );

async function diskWithTable() {
  const disk = new SimulatedDisk();
  await write(tableOn(disk.spawn()), { a: ['old'] });
  return { disk, table: tableOn(disk.spawn()) };
}

test('a job that is taken for dead just as it commits lands whole or not at all', async () => {
  const outcomes = new Set();
  for (let index = 0, reached = true; reached; index++) {
    const { disk, table } = await diskWithTable();
    const [writer, cleaner] = [disk.spawn(), disk.spawn({ machine: 1 })];
    cleaner.host.now = () => Date.UTC(2100, 0);
    const atCommit = writer.pauseAt(isCommit);
    const writing = codeOf(write(tableOn(writer), { a: ['new'] }));
    await atCommit;
    const paused = cleaner.pauseAt(index);
    const cleaning = recover(tableOn(cleaner));
    reached = await Promise.race([paused.then(() => true), cleaning.then(() => false)]);
    writer.resume();
    await Promise.race([writer.pauseAt(isPromotion), writing]);
    cleaner.resume();
    await cleaning;
    writer.resume();
    const code = await writing;
    outcomes.add(code);
    expect(await rowsOf(table)).toEqual(code === 'none' ? ['new', 'old'] : ['old']);
  }
  expect(outcomes).toEqual(new Set(['none', 'CONFLICT']));
});

test('a writer frozen at any point does no harm after an overwrite and a restore', async () => {
  for (let index = 0, reached = true; reached; index++) {
    const { disk, table } = await diskWithTable();
    const slow = disk.spawn();
    const paused = slow.pauseAt(index);
    const writing = codeOf(write(tableOn(slow), { b: ['slow'] }, { deletion: EVERYTHING }));
    reached = await Promise.race([paused.then(() => true), writing.then(() => false)]);
    await write(table, { c: ['later'] }, { deletion: EVERYTHING });
    const { version } = await restore(table, 1);
    slow.resume();
    expect(['none', 'CONFLICT']).toContain(await writing);
    const expected = (await readHead(table)).version > version ? ['slow'] : ['old'];
    expect([await rowsOf(table), plainRows(disk)]).toEqual([expected, expected]);
  }
});

test('a first write that fails spares a rival that is creating the same table', async () => {
  for (let index = 0, reached = true; reached; index++) {
    const disk = new SimulatedDisk({ seed: index });
    const failing = await stage(tableOn(disk.spawn()), { a: ['failed'] });
    const rival = disk.spawn();
    const paused = rival.pauseAt(index);
    const writing = write(tableOn(rival), { a: ['kept'] });
    reached = await Promise.race([paused.then(() => true), writing.then(() => false)]);
    await failing.protocol.abortJob();
    rival.resume();
    await writing;
    expect(await rowsOf(tableOn(disk.powerCut().spawn()))).toEqual(['kept']);
  }
});

test('a first write that fails leaves no directory behind', async () => {
  const fileSystem = new SimulatedDisk().spawn().failAt(isCommit, { code: 'ENOSPC' });
  await expect(write(tableOn(fileSystem), { a: ['x'] })).rejects.toThrow(/disk is full/);
  expect(await fileSystem.list('/')).toEqual([]);
});

test('a link that succeeds and reports failure commits once', async () => {
  const { disk, table } = await diskWithTable();
  const writer = disk.spawn().failAt(isCommit, { mode: 'after-effect', code: 'EEXIST' });
  expect(await write(tableOn(writer), { a: ['new'] })).toMatchObject({ version: 2, alreadyDone: false });
  expect(await rowsOf(table)).toEqual(['new', 'old']);
});

test('when the outcome of the link is unknown, not even abort deletes anything', async () => {
  const { disk, table } = await diskWithTable();
  const writer = disk.spawn().failAt(isCommit, { mode: 'after-effect' });
  writer.failAt(({ name, path }) => name === 'open' && path.endsWith('2.commit'));
  const job = await stage(tableOn(writer), { a: ['new'] });
  expect(await codeOf(job.commit())).toBe('COMMIT_UNFINISHED');
  await job.protocol.abortJob();
  expect(await rowsOf(table)).toEqual(['new', 'old']);
});

test('a failed rename is reported, and recovery finishes the commit', async () => {
  const { disk, table } = await diskWithTable();
  expect(await codeOf(write(tableOn(disk.spawn().failAt(isPromotion)), { a: ['new'] }))).toBe(
    'COMMIT_UNFINISHED',
  );
  expect(disk.listFiles(PATH)).not.toContain('_SUCCESS');
  expect((await verify(table)).problems).toMatchObject([{ kind: 'unfinished' }]);
  expect(await recover(table)).toMatchObject({ version: 2, finishedCommit: true });
  expect(plainRows(disk)).toEqual(['new', 'old']);
});

test('a missing source is not taken for a finished rename, and resync accepts the loss', async () => {
  const { disk, table } = await diskWithTable();
  await codeOf(write(tableOn(disk.spawn().killAt(isPromotion)), { a: ['new'] }));
  await table.fileSystem.unlink(table.resolve(disk.listFiles(PATH).find((path) => path.endsWith('.staged'))));
  expect(await codeOf(recover(table))).toBe('TABLE_DAMAGED');
  await resync(table, { describeAs: () => () => expect.unreachable() });
  expect(await rowsOf(table)).toEqual(['old']);
});

test('"already done" is said only of a commit that is durable', async () => {
  const { disk } = await diskWithTable();
  const id = { key: 'k', fingerprint: 'append' };
  const writer = disk.spawn().killAt(({ name, path }) => name === 'syncDirectory' && path.endsWith('log'));
  await codeOf(write(tableOn(writer), { a: ['new'] }, { id }));
  expect(await findWrite(tableOn(disk.spawn()), id)).toMatchObject({ version: 2, alreadyDone: true });
  for (let cut = 0; cut < 20; cut++) expect(plainRows(disk.fork().powerCut())).toEqual(['new', 'old']);
});

test('a file whose sync failed cannot be committed', async () => {
  const { disk, table } = await diskWithTable();
  const { protocol } = await stage(tableOn(disk.spawn().failAt(({ name }) => name === 'sync')), {});
  const attempt = { partitionId: 0, taskId: 0 };
  await protocol.setupTask(attempt);
  const file = protocol.newTaskTempFile(attempt, `${protocol.jobId}.csv`);
  expect(await codeOf(file.finish({ numRows: 0, partitionValues: [] }))).toBe('IO_ERROR');
  expect(await codeOf(protocol.commitTask(attempt))).toBe('IO_ERROR');
  expect(await rowsOf(table)).toEqual(['old']);
});

test('a late attempt cannot bring back the directory of its job', async () => {
  const { table } = await diskWithTable();
  const job = await stage(table, { a: ['new'] });
  await job.commit();
  expect(await codeOf(runAttempt(job.protocol, { a: ['late'] }, 7))).toBe('CONFLICT');
  expect(await table.fileSystem.stat(table.staging)).toBeUndefined();
});

test('writers from before a table was removed and made again cannot commit to it', async () => {
  const { table } = await diskWithTable();
  const base = await readHead(table);
  const staged = await stage(table, { a: ['staged'] });
  await removeTree(table.fileSystem, PATH);
  await write(table, { a: ['fresh'] });
  expect(await codeOf(staged.commit())).toBe('CONFLICT');
  expect(await codeOf(write(table, { a: ['planned'] }, { base }))).toBe('CONFLICT');
  expect(await rowsOf(table)).toEqual(['fresh']);
});

test('a lease is renewed while its job lives, and runs out for other machines when it dies', async () => {
  const { disk, table } = await diskWithTable();
  const remote = disk.spawn({ machine: 1 });
  await stage(tableOn(remote), { a: ['new'] });
  for (let minutes = 0; minutes < 30; minutes += 2) {
    await new Promise((renewed) => {
      disk.onOperation = renewed;
      disk.advanceClock(2 * MINUTE);
    });
    expect(await recover(table)).toMatchObject({ numLiveJobs: 1, numClearedJobs: 0 });
  }
  remote.kill();
  expect(await recover(table)).toMatchObject({ numLiveJobs: 1 });
  disk.advanceClock(11 * MINUTE);
  expect(await recover(table)).toMatchObject({ numLiveJobs: 0, numClearedJobs: 1 });
});

test('on one machine a blocked process keeps its job, and the next write clears that of a dead one', async () => {
  const { disk, table } = await diskWithTable();
  const [blocked, dead] = [disk.spawn(), disk.spawn()];
  const job = await stage(tableOn(blocked), { a: ['blocked'] });
  blocked.pauseAt(0);
  disk.advanceClock(60 * MINUTE);
  await stage(tableOn(dead), { a: ['dead'] });
  dead.kill();
  disk.writeFile(`${PATH}/_temporary/0/task`, "Spark's");
  await write(table, { a: ['next'] });
  blocked.resume();
  await job.commit();
  expect(plainRows(disk)).toEqual(['blocked', 'next', 'old']);
  expect(disk.listFiles(table.staging)).toEqual(['0/task']);
});

test.each([
  [
    'before the link aborts',
    ({ name, path }) => name === 'sync' && path.endsWith('.draft'),
    'ABORTED',
    ['old'],
  ],
  ['after the link is ignored', isCommit, 'none', ['new', 'old']],
])('a signal %s', async (_name, trigger, code, rows) => {
  const { disk, table } = await diskWithTable();
  const controller = new AbortController();
  disk.onOperation = (operation) => trigger(operation) && controller.abort();
  expect(await codeOf(write(table, { a: ['new'] }, { signal: controller.signal }))).toBe(code);
  expect([plainRows(disk), disk.listFiles(table.staging)]).toEqual([rows, []]);
});

test('a file system without hard links is refused before any work', async () => {
  const disk = new SimulatedDisk();
  const exfat = disk.spawn().failAt(({ name }) => name === 'link', { code: 'EPERM', mode: 'for-good' });
  expect(await codeOf(stage(tableOn(exfat), {}))).toBe('UNSUPPORTED');
  expect(disk.listFiles('/')).toEqual([]);
});

test('a partition that could not be renamed into is refused before the commit', async () => {
  const { disk, table } = await diskWithTable();
  const mounted = disk.spawn();
  mounted.stat = async (path) => {
    const status = await table.fileSystem.stat(path);
    return path.endsWith('p=a') ? { ...status, device: 'other' } : status;
  };
  await expect(write(tableOn(mounted), { a: ['x'] })).rejects.toThrow(/p=a is on another file system/);
  const denied = disk
    .spawn()
    .failAt(({ name, path }) => name === 'checkWritable' && path.endsWith('p=a'), { code: 'EACCES' });
  await expect(write(tableOn(denied), { b: ['x'] }, { deletion: EVERYTHING })).rejects.toThrow(
    /p=a.*permissions/,
  );
  disk.writeFile(`${PATH}/p=b`, '');
  await expect(write(table, { b: ['x'] })).rejects.toThrow(/p=b is a file/);
  expect(await codeOf(write(table, { ['c'.repeat(300)]: ['x'] }))).toBe('LIMIT_EXCEEDED');
  expect(await codeOf(write(table, { 'a/../..': ['x'] }))).toBe('INVALID_ARGUMENT');
  expect((await readHead(table)).version).toBe(1);
});
