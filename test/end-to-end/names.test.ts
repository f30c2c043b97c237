import { join } from 'node:path';
import { deleteFromTable, from, fromTable, openCatalog, openTable } from 'lakesink';
import { SimulatedDisk } from 'lakesink/testing';
import { describe, expect, test } from 'vitest';
import { contentsOf } from '../support/files.js';
import { failureOf } from '../support/promise.js';
import { scratch } from '../support/scratch.js';

// One name for two things, and two names for one.

const PATH = '/lake/t';
const write = (fileSystem, rows, path = PATH) =>
  from(rows, { schema: 'n bigint, key string' })
    .writeTo(path, { fileSystem })
    .using('json')
    .partitionedBy('key');
const numbersIn = async (dataset) => (await dataset.toArray()).map(({ n }) => Number(n)).sort();

describe('on a file system that ignores letter case', () => {
  /** As on macOS and Windows, `key=A` leads to the directory that was made as `key=a`. */
  async function twoSpellings() {
    const fold = (argument) => argument.replace('key=A', 'key=a');
    const fileSystem = new Proxy(new SimulatedDisk().spawn(), {
      get: (process, name) =>
        typeof process[name] === 'function' ? (...paths) => process[name](...paths.map(fold)) : process[name],
    });
    await write(fileSystem, [
      { n: 1, key: 'a' },
      { n: 2, key: 'A' },
    ]).create();
    return { fileSystem, table: await openTable(PATH, { fileSystem }) };
  }

  test.each([
    ['overwritePartitions', []],
    ['overwrite', ["key = 'a'"]],
  ])('%s spares the partition that shares its directory', async (mode, condition) => {
    const { fileSystem, table } = await twoSpellings();
    await write(fileSystem, [{ n: 3, key: 'a' }])[mode](...condition);
    expect(await numbersIn(table.scan())).toEqual([2, 3]);
    expect((await table.verify()).problems).toEqual([]);
  });

  test("verify, resync and drop know the table's own files", async () => {
    const { table } = await twoSpellings();
    expect((await table.verify()).problems).toEqual([]);
    await table.recover({ resync: true });
    expect(await numbersIn(table.scan())).toEqual([1, 2]);
    expect(await table.drop()).toMatchObject({ numRows: 2 });
  });
});

describe('one table inside another is refused', () => {
  test.each(['key=a', 'key=b', 'other/deeper'])('at %s', async (inside) => {
    const path = join(scratch(), 't');
    await write(undefined, [{ n: 1, key: 'a' }], path).create();
    const before = contentsOf(path);
    const writer = from([{ n: 2 }])
      .writeTo(join(path, inside))
      .option('adopt', true);
    for (const mode of ['append', 'overwriteAll', 'createOrReplace'])
      expect((await failureOf(writer[mode]())).message).toContain(`lies inside the table ${path}`);
    expect(contentsOf(path)).toEqual(before);
  });

  test('when the outer one would adopt its files', async () => {
    const path = scratch();
    await from([{ n: 1 }])
      .writeTo(join(path, 'key=a'))
      .create();
    const before = contentsOf(path);
    const writer = from([{ n: 2, key: 'a' }])
      .writeTo(path)
      .option('adopt', true);
    expect(await failureOf(writer.overwriteAll())).toMatchObject({ code: 'NOT_A_TABLE' });
    expect(contentsOf(path)).toEqual(before);
  });
});

describe('when another tool uses the name of an adopted file again', () => {
  const THEIRS = `${PATH}/key=a/data.json`;
  async function adopted() {
    const disk = new SimulatedDisk();
    disk.writeFile(THEIRS, '{"n":1}\n');
    await write(disk.spawn(), [{ n: 2, key: 'b' }]).append();
    return { disk, table: await openTable(PATH, { fileSystem: disk.spawn() }) };
  }

  test('the old version is neither read nor restored with the new rows', async () => {
    const { disk, table } = await adopted();
    await table.delete('n = 1');
    await table.vacuum({ keep: 0 });
    disk.writeFile(THEIRS, '{"n":7}\n');
    await table.recover({ resync: true });
    expect((await failureOf(table.scan({ version: 1, bigints: 'number' }).toArray())).code).toBe(
      'VERSION_UNAVAILABLE',
    );
    expect((await failureOf(table.restore(1))).code).toBe('VERSION_UNAVAILABLE');
    expect(await numbersIn(table.scan())).toEqual([2, 7]);
  });

  test('a promoter that was frozen leaves the new file alone', async () => {
    const { disk, table } = await adopted();
    const slow = disk.spawn();
    const frozen = slow.pauseAt(({ path }) => path.endsWith('_SUCCESS'));
    const deleting = (await openTable(PATH, { fileSystem: slow })).delete('n = 1');
    await frozen;
    await table.recover();
    await table.vacuum({ keep: 0 });
    disk.writeFile(THEIRS, '{"n":7}\n');
    await table.recover({ resync: true });
    slow.resume();
    await deleting;
    expect(await numbersIn(table.scan())).toEqual([2, 7]);
  });
});

test('a rewrite does not give a fresh checksum to a file that was altered', async () => {
  const disk = new SimulatedDisk();
  await write(disk.spawn(), [
    { n: 1, key: 'a' },
    { n: 2, key: 'a' },
  ]).create();
  const path = `${PATH}/${disk.listFiles(PATH).find((name) => name.endsWith('.json'))}`;
  await write(disk.spawn(), [{ n: 3, key: 'a' }]).append();
  disk.writeFile(path, disk.readFile(path).toString().replace('1', '9'));
  const table = await openTable(PATH, { fileSystem: disk.spawn() });
  for (const rewrite of [() => table.compact(), () => table.delete('n = 2')])
    expect(await failureOf(rewrite())).toMatchObject({ code: 'TABLE_DAMAGED', place: { file: path } });
});

test('a table that a catalog gave sees later commits, its own among them', async () => {
  const catalog = await openCatalog('/lake', { fileSystem: new SimulatedDisk().spawn() });
  const table = await catalog.createTable('t', { schema: 'n int', format: 'json' });
  await from([{ n: 1 }])
    .writeTo(table)
    .append();
  expect(await numbersIn(fromTable(table))).toEqual([1]);
  await from([{ n: 2 }, { n: 3 }])
    .writeTo(table)
    .overwriteAll();
  await deleteFromTable(table, 'n = 2');
  await from([{ n: 4 }])
    .writeTo(table)
    .stream({ id: 's', outputMode: 'complete' });
  expect(await numbersIn(fromTable(table))).toEqual([4]);
});
