import { join } from 'node:path';
import { days, from, openTable } from 'lakesink';
import { describe, expect, test } from 'vitest';
import { sql } from '../../support/duckdb.js';
import { contentsOf, dataFiles } from '../../support/files.js';
import { scratch } from '../../support/scratch.js';
import { failure, linesOf, tableOf } from './tables.js';

describe('an overwrite by a condition on data columns', () => {
  test.each([1, 2])('rewrites only the files that it cuts through, with %i workers', async (workers) => {
    const table = await tableOf();
    const east = dataFiles(table.path).find((path) => path.includes('east'));
    const writer = from([{ id: 5, region: 'west', n: 45 }]).writeTo(table);
    const figures = { numOutputRows: 1, numRemovedFiles: 2 };
    expect(await writer.overwrite('n >= 40', { dryRun: true })).toMatchObject(figures);
    expect(await writer.overwrite('n >= 40', { id: 'key', workers })).toMatchObject({
      ...figures,
      version: 2,
    });
    expect(await writer.overwrite('n >= 40', { id: 'key' })).toMatchObject({ ...figures, alreadyDone: true });
    expect(await linesOf(table)).toEqual(['1,east,10,a', '2,east,,b', '3,west,30,c', '5,west,45,']);
    expect(dataFiles(table.path)).toContain(east);
  });

  test('replaces part of a day', async () => {
    const at = (day, hour, n) => ({ ts: `2024-03-0${day}T0${hour}:00:00Z`, n });
    const table = await tableOf({
      schema: 'ts timestamp, n int',
      rows: [at(1, 1, 1), at(2, 1, 2), at(2, 5, 3), at(3, 1, 4)],
      by: [days('ts')],
    });
    await from([at(2, 6, 5)])
      .writeTo(table)
      .overwrite("ts >= '2024-03-02 03:00:00'");
    expect(await sql(`select list(n order by n) ns from '${table.path}/**/*.parquet'`)).toEqual([
      { ns: [1, 2, 5] },
    ]);
  });

  test('can name a column that it adds', async () => {
    const table = await tableOf({ format: 'csv' });
    await from([{ id: 3, region: 'west', tag: 'x' }])
      .writeTo(table)
      .option('mergeSchema', true)
      .overwrite("id = 3 OR tag = 'x'");
    expect(await linesOf(table)).toEqual([
      ',north,50,e,',
      '1,east,10,a,',
      '2,east,,b,',
      '3,west,,,x',
      '4,west,40,,',
    ]);
  });

  test("works on another tool's directory, which a dry run leaves unadopted", async () => {
    const path = join(scratch(), 'table');
    await sql(
      `copy (select i::int n, 'p' || i % 2 p from range(4) t(i)) to '${path}' (format parquet, partition_by p)`,
    );
    const before = contentsOf(path);
    const writer = from([{ n: 9, p: 'p0' }]).writeTo(path);
    expect(await failure(writer.overwrite('n >= 3'))).toMatchObject({ code: 'NOT_A_TABLE' });
    expect(await writer.option('adopt', true).overwrite('n >= 3', { dryRun: true })).toMatchObject({
      numRemovedFiles: 1,
    });
    expect(contentsOf(path)).toEqual(before);
    await writer.option('adopt', true).overwrite('n >= 3');
    expect(await linesOf(await openTable(path))).toEqual(['0,p0', '1,p1', '2,p0', '9,p0']);
  });

  test.each([
    [
      'adds a row that it replaces',
      (table) =>
        from([{ region: 'south', n: 35 }])
          .writeTo(table)
          .append(),
      'CONFLICT',
    ],
    ['changes a file that it rewrites', (table) => table.delete('id = 4'), 'CONFLICT'],
    [
      'adds other rows',
      (table) =>
        from([{ region: 'west', n: 99 }])
          .writeTo(table)
          .append(),
      'none',
    ],
    ['changes other files', (table) => table.delete('id = 1'), 'none'],
  ])('beside a rival that %s', async (_, rival, code) => {
    const table = await tableOf();
    async function* rows() {
      await rival(table);
      yield { id: 3, region: 'west', n: 31 };
    }
    expect(await failure(from(rows()).writeTo(table).overwrite('n BETWEEN 30 AND 35'))).toMatchObject({
      code,
    });
  });
});
