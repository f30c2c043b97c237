import { col } from 'lakesink';
import { describe, expect, test } from 'vitest';
import { sql } from '../../support/duckdb.js';
import { contentsOf, dataFiles } from '../../support/files.js';
import { failure, linesOf, tableOf } from './tables.js';

describe('update and delete', () => {
  test.each(['parquet', 'csv', 'json', 'orc'])('keep every other value exactly in %s', async (format) => {
    const nested = format === 'csv' ? '' : ', tags array<string>, deep map<string,struct<x: decimal(20,3)>>';
    const schema = `id int, at timestamp, price decimal(38,4), big bigint, text string${nested}`;
    const rows = [1, 2, 3, 4].map((id) => ({
      id,
      at: `1960-01-01T00:00:00.00000${id}Z`,
      price: `999999999999999999999999999999999${id}.0001`,
      big: 2n ** 53n + BigInt(id),
      text: ['', null, 'a\n"b"', '😀'][id - 1],
      ...(nested && { tags: [[], null, [null], ['a']][id - 1], deep: new Map([['k', { x: `${id}.001` }]]) }),
    }));
    const table = await tableOf({ rows, schema, format, by: [] });
    const before = await table.scan().toArray();
    const set = nested ? { tags: ['x', null] } : { big: 0n };
    await table.update({ set, where: 'id = 2' });
    await table.delete(col('id').eq(4));
    const after = await table.scan().toArray();
    expect(after).toEqual([before[0], { ...before[1], ...set }, before[2]]);
    expect(after.map(({ at }) => at.toISOString())).toEqual(rows.slice(0, 3).map(({ at }) => at));
  });

  test('an update moves rows between partitions, and computes values', async () => {
    const table = await tableOf();
    const result = await table.update({
      set: { region: 'south', n: (row) => row.n + 1 },
      where: 'n BETWEEN 30 AND 40',
    });
    expect(result).toMatchObject({ numTargetRowsUpdated: 2, numTargetRowsCopied: 0, numRemovedFiles: 1 });
    expect(await sql(`select id, n from '${table.path}/region=south/*.parquet' order by id`)).toEqual([
      { id: 3, n: 31 },
      { id: 4, n: 41 },
    ]);
    expect(dataFiles(table.path).join()).not.toContain('west');
  });

  test('rows for which the condition is null stay', async () => {
    const table = await tableOf();
    await table.delete({ where: 'NOT n > 30' });
    expect(await linesOf(table)).toEqual([',north,50,e', '2,east,,b', '4,west,40,']);
  });

  test('a flat table keeps an empty file only when it has no other', async () => {
    const table = await tableOf({ by: [], options: { maxRecordsPerFile: 2 } });
    await table.delete('id <= 2');
    expect(dataFiles(table.path)).toHaveLength(2);
    await table.delete('true');
    expect(await sql(`select count(note)::int n from '${table.path}/*.parquet'`)).toEqual([{ n: 0 }]);
  });

  test('a change of no row makes a version only to remember an id', async () => {
    const table = await tableOf({ by: [] });
    const files = dataFiles(table.path);
    expect(await table.delete('n = 11')).toMatchObject({ version: 1, numFiles: 0 });
    expect(await table.merge([], { on: 'id' })).toMatchObject({ version: 1 });
    expect(await table.update({ set: { n: 0 }, where: 'n = 11', id: 'key' })).toMatchObject({ version: 2 });
    expect(dataFiles(table.path)).toEqual(files);
  });

  test('a dry run gives the counts and changes nothing', async () => {
    const table = await tableOf();
    const before = contentsOf(table.path);
    const figures = { numTargetRowsDeleted: 2, numTargetRowsCopied: 1, numRemovedFiles: 2 };
    expect(await table.delete('n >= 40', { dryRun: true })).toMatchObject({ ...figures, skipped: true });
    expect(contentsOf(table.path)).toEqual(before);
    expect(await table.delete('n >= 40')).toMatchObject(figures);
  });

  test.each([
    [(table) => table.delete(), 'INVALID_ARGUMENT'],
    [(table) => table.delete(' '), 'INVALID_ARGUMENT'],
    [(table) => table.delete({}), 'INVALID_ARGUMENT'],
    [(table) => table.delete('true', { dryrun: true }), 'INVALID_ARGUMENT'],
    [(table) => table.update({ set: { n: 1 } }), 'INVALID_ARGUMENT'],
    [(table) => table.update({ set: {}, where: 'true' }), 'INVALID_ARGUMENT'],
    [(table) => table.update({ set: { m: 1 }, where: 'true' }), 'INVALID_ARGUMENT'],
    [(table) => table.update({ set: { n: undefined }, where: 'true' }), 'INVALID_VALUE'],
    [(table) => table.update({ set: 'n = 1.5', where: 'true' }), 'INVALID_VALUE'],
    [
      (table) => table.update({ set: { n: (row) => row.n / 4 }, where: 'true', dryRun: true }),
      'INVALID_VALUE',
    ],
    [(table) => table.update({ set: { n: (row) => row.note.length }, where: 'true' }), 'SOURCE_FAILED'],
    [(table) => table.delete('true', { signal: AbortSignal.abort() }), 'ABORTED'],
  ])('refuse a slip, and change nothing: %#', async (change, code) => {
    const table = await tableOf();
    const before = contentsOf(table.path);
    expect(await failure(change(table))).toMatchObject({ code });
    expect(contentsOf(table.path)).toEqual(before);
  });
});
