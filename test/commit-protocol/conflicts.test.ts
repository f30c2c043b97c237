import { expect, test } from 'vitest';
import { findLastEpoch, findWrite } from '../../src/commit-protocol/records/repeats.js';
import { readHead, readSnapshot } from '../../src/table-formats/hive/snapshot.js';
import { SimulatedDisk } from '../../src/testing/index.js';
import { EVERYTHING, inPartitions, METADATA, rowsOf, stage, tableOn, write } from './jobs.js';

const newTable = () => tableOn(new SimulatedDisk().spawn());
const inA = inPartitions('a');

const JOBS = {
  'append to a': () => [{ a: ['x'] }],
  'overwrite a': () => [{ a: ['x'] }, { deletion: { where: inA } }],
  'overwrite b': () => [{ b: ['x'] }, { deletion: { where: inPartitions('b') } }],
  'overwrite all': () => [{ a: ['x'] }, { deletion: EVERYTHING }],
  'merge into a': (files) => [{ a: ['x'] }, { deletion: { files: files.filter(inA) }, reads: inA }],
  'insert into a what it lacks': () => [{ a: ['x'] }, { reads: inA }],
  'compact a': (files) => [{ a: ['x'] }, { deletion: { files: files.filter(inA) }, dataChange: false }],
  'add a column': () => [{}, { metadata: { ...METADATA, schema: 'a int, b int' } }],
  'set a property': () => [{}, { metadata: { ...METADATA, properties: { k: 'v' } } }],
};

test.each([
  ['append to a', 'lands', 'append to a'],
  ['append to a', 'lands', 'overwrite all'],
  ['append to a', 'lands', 'set a property'],
  ['append to a', 'loses', 'add a column'],
  ['overwrite a', 'loses', 'append to a'],
  ['overwrite a', 'loses', 'overwrite a'],
  ['overwrite a', 'lands', 'overwrite b'],
  ['overwrite a', 'lands', 'compact a'],
  ['overwrite all', 'loses', 'overwrite b'],
  ['merge into a', 'loses', 'append to a'],
  ['merge into a', 'loses', 'compact a'],
  ['merge into a', 'lands', 'overwrite b'],
  ['insert into a what it lacks', 'loses', 'append to a'],
  ['insert into a what it lacks', 'lands', 'compact a'],
  ['compact a', 'lands', 'append to a'],
  ['compact a', 'loses', 'overwrite a'],
  ['compact a', 'loses', 'compact a'],
  ['add a column', 'lands', 'add a column'],
  ['add a column', 'loses', 'set a property'],
  ['set a property', 'loses', 'add a column'],
])('"%s" %s when "%s" commits first', async (late, outcome, early) => {
  const table = newTable();
  await write(table, { a: ['1'], b: ['2'] });
  const { files } = await readSnapshot(table);
  const job = await stage(table, ...JOBS[late](files));
  await write(table, ...JOBS[early](files));
  expect(
    await job.commit().then(
      ({ version }) => version,
      ({ code }) => code,
    ),
  ).toBe(outcome === 'lands' ? 3 : 'CONFLICT');
  expect(await table.fileSystem.stat(table.staging)).toBeUndefined();
});

test('of jobs that each found no table, appends with equal metadata land and the others lose', async () => {
  const table = newTable();
  const plans = [{}, {}, { mustCreate: true }, { metadata: { ...METADATA, schema: 'b int' } }];
  const jobs = await Promise.all(plans.map((plan, index) => stage(table, { a: [`job${index}`] }, plan)));
  await Promise.all([jobs[0].commit(), jobs[1].commit()]);
  await expect(jobs[2].commit()).rejects.toMatchObject({ code: 'TABLE_EXISTS' });
  await expect(jobs[3].commit()).rejects.toMatchObject({ code: 'CONFLICT' });
  expect(await rowsOf(table)).toEqual(['job0', 'job1']);
});

test('a prepared job changes nothing until it commits', async () => {
  const table = newTable();
  const job = await stage(table, { a: ['x'] });
  await job.protocol.prepareJob(job.messages);
  expect(await readHead(table)).toBeUndefined();
  expect(await job.commit()).toMatchObject({
    version: 1,
    numParts: 1,
    added: { numFiles: 1, numRows: 1, numBytes: 2 },
  });
});

test('an empty job makes no version if it asks not to', async () => {
  const table = newTable();
  await write(table, { a: ['x'] });
  await write(table, {}, { skipIfEmpty: true, deletion: { where: () => false } });
  expect((await readHead(table)).version).toBe(1);
});

test('an id lands once, reports the first commit, and is refused for another kind of write', async () => {
  const table = newTable();
  const id = { key: '../k', fingerprint: 'create' };
  const twin = await stage(table, { a: ['twin'] }, { id, mustCreate: true });
  expect(await findWrite(table, id)).toBeUndefined();
  await write(table, { a: ['x', 'y'] }, { id, mustCreate: true });
  await write(table, { a: ['z'] }, { epoch: { queryId: id.key, epochId: 0, offset: null } });
  expect(await twin.commit()).toMatchObject({ version: 1, alreadyDone: true, added: { numRows: 2 } });
  await expect(findWrite(table, { ...id, fingerprint: 'append' })).rejects.toMatchObject({
    code: 'ID_REUSED',
  });
  expect(await rowsOf(table)).toEqual(['x', 'y', 'z']);
});

test('an epoch may be replayed with its offset, and loses with any other', async () => {
  const table = newTable();
  const commit = (epochId, at) =>
    write(table, { a: [`to${at}`] }, { epoch: { queryId: '__proto__', epochId, offset: { at } } });
  await commit(0, 10);
  await write(table, { a: ['batch'] });
  await commit(1, 20);
  expect(await commit(0, 10)).toMatchObject({ version: 1, alreadyDone: true });
  expect(await commit(1, 20)).toMatchObject({ version: 3, alreadyDone: true });
  await expect(commit(0, 15)).rejects.toMatchObject({ code: 'CONFLICT' });
  await expect(commit(1, 25)).rejects.toMatchObject({ code: 'CONFLICT' });
  expect(await findLastEpoch(table, '__proto__')).toEqual({
    queryId: '__proto__',
    epochId: 1,
    offset: { at: 20 },
  });
  expect(await rowsOf(table)).toEqual(['batch', 'to10', 'to20']);
});
