import { describe, expect, test } from 'vitest';
import { from, fromSource } from '../../../src/index.js';
import { FileTable } from '../../../src/table/file-table.js';
import { TableLocation } from '../../../src/table-formats/table-location.js';
import { tableOf, withRival } from './tables.js';

// What a write that widens the schema does to the files that were there.

const OLD = [
  { n: 1, s: { a: 1 }, part: 1 },
  { n: 2, s: null, part: 2 },
  { n: 3, s: { a: 3 }, part: 2 },
];
const NEW = [
  { n: 2.5, s: { a: 4, b: 'x' }, part: 2 },
  { n: 4, s: null, part: 2.5 },
];
const WIDE = { schema: 'n double, s struct<a: int, b: string>, part decimal(12,1)' };

describe.each(['parquet', 'delta'])('in %s', (using) => {
  const table = () => tableOf('n int, s struct<a: int>, part int', OLD, { using, by: ['part'] });

  test.each([
    ['append', (writer) => writer.append(), [1, 2, 2.5, 3, 4]],
    ['overwritePartitions', (writer) => writer.overwritePartitions(), [1, 2.5, 4]],
    ['an overwrite of a partition', (writer) => writer.overwrite('part >= 2'), [1, 2.5, 4]],
    ['an overwrite that cuts through a file', (writer) => writer.overwrite('n > 2'), [1, 2, 2.5, 4]],
  ])('%s converts the rows that stay, and their partitions', async (_, run, kept) => {
    const { writer, read, table: opened } = await table();
    const { version, numOutputRows } = await run(writer(NEW, WIDE).option('widenSchema', true));
    expect(numOutputRows).toBe(2);
    const all = [...OLD.map((row) => ({ ...row, s: row.s && { ...row.s, b: null } })), ...NEW];
    const expected = kept
      .map((n) => all.find((row) => row.n === n))
      .map((row) => ({ ...row, part: row.part.toFixed(1) }));
    expect((await read()).sort((a, b) => a.n - b.n)).toEqual(expected);
    expect(await read({ version: version - 1 })).toEqual(OLD);
    expect((await opened.history())[0].removed.numFiles).toBe(2);
  });

  test('a merge does not skip a file by the statistics of its old type', async () => {
    const { table, read } = await tableOf('id int, note string', [{ id: 7, note: 'old' }], { using });
    const rows = from(
      [
        { id: '7.00', note: 'new' },
        { id: '7.50', note: 'new' },
      ],
      { schema: 'id decimal(12,2), note string' },
    );
    await table.merge(rows, { on: 'id', widenSchema: true });
    expect(await read()).toEqual([
      { id: '7.00', note: 'new' },
      { id: '7.50', note: 'new' },
    ]);
  });

  test('an epoch converts the old files in the commit that has its offset', async () => {
    const { read, table: opened, path, access } = await table();
    const source = {
      name: 'rows',
      read: (after) => (after ? undefined : { rows: NEW, offset: 1, last: true }),
    };
    const stream = () =>
      fromSource(source, WIDE)
        .writeTo(path, access())
        .option('widenSchema', true)
        .stream({ id: 's', once: true });
    await stream();
    await stream();
    expect((await read()).map(({ n }) => n).sort()).toEqual([1, 2, 2.5, 3, 4]);
    expect((await opened.history())[0]).toMatchObject({ epoch: { epochId: 0 }, removed: { numFiles: 2 } });
  });

  test('it loses to a rival that added a file of the old types', async () => {
    const { writer, read, access } = await table();
    const late = withRival(access(), () => writer([{ n: 9, part: 9 }]).append());
    await expect(writer(NEW, WIDE, late).option('widenSchema', true).append()).rejects.toMatchObject({
      code: 'CONFLICT',
    });
    expect(await read()).toEqual([...OLD, { n: 9, s: null, part: 9 }]);
  });
});

test('a table says at which paths it holds only nulls', async () => {
  const { path, access } = await tableOf('n int, l array<int>, m map<string, struct<a: int, b: int>>', [
    { l: [], m: { k: { a: 1 } } },
    { l: [null] },
  ]);
  const table = await FileTable.load(new TableLocation(path, access()));
  const vacant = [];
  for (const place of ['n', 'l', 'l.element', 'm.key', 'm.value.a', 'm.value.b'])
    if (await table.holdsOnlyNulls(place.split('.'))) vacant.push(place);
  expect(vacant).toEqual(['n', 'l.element', 'm.value.b']);
});
