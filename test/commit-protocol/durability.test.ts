import { describe, expect, test } from 'vitest';
import { fromFiles, openCatalog } from '../../src/index.js';
import { movableHiveTable, readHead } from '../../src/table-formats/hive/snapshot.js';
import { dropTable, renameTable } from '../../src/table-formats/move-table.js';
import { crashStates, SimulatedDisk } from '../../src/testing/index.js';
import { PATH, rowsOf, tableOn, write } from './jobs.js';

// What is synced outside a commit: moves of whole tables, namespaces, and the rejects file.

const NUM_CUTS = 20;
const powerCutsOf = (disk) => Array.from({ length: NUM_CUTS }, () => disk.fork().powerCut());

/** Every disk that power cuts leave during `work`, with whether it had returned. */
async function* powerCutsDuring(disk, work) {
  for await (const state of crashStates(disk, work)) {
    if (!state.description.startsWith('kill')) continue;
    for (const cut of powerCutsOf(state.disk)) yield { ...state, disk: cut };
  }
}

async function diskWithTable() {
  const disk = new SimulatedDisk({ seed: 1 });
  await write(tableOn(disk.spawn()), { a: ['a'], b: ['b'] });
  disk.sync();
  return disk;
}

describe('a drop', () => {
  const drop = (fileSystem) =>
    dropTable(movableHiveTable(tableOn(fileSystem))).catch((error) =>
      expect(error.code).toBe('TABLE_NOT_FOUND'),
    );

  test('leaves the whole table or none after a power cut, and none once it has returned', async () => {
    const disk = await diskWithTable();
    const whole = disk.listFiles(PATH);
    for await (const { disk: cut, finished, description } of powerCutsDuring(disk, drop)) {
      expect(finished ? [[]] : [[], whole], description).toContainEqual(cut.listFiles(PATH));
    }
  });

  test('that finishes a killed one brings back no part of a table', async () => {
    const disk = await diskWithTable();
    const whole = disk.listFiles(PATH);
    const killed = disk.spawn().killAt(({ name }) => name === 'syncDirectory');
    await expect(dropTable(movableHiveTable(tableOn(killed)))).rejects.toMatchObject({
      code: 'COMMIT_UNFINISHED',
    });
    for await (const { disk: cut, description } of powerCutsDuring(disk, drop)) {
      expect([[], whole], description).toContainEqual(cut.listFiles(PATH));
    }
  });
});

describe('a rename', () => {
  const target = '/lake/new/deep/u';
  const rename = (fileSystem) => renameTable(movableHiveTable(tableOn(fileSystem)), target);

  test('leaves the table under exactly one name after a power cut', async () => {
    for await (const { disk, finished, description } of powerCutsDuring(await diskWithTable(), rename)) {
      const found = [];
      for (const path of [PATH, target]) if (await readHead(tableOn(disk.spawn(), path))) found.push(path);
      expect(finished ? [[target]] : [[PATH], [target]], description).toContainEqual(found);
      expect(await rowsOf(tableOn(disk.spawn(), found[0]))).toEqual(['a', 'b']);
    }
  });

  // On the simulated disk either sync keeps the whole rename. POSIX promises that of neither alone.
  test('syncs the directory that it left and the one that it entered', async () => {
    const disk = await diskWithTable();
    let synced = [];
    disk.onOperation = ({ name, path }) => {
      if (name === 'rename') synced = [];
      if (name === 'syncDirectory') synced.push(path);
    };
    await rename(disk.spawn());
    expect(synced).toEqual(expect.arrayContaining(['/lake', '/lake/new/deep']));
  });
});

test('a namespace stays made, and stays dropped, after a power cut', async () => {
  const disk = new SimulatedDisk({ seed: 1 });
  const catalog = await openCatalog('/lake', { fileSystem: disk.spawn() });
  await catalog.createNamespace('a.b');
  for (const cut of powerCutsOf(disk)) expect(await cut.spawn().stat('/lake/a/b')).toBeDefined();
  await catalog.dropNamespace('a.b');
  for (const cut of powerCutsOf(disk)) expect(await cut.spawn().stat('/lake/a/b')).toBeUndefined();
});

test.each([
  ['a write', (writer) => writer.append()],
  ['a stream', (writer) => writer.stream({ id: 's', once: true })],
])('the rows that %s rejected are on disk before it commits', async (_, run) => {
  const disk = new SimulatedDisk({ seed: 1 });
  disk.writeFile('/in/a.csv', 'n\n1\nbad\n');
  await disk.spawn().mkdir('/out');
  disk.sync();
  const options = { rejects: '/out/bad.jsonl' };
  const load = (fileSystem) =>
    run(fromFiles('/in', { schema: 'n int', options, fileSystem }).writeTo(PATH, { fileSystem }));
  let numCommitted = 0;
  for await (const { disk: cut, description } of powerCutsDuring(disk, load)) {
    if (!(await readHead(tableOn(cut.spawn())))) continue;
    numCommitted++;
    expect(JSON.parse(cut.readFile(options.rejects)), description).toMatchObject({ line: 3, text: 'bad' });
  }
  expect(numCommitted).toBeGreaterThan(NUM_CUTS);
});
