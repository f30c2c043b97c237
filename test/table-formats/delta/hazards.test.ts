import { describe, expect, test } from 'vitest';
import { from, openTable } from '../../../src/index.js';
import { crashStates, SimulatedDisk } from '../../../src/testing/index.js';

const PATH = '/lake/t';
const DAY_MS = 86_400_000;
const logFile = (version, ending = 'json') =>
  `${PATH}/_delta_log/${`${version}`.padStart(20, '0')}.${ending}`;
const writer = (fileSystem, n) => from([{ n }]).writeTo(PATH, { fileSystem }).using('delta');
const open = (disk) => openTable(PATH, { fileSystem: disk.spawn() });
const textOf = (disk, path) => Buffer.from(disk.readFile(path)).toString();
const actionsOf = (disk, version) => textOf(disk, logFile(version)).trim().split('\n').map(JSON.parse);
const actionOf = (disk, version, kind) => actionsOf(disk, version).find((action) => action[kind])[kind];
const commit = (disk, version, actions) =>
  disk.writeFile(logFile(version), actions.map((action) => JSON.stringify(action)).join('\n'));

async function numbersIn(disk) {
  const numbers = [];
  for await (const { n } of (await open(disk)).scan({ bigints: 'number' })) numbers.push(n);
  return numbers.sort();
}

/** A table with the row 0. */
async function newTable(properties = {}, seed = 1) {
  const disk = new SimulatedDisk({ seed });
  await Object.entries(properties)
    .reduce((table, [name, value]) => table.tableProperty(name, value), writer(disk.spawn(), 0))
    .create();
  return disk;
}

const CLEANS_AT_ONCE = { 'delta.checkpointInterval': 3, 'delta.logRetentionDuration': 'interval 0 seconds' };

describe('a vacuum', () => {
  test('leaves whatever is no data file, however old', async () => {
    const disk = await newTable();
    const others = ['README.md', 'exports/all.csv', 'metadata/v1.metadata.json'];
    for (const name of [...others, 'part-1.parquet', 'ab/deletion_vector_1.bin'])
      disk.writeFile(`${PATH}/${name}`, 'x');
    disk.advanceClock(30 * DAY_MS);
    expect(await (await open(disk)).vacuum()).toMatchObject({ numFiles: 2 });
    for (const name of others) expect(textOf(disk, `${PATH}/${name}`)).toBe('x');
  });
});

describe('a clean-up of the log', () => {
  async function dueForCleaning() {
    const disk = await newTable(CLEANS_AT_ONCE);
    for (const n of [1, 2]) await writer(disk.spawn(), n).append();
    return disk;
  }

  test('deletes nothing of a new table that took the place of its own', async () => {
    const disk = await dueForCleaning();
    const slow = disk.spawn();
    const paused = slow.pauseAt(({ name, path }) => /unlink|rename/.test(name) && path === logFile(0));
    const writing = writer(slow, 3).append();
    await paused;
    await (await open(disk)).drop();
    await writer(disk.spawn(), 7).create();
    slow.resume();
    await writing;
    expect(await numbersIn(disk)).toEqual([7]);
  });

  test('leaves a sound log in any crash', async () => {
    const append = (fileSystem) => writer(fileSystem, 3).append();
    for await (const { disk, description } of crashStates(await dueForCleaning(), append))
      expect((await (await open(disk)).verify()).problems, description).toEqual([]);
  });
});

describe("another tool's table", () => {
  test('keeps our commit in a power cut when that tool has synced neither commits nor checkpoint', async () => {
    for (let seed = 0; seed < 6; seed++) {
      const disk = await newTable({}, seed);
      const model = disk.fork();
      await (await open(model)).setProperties({ 'delta.checkpointInterval': '3' });
      for (const owner of ['a', 'b']) await (await open(model)).setProperties({ owner });
      for (const version of [1, 2, 3])
        commit(disk, version, [{ metaData: actionOf(model, version, 'metaData') }]);
      const checkpoint = logFile(3, 'checkpoint.parquet');
      disk.writeFile(checkpoint, model.readFile(checkpoint));
      await writer(disk.spawn(), 5).append();
      disk.powerCut();
      expect(await numbersIn(disk)).toEqual([0, 5]);
    }
  });

  test('is not renamed if its log names its files by their full paths', async () => {
    const disk = await newTable();
    const add = actionOf(disk, 0, 'add');
    const remove = { path: add.path, dataChange: false };
    commit(disk, 1, [{ remove }, { add: { ...add, path: `file://${PATH}/${add.path}` } }]);
    await expect((await open(disk)).rename('/lake/u')).rejects.toMatchObject({ code: 'UNSUPPORTED' });
    expect(await numbersIn(disk)).toEqual([0]);
  });

  test('gets the tags of a file back in the action that removes it', async () => {
    const disk = await newTable();
    commit(disk, 1, [{ add: { ...actionOf(disk, 0, 'add'), tags: { INSERTION_TIME: '1' } } }]);
    await writer(disk.spawn(), 1).overwriteAll();
    expect(actionOf(disk, 2, 'remove')).toMatchObject({
      extendedFileMetadata: true,
      tags: { INSERTION_TIME: '1' },
    });
  });
});

test('verify notices that the newest commits are lost, up to the last checkpoint', async () => {
  const disk = await newTable({ 'delta.checkpointInterval': 2 });
  for (const n of [1, 2]) await writer(disk.spawn(), n).append();
  for (const path of [logFile(2), logFile(2, 'checkpoint.parquet')]) await disk.spawn().unlink(path);
  expect((await (await open(disk)).verify()).problems).toMatchObject([
    { kind: 'damaged-log', path: logFile(2) },
  ]);
});

test('a writer whose table is swapped for another just after its commit leaves that other alone', async () => {
  const disk = await newTable();
  const slow = disk.spawn();
  let hasLinked = false;
  const paused = slow.pauseAt(({ to }) => {
    const isNext = hasLinked;
    hasLinked ||= to === logFile(1);
    return isNext;
  });
  const writing = writer(slow, 1).append();
  await paused;
  await (await open(disk)).rename('/lake/old');
  await writer(disk.spawn(), 7).tableProperty('delta.checkpointInterval', 2).create();
  for (const n of [8, 9]) await writer(disk.spawn(), n).append();
  slow.resume();
  await expect(writing).rejects.toMatchObject({ code: 'COMMIT_UNFINISHED' });
  expect((await (await open(disk)).verify()).problems).toEqual([]);
});

test('a log of which only _last_checkpoint is left is damaged, and is not offered for conversion', async () => {
  const disk = await newTable();
  disk.writeFile(`${PATH}/_delta_log/_last_checkpoint`, '{"version":0}');
  await disk.spawn().unlink(logFile(0));
  await expect(writer(disk.spawn(), 1).append()).rejects.toMatchObject({ code: 'TABLE_DAMAGED' });
});

test('the files of a first write that never committed are not adopted by a Hive write', async () => {
  const files = (disk) => disk.listFiles(PATH).filter((path) => /^part-.*\.parquet$/.test(path));
  let numTried = 0;
  for (let seed = 0; seed < 6; seed++) {
    const create = (fileSystem) => writer(fileSystem, 1).create();
    for await (const { disk, description } of crashStates(new SimulatedDisk({ seed }), create)) {
      if (files(disk).length === 0 || disk.listFiles(`${PATH}/_delta_log`).length > 0) continue;
      numTried++;
      await from([{ n: 2 }])
        .writeTo(PATH, { fileSystem: disk.spawn() })
        .append();
      expect(await numbersIn(disk), description).toEqual([2]);
    }
  }
  expect(numTried).toBeGreaterThan(10);
});
