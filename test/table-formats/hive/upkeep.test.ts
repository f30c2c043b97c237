import { expect, test } from 'vitest';
import { recover } from '../../../src/commit-protocol/rename/recovery.js';
import { planAdoption, resync } from '../../../src/table-formats/hive/adoption.js';
import { restore } from '../../../src/table-formats/hive/restore.js';
import { readHead, readHistory, readSnapshot } from '../../../src/table-formats/hive/snapshot.js';
import { vacuum } from '../../../src/table-formats/hive/vacuum.js';
import { verify } from '../../../src/table-formats/hive/verify.js';
import { crashStates, SimulatedDisk } from '../../../src/testing/index.js';
import { EVERYTHING, METADATA, PATH, plainRows, rowsOf, tableOn, write } from '../../commit-protocol/jobs.js';

const describe = async (path) => ({ numRows: 1, partitionValues: [/p=(\w+)/.exec(path)[1]] });
const adopt = async (table, options) => (await planAdoption(table, options)).commit();
const overwrite = (table, row) => write(table, { a: [row] }, { deletion: EVERYTHING });
const keptVersions = async (table) => {
  const versions = (await readHistory(table)).map(({ version }) => version).reverse();
  const codes = await Promise.all(
    versions.map((version) => rowsOf(table, version).catch(({ code }) => code)),
  );
  return versions.filter((_, index) => codes[index] !== 'VERSION_UNAVAILABLE');
};

function diskWith(files = {}) {
  const disk = new SimulatedDisk();
  for (const [path, text] of Object.entries(files)) disk.writeFile(`${PATH}/${path}`, text);
  return { disk, table: tableOn(disk.spawn()) };
}

test.each([
  [undefined, [3, 4, 5]],
  ['2', [2, 3, 4, 5]],
  ['0', [4, 5]],
  ['oops', [1, 2, 3, 4, 5]],
])('with history.keep=%s, a commit ten minutes later leaves versions %j', async (keep, versions) => {
  const { disk, table } = diskWith();
  await write(table, { a: ['1'] }, { metadata: { ...METADATA, properties: { 'history.keep': keep } } });
  for (const row of ['2', '3', '4']) await overwrite(table, row);
  expect(await keptVersions(table)).toEqual([1, 2, 3, 4]);
  disk.advanceClock(601_000);
  await write(table, { a: ['5'] });
  expect(await keptVersions(table)).toEqual(versions);
});

test('vacuum deletes sooner, a dry run only counts, and restore needs what is kept', async () => {
  const { disk, table } = diskWith();
  for (const row of ['one', 'two', 'three']) await overwrite(table, row);
  expect(await vacuum(table, { dryRun: true })).toEqual({ numFiles: 1, numBytes: 4 });
  expect(await vacuum(table, { graceMs: 1000 })).toEqual({ numFiles: 0, numBytes: 0 });
  expect(await vacuum(table)).toEqual({ numFiles: 1, numBytes: 4 });
  await expect(restore(table, 1)).rejects.toMatchObject({ code: 'VERSION_UNAVAILABLE' });
  await expect(restore(table, 9)).rejects.toThrow(/versions run from 1 to 3/);
  await restore(table, 2);
  await vacuum(table, { keep: 0 });
  expect([plainRows(disk), disk.listFiles(table.retired)]).toEqual([['two'], []]);
  expect((await readSnapshot(table)).files[0].path).toMatch(/^p=a\/part-00000-[\w-]{36}\.c000\.csv$/);
});

test('an append reads no more of a long log than of a short one, and never lists it', async () => {
  const { disk, table } = diskWith();
  async function readsOfAnAppend() {
    const reads = [];
    disk.onOperation = ({ name, path }) =>
      ['open', 'list'].includes(name) && path.startsWith(table.log) && reads.push(name);
    await write(table, { a: ['x'] }, { id: { key: table.fileSystem.host.randomUuid(), fingerprint: '' } });
    return reads;
  }
  for (let commits = 0; commits < 10; commits++) await readsOfAnAppend();
  const early = await readsOfAnAppend();
  for (let commits = 0; commits < 150; commits++) await readsOfAnAppend();
  expect(await readsOfAnAppend()).toEqual(early);
  expect(early).not.toContain('list');
  expect(disk.listFiles(table.log).filter((name) => name.endsWith('.checkpoint'))).toHaveLength(2);
  for (const version of [7, 50, 99, 100, 162])
    expect((await readSnapshot(table, version)).files).toHaveLength(version);
});

test('verify names each changed file, and resync accepts them all', async () => {
  const { disk, table } = diskWith();
  await write(table, { a: ['aa'], b: ['bb'], c: ['cc'], d: ['dd'] });
  const [a, b, c] = (await readSnapshot(table)).files.map(({ path }) => table.resolve(path));
  await table.fileSystem.unlink(a);
  disk.writeFile(b, 'b.');
  disk.writeFile(c, 'CC.');
  disk.writeFile(`${PATH}/p=d/new.csv`, 'new.');
  expect((await verify(table)).problems).toMatchObject([
    { kind: 'missing', path: a },
    { kind: 'cut', path: b },
    { kind: 'altered', path: c },
    { kind: 'foreign', path: `${PATH}/p=d/new.csv` },
  ]);
  await expect(rowsOf(table)).rejects.toMatchObject({ code: 'TABLE_DAMAGED' });
  await resync(table, { describeAs: () => describe });
  expect([await rowsOf(table), (await verify(table)).problems]).toEqual([['CC', 'b', 'dd', 'new'], []]);
  expect((await resync(table, { describeAs: () => describe })).version).toBe(2);
});

test.each([
  ['a changed byte', (text) => text.replace('write', 'wrote'), 'TABLE_DAMAGED'],
  ['a cut', (text) => text.slice(0, 10), 'TABLE_DAMAGED'],
  ['a newer format', (text) => text.replace('commit 1', 'commit 2'), 'NEWER_FORMAT'],
])('a record with %s is refused by name', async (_name, change, code) => {
  const { disk, table } = diskWith();
  for (const row of ['1', '2']) await write(table, { a: [row] });
  disk.writeFile(table.record(2), change(disk.readFile(table.record(2)).toString()));
  for (const use of [readHead, recover, () => write(table, { a: ['3'] })]) {
    await expect(use(table)).rejects.toMatchObject({
      code,
      message: expect.stringContaining(table.record(2)),
    });
  }
});

test('a deleted record is never taken for the end of the log', async () => {
  for (let version = 1; version < 9; version++) {
    const { table } = diskWith();
    for (let commits = 0; commits < 9; commits++) await write(table, { a: ['x'] });
    await table.fileSystem.unlink(table.record(version));
    await expect(readSnapshot(table)).rejects.toThrow(`${table.record(version)} is missing`);
    expect((await verify(table)).problems).toMatchObject([
      { kind: 'damaged-log', path: table.record(version) },
    ]);
  }
});

test('a log whose oldest records were pruned is damaged, not absent', async () => {
  const { table } = diskWith();
  for (let commits = 0; commits < 5; commits++) await write(table, { a: ['x'] });
  for (const version of [1, 2, 3]) await table.fileSystem.unlink(table.record(version));
  await expect(readHead(table)).rejects.toThrow(`${table.record(1)} is missing`);
});

test('adoption makes the files durable, whenever it crashes', async () => {
  const { disk } = diskWith({ 'p=a/0.csv': 'a.', 'p=b/0.csv': 'b.', 'README.md': '', _SUCCESS: '' });
  const adoption = (fileSystem) => adopt(tableOn(fileSystem), { metadata: METADATA, describe });
  for await (const state of crashStates(disk, adoption)) {
    const table = tableOn(state.disk.spawn());
    if (state.finished || (await readHead(table))) expect(await rowsOf(table)).toEqual(['a', 'b']);
  }
});

test('two adoptions at once make one table', async () => {
  const { disk } = diskWith({ 'p=a/0.csv': 'a.' });
  const adoption = () => adopt(tableOn(disk.spawn()), { metadata: METADATA, describe });
  const [first, second] = await Promise.all([adoption(), adoption()]);
  expect(first).toEqual({ ...second, version: 1 });
});

test.each([
  [['letter.docx', 'budget.csv']],
  [['2024/budget.csv']],
  [['a.csv', 'b.parquet']],
  [['p=1/a.csv', 'q=1/a.csv']],
  [['a.csv', '_delta_log/0.json']],
])('a directory of %j is refused and left as it is', async (paths) => {
  const { disk, table } = diskWith(Object.fromEntries(paths.map((path) => [path, 'x.'])));
  await expect(adopt(table, { metadata: METADATA, describe })).rejects.toMatchObject({ code: 'NOT_A_TABLE' });
  await expect(overwrite(table, 'x')).rejects.toMatchObject({ code: 'NOT_A_TABLE' });
  expect(disk.listFiles(PATH)).toEqual(paths.toSorted());
});

test("replacing a partition retires other tools' data files in it, and nothing else", async () => {
  const { disk, table } = diskWith();
  await write(table, { a: ['a'], b: ['b'] });
  const others = ['p=a/notes.txt', 'p=a/x.json', 'p=a/backup/x.csv', 'p=b/x.csv'];
  for (const path of ['p=a/x.csv', ...others]) disk.writeFile(`${PATH}/${path}`, 'x.');
  const deletion = {
    where: ({ path }) => path.startsWith('p=a/'),
    directories: (directory) => directory === 'p=a',
  };
  await write(table, { a: ['new'] }, { deletion });
  expect(disk.listFiles(PATH).filter((path) => /^p=/.test(path) && !path.includes('part-'))).toEqual(
    others.toSorted(),
  );
  expect(disk.listFiles(table.retired)).toHaveLength(2);
});
