import { join } from 'node:path';
import { col, days, from, openTable } from 'lakesink';
import { describe, expect, test } from 'vitest';
import { sql } from '../support/duckdb.js';
import { scratch } from '../support/scratch.js';

const rows = Array.from({ length: 12 }, (_, n) => ({
  side: n % 2 ? 'odd' : 'even',
  n,
  at: new Date(Date.UTC(2024, 0, 1, 6 * n)),
}));

async function tableOf(format = 'parquet') {
  const path = join(scratch(), 'table');
  await from(rows, { schema: 'side string, n int, at timestamp' })
    .writeTo(path)
    .using(format)
    .partitionedBy('side', days('at'))
    .create();
  return openTable(path);
}

describe.each(['parquet', 'csv', 'json', 'orc'])('a scan of %s', (format) => {
  test('gives the columns and rows asked for', async () => {
    const table = await tableOf(format);
    expect((await table.scan().toArray()).sort((a, b) => a.n - b.n)).toEqual(rows);
    expect(
      await table.scan({ where: "side = 'odd' and at < '2024-01-02'", columns: ['N'] }).toArray(),
    ).toEqual([{ n: 1 }, { n: 3 }]);
    expect(await table.scan({ where: col('n').eq(4), columns: ['side'] }).toArray()).toEqual([
      { side: 'even' },
    ]);
    expect(await table.scan({ columns: ['side'], limit: 5 }).toArray()).toHaveLength(5);
  });

  test('opens only the files that may match, and is a source for a write on threads', async () => {
    const table = await tableOf(format);
    const out = join(scratch(), 'out');
    const { metrics } = await table
      .scan({ where: "side = 'odd' and n > 4" })
      .writeTo(out)
      .create({ workers: 2 });
    expect(metrics.numFilesRead).toBe(2);
    expect(await sql(`select list(n order by n) n from '${out}/*.parquet'`)).toEqual([{ n: [5, 7, 9, 11] }]);
  });
});

test('a scan keeps to its version, and an open table sees later ones', async () => {
  const table = await tableOf();
  let count = 0;
  for await (const _ of table.scan()) {
    if (count++ === 0) await from([rows[0]]).writeTo(table).overwriteAll();
  }
  expect(count).toBe(12);
  expect(await table.scan().toArray()).toEqual([rows[0]]);
  expect(await table.scan({ version: 1 }).toArray()).toHaveLength(12);
});

test('bigints come as numbers when asked, unless that would change one', async () => {
  const path = join(scratch(), 'table');
  await from([{ n: 1n }, { n: 2n ** 53n + 1n }])
    .writeTo(path)
    .create();
  const table = await openTable(path);
  expect(await table.scan({ bigints: 'number', limit: 1 }).toArray()).toEqual([{ n: 1 }]);
  await expect(table.scan({ bigints: 'number' }).toArray()).rejects.toThrow('9007199254740993');
});

test('a mistyped column gets a suggestion, and a missing table an error', async () => {
  await expect((await tableOf()).scan({ where: 'sid = 1' }).toArray()).rejects.toThrow('Did you mean side?');
  await expect(openTable(join(scratch(), 'nothing'))).rejects.toMatchObject({ code: 'TABLE_NOT_FOUND' });
});
