import { SimulatedDisk } from 'lakesink/testing';
import { expect, test } from 'vitest';
import { newMetadata, rowsOf, write } from '../conformance/jobs.js';
import { HIVE_ON_DISK } from '../hive/subject.js';
import { DELTA_ON_DISK } from './subject.js';

const PATH = '/lake/t';
const logOn = (client) => DELTA_ON_DISK.openLog(PATH, client);
const entry = (version) => `${PATH}/_delta_log/${String(version).padStart(20, '0')}.json`;
const isCommit = ({ name, to }) => name === 'link' && /\.(json|commit)$/.test(to);
const outcome = (work) =>
  work.then(
    () => 'done',
    ({ code }) => code,
  );
const dataFiles = (disk) => disk.listFiles(PATH).filter((file) => file.startsWith('p='));
const rows = async (log) => rowsOf(log, await log.snapshot());
const everything = { deletion: { where: () => true } };

async function commit(log, words, plan = {}) {
  const base = plan.base ?? (await log.head());
  const metadata = base ? undefined : newMetadata('parquet');
  return write(log, words, { operation: 'append', onStaged() {}, metadata, ...plan, base });
}

async function tableWith(properties = {}, seed = 1) {
  const disk = new SimulatedDisk({ seed });
  const log = logOn(disk.spawn());
  await commit(log, ['a:0'], { metadata: { ...newMetadata('parquet'), properties } });
  return { disk, log, base: await log.head() };
}

/** Starts work in a process of its own, and freezes it before an operation. Gives a function that lets it finish. */
async function frozen(disk, trigger, work) {
  const client = disk.spawn();
  let reached = () => {};
  const paused = new Promise((resolve) => {
    reached = resolve;
  });
  let isFirst = true;
  client.pauseAt((operation) => {
    if (!isFirst || !trigger(operation)) return false;
    isFirst = false;
    reached();
    return true;
  });
  const result = outcome(work(client));
  await paused;
  return async () => {
    client.resume();
    return result;
  };
}

const NO_HISTORY = { 'delta.logRetentionDuration': 'interval 0 days', 'delta.checkpointInterval': '2' };
const withSetting =
  (name, value) =>
  ({ metaData }) => ({
    metaData: { ...metaData, configuration: { ...metaData.configuration, [name]: value } },
  });

test.each([
  ['a harmless property', withSetting('owner', 'x'), 'done'],
  ['a constraint', withSetting('delta.constraints.short', "word <> 'b:1'"), 'CONFLICT'],
  ['a protocol', () => ({ protocol: { minReaderVersion: 1, minWriterVersion: 3 } }), 'CONFLICT'],
])("an append meets another tool's commit of %s", async (_, change, expected) => {
  const { disk, log, base } = await tableWith();
  disk.writeFile(entry(1), JSON.stringify(change(base.metadata.native)));
  expect(await outcome(commit(log, ['b:1'], { base }))).toBe(expected);
});

test('an overwrite is refused if the table has become append-only meanwhile', async () => {
  const { disk, log, base } = await tableWith();
  disk.writeFile(entry(1), JSON.stringify(withSetting('delta.appendOnly', 'true')(base.metadata.native)));
  expect(await outcome(commit(log, ['b:1'], { base, operation: 'overwrite-all', ...everything }))).toBe(
    'UNSUPPORTED',
  );
});

test.each([
  ['a', 'CONFLICT'],
  ['b', 'done'],
])('a remove with no partition values meets an overwrite of %s', async (q, expected) => {
  const { disk, log, base } = await tableWith();
  disk.writeFile(entry(1), JSON.stringify({ remove: { path: dataFiles(disk)[0], dataChange: true } }));
  const deletion = { where: (file) => file.partitionValues[1] === q };
  expect(await outcome(commit(log, [`${q}:1`], { base, deletion }))).toBe(expected);
});

test("another tool's unsynced commit survives a power cut once it is built on", async () => {
  for (let seed = 0; seed < 6; seed++) {
    const { disk, log } = await tableWith({}, seed);
    const file = await disk.spawn().create(entry(1));
    await file.write(Buffer.from(JSON.stringify({ remove: { path: dataFiles(disk)[0], dataChange: true } })));
    await file.close();
    await commit(log, ['b:1']);
    disk.powerCut();
    expect(await rows(logOn(disk.spawn()))).toEqual(['b:1']);
  }
});

test('a paused writer does not win the name of a version that was cleaned away', async () => {
  const { disk, log } = await tableWith(NO_HISTORY);
  const finish = await frozen(disk, isCommit, (client) => commit(logOn(client), ['c:late']));
  for (const word of ['b:1', 'b:2']) await commit(log, [word]);
  expect(await finish()).toBe('CONFLICT');
  expect(await rows(log)).toEqual(['a:0', 'b:1', 'b:2']);
  expect(dataFiles(disk)).toHaveLength(3);
});

test('a job that committed keeps its files when it is cleared after its commit was cleaned away', async () => {
  const { disk, log } = await tableWith(NO_HISTORY);
  let linked = false;
  const afterCommit = (operation) => {
    if (linked) return true;
    linked = isCommit(operation);
    return false;
  };
  await frozen(disk, afterCommit, (client) => commit(logOn(client), ['c:1']));
  await commit(log, ['b:2']);
  disk.advanceClock(2 * 24 * 60 * 60_000);
  expect(await log.recover()).toMatchObject({ numClearedJobs: 1 });
  expect(await rows(log)).toEqual(['a:0', 'b:2', 'c:1']);
});

test('a job that is taken for dead cannot commit the files that were removed for it', async () => {
  const { disk, log } = await tableWith();
  const finish = await frozen(disk, isCommit, (client) => commit(logOn(client), ['c:1']));
  disk.advanceClock(2 * 24 * 60 * 60_000);
  const finishRecovery = await frozen(
    disk,
    ({ path }) => path.endsWith('/placement'),
    (client) => logOn(client).recover(),
  );
  const finishing = await finish();
  await finishRecovery();
  expect([finishing, await rows(log)]).toEqual(['CONFLICT', ['a:0']]);
});

test('ids and epochs outlive checkpoints and the clean-up of the log', async () => {
  const { disk, log } = await tableWith(NO_HISTORY);
  const id = { key: 'day 1', fingerprint: 'append' };
  await commit(log, ['b:1'], { id });
  const epochs = [0, 1, 2].map((epochId) => ({ queryId: 'q', epochId, offset: { at: epochId } }));
  for (const epoch of epochs) await commit(log, [], { epoch });
  expect(await disk.spawn().stat(entry(1))).toBeUndefined();
  expect(await commit(log, ['b:1'], { id })).toMatchObject({ version: 1, alreadyDone: true });
  expect(await outcome(log.findWrite({ ...id, fingerprint: 'other' }))).toBe('ID_REUSED');
  const found = [];
  for await (const epoch of log.epochs('q')) found.unshift(epoch);
  expect(found).toEqual(epochs);
});

test('a vacuum stops a restore that is about to bring its files back', async () => {
  const { disk, log } = await tableWith();
  await commit(log, ['b:1'], everything);
  const finish = await frozen(disk, isCommit, (client) => logOn(client).restore(0, {}));
  expect(await log.vacuum({ keep: 0 })).toMatchObject({ numFiles: 1 });
  expect([await finish(), await rows(log)]).toEqual(['CONFLICT', ['b:1']]);
});

test('a restore stops a vacuum that is about to delete its files', async () => {
  const { disk, log } = await tableWith();
  await commit(log, ['b:1'], everything);
  const finish = await frozen(
    disk,
    ({ to }) => !!to?.endsWith('.deleted'),
    (client) => logOn(client).vacuum({ keep: 0 }),
  );
  await log.restore(0, {});
  expect([await finish(), await rows(log)]).toEqual(['CONFLICT', ['a:0']]);
});

test('a vacuum keeps removed files for a week by default', async () => {
  const { disk, log } = await tableWith();
  await commit(log, ['b:1'], everything);
  expect(await log.vacuum({})).toMatchObject({ numFiles: 0 });
  disk.advanceClock(8 * 24 * 60 * 60_000);
  expect(await log.vacuum({})).toMatchObject({ numFiles: 1 });
  expect((await log.history()).map(({ readable }) => readable)).toEqual([true, false]);
});

test.each([
  [DELTA_ON_DISK, HIVE_ON_DISK],
  [HIVE_ON_DISK, DELTA_ON_DISK],
])('only one of two formats is created at a path (%#)', async (slow, quick) => {
  const disk = new SimulatedDisk({ seed: 1 });
  const finish = await frozen(disk, isCommit, (client) => commit(slow.openLog(PATH, client), []));
  await commit(quick.openLog(PATH, disk.spawn()), ['b:1']);
  expect(await finish()).toBe('TABLE_EXISTS');
});
