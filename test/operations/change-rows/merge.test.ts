import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { col, from, fromFiles } from 'lakesink';
import { describe, expect, test } from 'vitest';
import { sql } from '../../support/duckdb.js';
import { contentsOf, dataFiles } from '../../support/files.js';
import { scratch } from '../../support/scratch.js';
import { failure, linesOf, ROWS, tableOf } from './tables.js';

describe('merge', () => {
  test('is an upsert by default, rewrites only files with a changed row, and keeps its counters', async () => {
    const table = await tableOf();
    const others = dataFiles(table.path).filter((path) => !path.includes('east'));
    const source = [
      { id: 1, region: 'south', n: 11, note: 'moved' },
      { id: 9, region: 'east', n: 9, note: 'new' },
    ];
    const counters = {
      numTargetRowsCopied: 1,
      numTargetRowsDeleted: 0,
      numTargetRowsUpdated: 1,
      numTargetRowsInserted: 1,
      numTargetRowsMatchedUpdated: 1,
      numTargetRowsMatchedDeleted: 0,
      numTargetRowsNotMatchedBySourceUpdated: 0,
      numTargetRowsNotMatchedBySourceDeleted: 0,
    };
    const expected = { ...counters, version: 2, numOutputRows: 2, numRemovedFiles: 1 };
    expect(await table.merge(source, { on: ['id'], id: 'key' })).toMatchObject(expected);
    expect(await table.merge(source, { on: 'id', id: 'key' })).toMatchObject({
      ...expected,
      alreadyDone: true,
    });
    expect(await linesOf(table)).toEqual([
      ',north,50,e',
      '1,south,11,moved',
      '2,east,,b',
      '3,west,30,c',
      '4,west,40,',
      '9,east,9,new',
    ]);
    expect(dataFiles(table.path)).toEqual(expect.arrayContaining(others));
    expect((await table.history())[0]).toMatchObject({ operation: 'merge', summary: counters });
    expect(await failure(table.merge(source, { on: 'n', id: 'key' }))).toMatchObject({ code: 'ID_REUSED' });
  });

  test('uses the first clause that applies, and lets conditions name columns that only the source has', async () => {
    const table = await tableOf();
    const changes = [
      { id: 1, n: 0, op: 'D' },
      { id: 3, n: 29, op: 'U' },
      { id: 4, n: 41, op: 'U' },
      { id: 7, n: 7, op: 'D' },
      { id: 8, n: 8, op: 'U' },
    ];
    const result = await table.merge(changes, {
      on: ['ID'],
      whenMatched: [
        { action: 'delete', where: "op = 'D'" },
        {
          action: 'update',
          where: 'Source.n > target.`n`',
          columns: ['n'],
          set: { note: (row, source) => `${row.n} source.${source.op}` },
        },
      ],
      whenNotMatched: { action: 'insert', where: col('source.op').ne('D') },
      whenNotMatchedBySource: [
        { action: 'delete', where: "id IS NULL OR note = 'target.x'" },
        { action: 'update', set: "note = 'gone'" },
      ],
    });
    expect(await linesOf(table)).toEqual(['2,east,,gone', '3,west,30,c', '4,west,41,40 source.U', '8,,8,']);
    expect(result).toMatchObject({
      numTargetRowsMatchedDeleted: 1,
      numTargetRowsMatchedUpdated: 1,
      numTargetRowsNotMatchedBySourceDeleted: 1,
      numTargetRowsNotMatchedBySourceUpdated: 1,
      numTargetRowsDeleted: 2,
    });
  });

  test('does not insert a list of keys to delete', async () => {
    const table = await tableOf();
    await table.merge([{ id: 1 }, { id: 99 }], { on: 'id', whenMatched: 'delete' });
    expect(await linesOf(table)).toEqual([',north,50,e', '2,east,,b', '3,west,30,c', '4,west,40,']);
  });

  test.each([
    ['an array', () => [{ id: 1, n: null }]],
    [
      'a generator',
      function* () {
        yield { id: 1, n: null };
      },
    ],
    ['a CSV file', () => fromFiles(file('in.csv', 'ID,n\n1,\n'))],
    ['a JSON file', () => fromFiles(file('in.jsonl', '{"id":1,"n":null}\n'))],
  ])('leaves alone the columns that %s lacks', async (_, source) => {
    const table = await tableOf();
    await table.merge(source(), { on: 'id' });
    expect(await linesOf(table)).toContain('1,east,,a');
  });

  test("parses text under the table's schema", async () => {
    const table = await tableOf({
      schema: 'code string, price decimal(30,2)',
      rows: [{ code: '007', price: '1' }],
      by: [],
    });
    await table.merge(fromFiles(file('in.csv', 'code,price\n007,12345678901234567890.12\n')), { on: 'code' });
    expect(await linesOf(table)).toEqual(['007,12345678901234567890.12']);
  });

  test.each([
    ['boolean', true, false],
    ['bigint', 2n ** 53n + 1n, 2n ** 53n],
    ['double', Number.NaN, Number.POSITIVE_INFINITY],
    ['float', Math.fround(0.1), 0],
    ['decimal(38,2)', '-123456789012345678901234567890.12', '123456789012345678901234567890.12'],
    ['string', "it's 😀", "it's"],
    ['binary', new Uint8Array([0, 255]), new Uint8Array([0])],
    ['date', '1960-02-29', '1960-03-01'],
    ['timestamp', '1960-01-01T00:00:00.000001Z', '1960-01-01T00:00:00.000002Z'],
    ['timestamp_ntz', '2024-03-09T15:00:00.000001', '2024-03-09T15:00:00'],
  ])('matches on a %s key', async (type, k, other) => {
    const rows = [
      { k, v: 0 },
      { k: other, v: 0 },
      { k: null, v: 0 },
    ];
    const table = await tableOf({
      schema: `k ${type}, v int`,
      rows,
      by: [],
      options: { maxRecordsPerFile: 1 },
    });
    const result = await table.merge(
      [
        { k, v: 1 },
        { k: null, v: 2 },
      ],
      { on: 'k' },
    );
    expect(result).toMatchObject({ numTargetRowsUpdated: 1, numTargetRowsInserted: 1, numRemovedFiles: 1 });
  });

  test('agrees with arithmetic on threads, with more keys than a condition lists', async () => {
    const rows = (from, count, n) =>
      Array.from({ length: count }, (_, i) => ({ id: from + i, region: `r${(from + i) % 3}`, n }));
    const table = await tableOf({ rows: rows(0, 120_000, 1), options: { maxRecordsPerFile: 35_000 } });
    const result = await table.merge(rows(110_000, 50_000, 2), { on: ['id', 'region'], workers: 2 });
    expect(result).toMatchObject({
      numTargetRowsUpdated: 10_000,
      numTargetRowsInserted: 40_000,
      numRemovedFiles: 3,
    });
    expect(
      await sql(
        `select n, count(distinct id)::int ids, count(*)::int c from '${table.path}/**/*.parquet' group by n order by n`,
      ),
    ).toEqual([
      { n: 1, ids: 110_000, c: 110_000 },
      { n: 2, ids: 50_000, c: 50_000 },
    ]);
  });

  test.each([
    [
      [
        { id: 3, n: 1 },
        { id: 5, n: 1 },
        { id: 3, n: 2 },
      ],
      {},
      'INVALID_VALUE',
      /Rows 1 and 3 .* id = 3/,
    ],
    [[], { whenNotMatchedBySource: 'delete' }, 'INVALID_VALUE', /no rows.*delete every row/],
    [[{ n: 1 }], {}, 'SCHEMA_MISMATCH', /no column id/],
    [[{ id: 1, nte: 'x' }], {}, 'SCHEMA_MISMATCH', /nte is an extra column/],
    [[{ id: 1, n: 1.5 }], {}, 'INVALID_VALUE', /column n/],
    [ROWS, { on: [] }, 'INVALID_ARGUMENT', /option on/],
    [ROWS, { on: 'idd' }, 'INVALID_ARGUMENT', /Did you mean id/],
    [ROWS, { whenMatched: 'insert' }, 'INVALID_ARGUMENT', /whenMatched/],
    [ROWS, { whenMatched: ['update', 'delete'] }, 'INVALID_ARGUMENT', /only the last/],
    [
      ROWS,
      { whenMatched: { action: 'delete', where: undefined } },
      'INVALID_ARGUMENT',
      /Expected a condition/,
    ],
    [
      ROWS,
      { whenMatched: { action: 'delete', where: 'n > 1' } },
      'INVALID_ARGUMENT',
      /source\.n or target\.n/,
    ],
    [
      ROWS,
      { whenNotMatchedBySource: { action: 'delete', where: 'source.n > 1' } },
      'INVALID_ARGUMENT',
      /no source row/,
    ],
    [ROWS, { whenNotMatchedBySource: 'update' }, 'INVALID_ARGUMENT', /Give it set/],
  ])('refuses bad input, and changes nothing: %#', async (rows, options, code, message) => {
    const table = await tableOf();
    const before = contentsOf(table.path);
    expect(await failure(table.merge(rows, { on: 'id', ...options }))).toEqual({
      code,
      message: expect.stringMatching(message),
    });
    expect(contentsOf(table.path)).toEqual(before);
  });

  test('needs a not-null column only where it stores one', async () => {
    const table = await tableOf({
      schema: 'id int, a int not null, b int',
      rows: [{ id: 1, a: 1, b: 1 }],
      by: [],
    });
    await table.merge([{ id: 1, b: 2 }], { on: 'id' });
    expect(
      await failure(
        table.merge(
          [
            { id: 1, b: 3 },
            { id: 2, b: 2 },
          ],
          { on: 'id' },
        ),
      ),
    ).toMatchObject({ message: expect.stringMatching(/Row 2 .*\n.*a is missing/) });
    expect(await failure(table.merge([{ id: 1, a: null }], { on: 'id' }))).toMatchObject({
      code: 'INVALID_VALUE',
    });
    expect(await linesOf(table)).toEqual(['1,1,2']);
  });

  test.each([
    ['west', 'none'],
    ['east', 'CONFLICT'],
  ])('beside an append to %s, ends with the error %s', async (region, code) => {
    const table = await tableOf();
    async function* source() {
      await from([{ id: 1, region }])
        .writeTo(table)
        .append();
      yield { id: 1, region: 'east', n: 0 };
    }
    expect(await failure(table.merge(source(), { on: ['region', 'id'] }))).toMatchObject({ code });
  });
});

function file(name, text) {
  const path = join(scratch(), name);
  writeFileSync(path, text);
  return path;
}
