import { openTable } from 'lakesink';
import { expect, test } from 'vitest';
import { linesOf, tableOf } from '../operations/change-rows/tables.js';
import { lakesink } from '../support/command.js';

test('merge, update and delete change a table and say how', async () => {
  const table = await tableOf();
  const merge = ['merge', '-', '--to', table.path, '--on', 'id', '--delete-missing', '--json'];
  const merged = await lakesink(merge, { input: '{"id":1,"n":11}\n{"id":3,"n":33}\n{"id":7,"n":77}\n' });
  expect(JSON.parse(merged.stdout)).toMatchObject({
    version: 2,
    numTargetRowsUpdated: 2,
    numTargetRowsInserted: 1,
    numTargetRowsDeleted: 3,
  });
  const updated = await lakesink([
    'update',
    table.path,
    '--set',
    "note = 'x, y'",
    '--set',
    'n = NULL',
    '--where',
    'id = 1',
  ]);
  expect(updated.stdout).toMatch(/^Updated 1 row in .* as version 3/);
  const rehearsed = await lakesink(['delete', table.path, '--where', 'n > 50', '--dry-run']);
  expect(rehearsed.stdout).toMatch(/^Would delete 1 row in .*, replacing 1 file/);
  expect(await linesOf(table)).toEqual(['1,east,,x, y', '3,west,33,c', '7,,77,']);
}, 30_000);

test('a missing condition is wrong usage, and an empty input does not wipe the table', async () => {
  const table = await tableOf();
  const ended = await Promise.all([
    lakesink(['delete', table.path]),
    lakesink(['merge', '-', '--to', table.path, '--on', 'id', '--delete-missing', '--input-format', 'csv'], {
      input: 'id,n\n',
    }),
  ]);
  expect(ended.map(({ code }) => code)).toEqual([2, 1]);
  expect(ended[1].stderr).toContain('would delete every row');
  expect(await linesOf(table)).toHaveLength(5);
}, 30_000);

test('write and stream upsert, and take the flags of that mode only with it', async () => {
  const { path } = await tableOf({ rows: [{ id: 1, n: 5 }], schema: 'id int, n int', by: [] });
  const flags = [
    '--to',
    path,
    '--mode',
    'upsert',
    '--on',
    'id',
    '--latest-by',
    'n',
    '--delete-where',
    "op = 'd'",
  ];
  const written = await lakesink(['write', '-', ...flags], {
    input: 'id,n,op\n1,6,d\n2,2,u\n2,1,u\n3,1,u\n',
  });
  expect(written.stdout).toMatch(/^Inserted 2 rows, deleted 1 row in .* as version 2/);
  const streamed = await lakesink(['stream', '-', '--id', 's', ...flags], {
    input: '{"id":3,"n":2,"op":"d"}\n',
  });
  expect(streamed.stdout).toMatch(/^Epoch 0: 0 rows as version 3, 1 row deleted\./);
  expect(await linesOf(await openTable(path))).toEqual(['2,2']);
  expect((await lakesink(['write', '-', '--to', path, '--on', 'id'])).stderr).toMatch(
    '--on goes only with --mode upsert',
  );
}, 30_000);
