// Faults in and around our own tables: altered files, lost clean-ups, rivals' vacuums and odd file systems.
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { from, fromFiles, openTable } from 'lakesink';
import { SimulatedDisk } from 'lakesink/testing';
import { expect, test } from 'vitest';
import { COMMAND } from '../support/command.js';
import { literal, sql } from '../support/duckdb.js';
import { contentsOf, dataFiles } from '../support/files.js';
import { scratch } from '../support/scratch.js';

const ROWS = Array.from({ length: 50 }, (_, id) => ({ id, note: `note ${id * 7919}` }));

async function tableWithOneFile(format, options = {}) {
  const path = join(scratch(), 't');
  await from(ROWS).writeTo(path).using(format).options(options).create();
  return { path, table: await openTable(path), file: join(path, dataFiles(path)[0]) };
}

function withBitFlipped(bytes, at) {
  const flipped = Buffer.from(bytes);
  flipped[at] ^= 1;
  return flipped;
}

test.each([
  ['csv', {}],
  ['csv', { compression: 'zstd' }],
  ['json', {}],
  ['orc', { compression: 'none' }],
  ['parquet', { compression: 'none' }],
])('a flipped bit in a %s file with %j gives no row and no commit', async (format, options) => {
  const { path, table, file } = await tableWithOneFile(format, options);
  const sound = readFileSync(file);
  for (let at = 0; at < sound.length; at += 37) {
    writeFileSync(file, withBitFlipped(sound, at));
    await expect(table.scan()[Symbol.asyncIterator]().next()).rejects.toMatchObject({
      code: 'TABLE_DAMAGED',
      place: { file },
    });
  }
  const before = contentsOf(path);
  for (const source of [table.scan(), fromFiles(path)])
    await expect(source.writeTo(path).overwriteAll()).rejects.toMatchObject({ code: 'TABLE_DAMAGED' });
  expect(contentsOf(path)).toEqual(before);
});

test.each(['csv', 'json', 'orc'])(
  'a scan of some columns or rows of an altered %s file fails too',
  async (format) => {
    const { table, file } = await tableWithOneFile(format, { compression: 'none' });
    const sound = readFileSync(file);
    writeFileSync(file, withBitFlipped(sound, sound.indexOf('7919')));
    for (const options of [{ columns: ['note'] }, { where: 'id < 5' }, { limit: 3 }])
      await expect(table.scan(options).toArray()).rejects.toMatchObject({ code: 'TABLE_DAMAGED' });
  },
);

test('our zstd frames carry a checksum, which another reader checks', async () => {
  const { file } = await tableWithOneFile('csv', { compression: 'zstd' });
  const count = () => sql(`select count(*)::int n from read_csv(${literal(file)})`);
  expect(await count()).toEqual([{ n: 50 }]);
  const sound = readFileSync(file);
  writeFileSync(file, withBitFlipped(sound, sound.length - 1));
  await expect(count()).rejects.toThrow(/checksum/i);
  await expect(fromFiles(file).toArray()).rejects.toThrow('wrong checksum');
});

test.runIf(process.platform === 'linux')(
  'under a limit on memory, sound zstd is not called damaged',
  async () => {
    for (const format of ['csv', 'parquet', 'orc']) {
      const { file } = await tableWithOneFile(format, { compression: 'zstd' });
      const run = (env) =>
        spawnSync(
          'sh',
          [
            '-c',
            'ulimit -v 8000000; exec "$@"',
            '-',
            process.execPath,
            COMMAND,
            'write',
            file,
            '--to',
            join(scratch(), 'u'),
          ],
          {
            encoding: 'utf8',
            env: { ...process.env, ...env },
          },
        );
      const { status, stderr } = run({});
      if (status !== 0) expect(stderr).toMatch(/^[^\n]*not enough memory/);
      expect(stderr).not.toMatch(/damaged|corrupt/);
      expect(run({ NODE_OPTIONS: '--disable-wasm-trap-handler' }).status).toBe(0);
    }
  },
);

test('a power cut just after a write has returned leaves a sound table', async () => {
  let numWithStaging = 0;
  for (let seed = 0; seed < 40; seed++) {
    const disk = new SimulatedDisk({ seed });
    for (const id of ['a', 'b'])
      await from(ROWS).writeTo('/t', { fileSystem: disk.spawn() }).overwriteAll({ id });
    disk.powerCut();
    const fileSystem = disk.spawn();
    if (await fileSystem.stat('/t/_temporary')) numWithStaging++;
    expect((await (await openTable('/t', { fileSystem })).verify()).problems).toEqual([]);
  }
  expect(numWithStaging).toBeGreaterThan(0);
});

test.each([
  ['a merge', (table) => table.merge([{ id: 1, note: 'new' }], { on: 'id' })],
  ['an update', (table) => table.update({ where: 'id = 1', set: { note: 'new' } })],
  [
    'an overwrite by condition',
    (table) =>
      from([{ id: 1, note: 'new' }])
        .writeTo(table)
        .overwrite('id = 1'),
  ],
  ['an overwrite from its own scan', (table) => table.scan().writeTo(table).overwriteAll()],
  ['a replace from its own scan', (table) => table.scan().writeTo(table).replace()],
  ['a compaction', (table) => table.compact()],
])("%s loses a conflict to a rival's delete and vacuum", async (_, write) => {
  const disk = new SimulatedDisk({ seed: 1 });
  for (const rows of [ROWS, ROWS.slice(10)])
    await from(rows).writeTo('/t', { fileSystem: disk.spawn() }).append();
  const slow = disk.spawn();
  const paused = slow.pauseAt(({ name, path }) => name === 'open' && path.endsWith('.parquet'));
  const writing = write(await openTable('/t', { fileSystem: slow }));
  await paused;
  const rival = await openTable('/t', { fileSystem: disk.spawn() });
  await rival.delete('id = 20');
  await rival.vacuum({ keep: 0 });
  slow.resume();
  await expect(writing).rejects.toMatchObject({ code: 'CONFLICT' });
  await expect(rival.scan({ version: 1 }).writeTo(rival).overwriteAll()).rejects.toMatchObject({
    code: 'VERSION_UNAVAILABLE',
  });
});

test('a file system that cannot sync a directory is named as the cause', async () => {
  const disk = new SimulatedDisk({ seed: 1 });
  const fileSystem = disk
    .spawn()
    .failAt(({ name }) => name === 'syncDirectory', { code: 'EINVAL', mode: 'for-good' });
  await expect(from(ROWS).writeTo('/t', { fileSystem }).create()).rejects.toThrow(
    /file system .* sync of a directory/,
  );
  expect(disk.listFiles('/')).toEqual([]);
});

test.each([
  ['at once', 0, (writer) => writer],
  ['after the last task', 50, (writer) => writer],
  ['in a shuffle', 50, (writer) => writer.clusterBy('id')],
])('an async onProgress that throws %s fails the write', async (_, ms, arrange) => {
  const path = join(scratch(), 't');
  const cause = new Error('no dashboard');
  async function onProgress() {
    await sleep(ms);
    throw cause;
  }
  await expect(arrange(from(ROWS).writeTo(path)).create({ onProgress, workers: 2 })).rejects.toMatchObject({
    code: 'SOURCE_FAILED',
    cause,
  });
  expect(contentsOf(path)).toEqual({});
});
