import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  realpathSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { from, fromFiles, openTable } from '../../../src/index.js';
import { nodeFileSystem } from '../../../src/storage/local/node-file-system.js';
import { SimulatedDisk } from '../../../src/testing/index.js';
import { lakesink } from '../../support/command.js';
import { literal, sql } from '../../support/duckdb.js';
import { contentsOf, dataFiles } from '../../support/files.js';
import { scratch } from '../../support/scratch.js';

const rowsOf = (n) => ['a/b', 'c', null].map((key) => ({ n, key }));
const seen = (directory) =>
  sql(
    `select n::int n, key from read_parquet(${literal(`${directory}/**/*.parquet`)}) order by key nulls last`,
  );
const copiesOf = (pin) =>
  readdirSync(join(dirname(pin), '.pin.pins')).filter((name) => !name.endsWith('.released'));

async function setUp(using = 'parquet', changes = {}) {
  const [path, pin] = [join(scratch(), 't'), join(scratch(), 'out', 'pin')];
  const load = (n) => from(rowsOf(n)).writeTo(path).using(using).partitionedBy('key').overwriteAll();
  const { version } = await load(1);
  const table = await openTable(path, { fileSystem: { ...nodeFileSystem, ...changes } });
  return { path, pin, load, table, version };
}

test.each(['parquet', 'delta'])(
  'a pin of a %s table keeps its version through overwrites and a vacuum',
  async (using) => {
    const { pin, load, table, version } = await setUp(using);
    await load(2);
    const first = await table.pin(pin, { version });
    expect(first).toMatchObject({ path: pin, version, numRows: 3, numFiles: 3, numLinkedFiles: 3 });
    expect(realpathSync(pin)).toBe(realpathSync(first.directory));
    await table.pin(pin);
    await load(3);
    await table.vacuum({ keep: 0 });
    expect([await seen(first.directory), await seen(pin)]).toEqual([rowsOf(1), rowsOf(2)]);
    await expect(table.pin(pin, { version })).rejects.toMatchObject({ code: 'VERSION_UNAVAILABLE' });
    expect(await seen(pin)).toEqual(rowsOf(2));
    expect(copiesOf(pin)).toHaveLength(2);
    expect(await fromFiles(`${pin}/**`).toArray()).toHaveLength(3);
  },
);

test('an earlier copy stays for ten minutes from when the pin left it', async () => {
  let now = Date.now();
  const { pin, table } = await setUp('parquet', { host: { ...nodeFileSystem.host, now: () => now } });
  const { directory } = await table.pin(pin);
  for (const [minutes, stays] of [
    [600, true],
    [9, true],
    [2, false],
  ]) {
    now += minutes * 60_000;
    await table.pin(pin);
    expect(existsSync(directory)).toBe(stays);
  }
  expect(copiesOf(pin)).toHaveLength(3);
});

test('nothing but a pin is ever replaced, and a pin takes no write', async () => {
  const { path, pin, table } = await setUp();
  const directory = scratch();
  const [file, empty, link, dangling] = ['file', 'empty', 'link', 'dangling'].map((name) =>
    join(directory, name),
  );
  writeFileSync(file, 'mine');
  mkdirSync(empty);
  symlinkSync(empty, link);
  symlinkSync('nowhere', dangling);
  for (const taken of [file, empty, link, dangling, path])
    await expect(table.pin(taken)).rejects.toMatchObject({ code: 'TABLE_EXISTS' });
  expect([readdirSync(directory).length, readFileSync(file, 'utf8')]).toEqual([4, 'mine']);
  await expect(table.pin(join(path, 'pin'))).rejects.toThrow('inside the table');
  await table.pin(pin);
  const before = contentsOf(realpathSync(pin));
  await expect(from(rowsOf(2)).writeTo(pin).append()).rejects.toThrow('it is a pin');
  expect(contentsOf(realpathSync(pin))).toEqual(before);
});

test('on another device the files are copied', async () => {
  const link = () => Promise.reject(Object.assign(new Error('another device'), { code: 'EXDEV' }));
  const { pin, table } = await setUp('parquet', { link });
  expect(await table.pin(pin)).toMatchObject({ numFiles: 3, numLinkedFiles: 0, numRows: 3 });
  expect(await seen(pin)).toEqual(rowsOf(1));
});

test('a reader that resolves the link sees one whole version, while rivals pin', async () => {
  const { pin, load, table } = await setUp();
  await table.pin(pin);
  let pinning = true;
  const work = (async () => {
    for (let n = 2; n < 10; n++) await load(n).then(() => Promise.all([table.pin(pin), table.pin(pin)]));
  })().finally(() => {
    pinning = false;
  });
  while (pinning) {
    const rows = await seen(realpathSync(pin));
    expect(rows).toEqual(rowsOf(rows[0].n));
  }
  await work;
  expect(await seen(pin)).toEqual(rowsOf(9));
});

test('what a killed pin left is cleared by the next', async () => {
  const { pin, table } = await setUp();
  const { machineId } = nodeFileSystem.host;
  const stem = join(
    dirname(pin),
    '.pin.pins',
    `${crypto.randomUUID()}.${machineId}.${2 ** 22 + 1}-x.${Date.now()}`,
  );
  mkdirSync(`${stem}.draft/key=c`, { recursive: true });
  symlinkSync('nowhere', `${stem}.link`);
  await table.pin(pin);
  expect(copiesOf(pin)).toHaveLength(1);
});

test.each([true, false])(
  'the copy is durable before the link moves, and the link after (linked: %s)',
  async (links) => {
    const calls = [];
    const noting = (name) => async (path, to) => {
      await nodeFileSystem[name](path, to);
      calls.push(name === 'symlink' ? name : statSync(path).ino);
    };
    const { pin, table } = await setUp('parquet', {
      ...Object.fromEntries(['syncFile', 'syncDirectory', 'symlink'].map((name) => [name, noting(name)])),
      ...(!links && { link: () => Promise.reject(new Error('no links')) }),
      async create(path) {
        const file = await nodeFileSystem.create(path);
        return { ...file, sync: () => file.sync().then(() => calls.push(statSync(path).ino)) };
      },
    });
    const { directory } = await table.pin(pin);
    const files = dataFiles(directory)
      .filter((path) => path.endsWith('.parquet'))
      .map((path) => join(directory, path));
    const needed = [...files, ...files.map(dirname), directory, dirname(directory), dirname(pin)];
    const moved = calls.indexOf('symlink');
    expect(calls.slice(0, moved)).toEqual(expect.arrayContaining(needed.map((path) => statSync(path).ino)));
    expect(calls.slice(moved)).toEqual(['symlink', statSync(dirname(pin)).ino]);
  },
);

test('a file system with no symbolic links is refused', async () => {
  const fileSystem = new SimulatedDisk().spawn();
  await from(rowsOf(1)).writeTo('/t', { fileSystem }).create();
  await expect((await openTable('/t', { fileSystem })).pin('/p')).rejects.toMatchObject({
    code: 'UNSUPPORTED',
  });
});

test('the command pins an earlier version', async () => {
  const { path, pin, load } = await setUp();
  await load(2);
  expect((await lakesink(['pin', path, pin, '--at', '1'])).stdout).toContain('Pinned version 1 of');
  expect(await seen(pin)).toEqual(rowsOf(1));
});
