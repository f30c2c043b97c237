import { appendFileSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { from } from 'lakesink';
import { expect, test } from 'vitest';
import { lakesink } from '../support/command.js';
import { dataFiles } from '../support/files.js';
import { plainValues } from '../support/plain-reader.js';
import { scratch } from '../support/scratch.js';

/** A directory with the table `lake/t` of two commits, and a way to run the command in it. */
async function workplace() {
  const cwd = scratch();
  const table = join(cwd, 'lake/t');
  for (const n of [1, 2])
    await from([{ n }], { schema: 'n int' })
      .writeTo(table)
      .append({ id: `load-${n}` });
  const run = (line) => lakesink(line.split(' '), { cwd });
  return { cwd, table, run, said: async (line) => (await run(line)).stdout };
}

test('a table is compacted, restored and vacuumed, and its history says so', async () => {
  const { table, said } = await workplace();
  expect(await said('compact lake/t')).toMatch(
    /^Merged 2 files of lake\/t \(.*\) into 1 \(.*\) as version 3\.\n$/,
  );
  expect(await said('restore lake/t 1')).toBe(
    'Restored version 1 of lake/t as version 4: 1 row in, 2 rows out.\n',
  );
  expect(JSON.parse(await said('vacuum lake/t --keep 0 --dry-run --json'))).toMatchObject({ numFiles: 3 });
  expect(await said('vacuum lake/t')).toMatch(/^Deleted 2 replaced files/);
  const lines = (await said('history lake/t'))
    .trimEnd()
    .split('\n')
    .map((line) => line.split(/ {2,}/).toSpliced(1, 1));
  expect(lines).toEqual([
    ['Version', 'Operation', 'Rows', 'Files', 'Readable', 'Details'],
    ['4', 'restore', '+1 -2', '+1 -1', 'yes', 'restoredVersion=1'],
    ['3', 'compact', '+2 -2', '+1 -2', 'yes'],
    ['2', 'append', '+1', '+1', 'no', 'id=load-2'],
    ['1', 'append', '+1', '+1', 'no', 'id=load-1'],
  ]);
  expect(await plainValues(table, 'n')).toEqual([1]);
});

test('verify exits 1 for a missing file until a resync, and for a damaged log', async () => {
  const { table, run, said } = await workplace();
  rmSync(join(table, dataFiles(table)[0]));
  expect(await run('verify lake/t')).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/^missing: .*\n.*--resync/),
  });
  expect(await said('recover lake/t --resync')).toBe(
    'Took in 0 files, and forgot 1 file.\nlake/t is at version 3.\n',
  );
  expect(await run('verify lake/t')).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/is sound at version 3: 1 row in 1 file/),
  });
  appendFileSync(join(table, '_lakesink/log/00000000000000000003.commit'), 'x');
  const { code, stdout } = await run('verify lake/t --json');
  expect([code, JSON.parse(stdout).problems]).toMatchObject([1, [{ kind: 'damaged-log' }]]);
});

test('tables are given properties, renamed, listed and dropped', async () => {
  const { cwd, run, said } = await workplace();
  expect(await said('properties lake/t --set history.keep=3 --unset owner')).toBe('history.keep=3\n');
  expect(await said('rename lake/t lake/old/t')).toBe('Renamed lake/t to lake/old/t.\n');
  expect(await said('drop lake/old/t --dry-run')).toMatch(/^Would drop lake\/old\/t: 2 rows in 2 files/);
  expect(JSON.parse(await said('tables lake --json'))).toMatchObject([{ name: 'old.t' }]);
  expect(await run('drop lake/old')).toMatchObject({ code: 1, stderr: expect.stringMatching(/no table at/) });
  expect(await said('drop lake/old/t')).toMatch(/^Dropped/);
  expect(readdirSync(join(cwd, 'lake/old'))).toEqual([]);
});
