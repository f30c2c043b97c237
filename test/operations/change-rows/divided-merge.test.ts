import { cpSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { from, openTable } from 'lakesink';
import { describe, expect, test } from 'vitest';
import { sql } from '../../support/duckdb.js';
import { dataFiles } from '../../support/files.js';
import { scratch } from '../../support/scratch.js';
import { failure, linesOf, tableOf } from './tables.js';

/** No row fits in it, so any source is divided, into parts of a few rows. */
const TINY = { memory: 6000, workers: 1 };
const range = (length, from = 0) => Array.from({ length }, (_, index) => from + index);
const spillsIn = ({ path }) =>
  readdirSync(path, { recursive: true }).filter((name) => name.endsWith('.spill'));

/** All that a user can tell of a merge into a copy of the table. */
async function outcomeOf(table, source, options) {
  const path = join(scratch(), 'copy');
  cpSync(table.path, path, { recursive: true });
  const copy = await openTable(path);
  const result = await copy.merge(source, options).then(
    ({ warnings, version, metrics, ...rest }) => ({
      warnings,
      version,
      counts: Object.entries(rest).filter(([name]) => /^num(Target|OutputRows|Removed)/.test(name)),
    }),
    ({ code, message, place }) => ({ code, message, place }),
  );
  const before = dataFiles(table.path);
  const keptFiles = dataFiles(path).filter((file) => before.includes(file));
  return { result, lines: await linesOf(copy), keptFiles, spills: spillsIn(copy) };
}

describe('a merge whose source outgrows its memory', () => {
  const row = (ids) =>
    fc.record({
      id: fc.option(ids, { freq: 12 }),
      region: fc.constantFrom('east', 'west', 'north'),
      n: fc.option(fc.nat(9)),
      note: fc.option(fc.constantFrom('', 'a', 'é'.repeat(40))),
    });
  const rows = (ids, minLength) => fc.array(row(ids), { minLength, maxLength: 90, size: 'max' });
  const sum = (target, source) => (target.n ?? 0) + (source?.n ?? 100);
  const merges = fc.record({
    on: fc.constantFrom('id', ['id', 'note'], ['region', 'id']),
    whenMatched: fc.constantFrom(
      'update',
      'ignore',
      { action: 'update', where: 'source.n > target.n', columns: ['n', 'region'] },
      [
        { action: 'delete', where: 'source.n < 3' },
        { action: 'update', set: { n: sum, note: 'set' } },
      ],
    ),
    whenNotMatched: fc.constantFrom('insert', { action: 'insert', where: 'n > 4' }, [
      { action: 'insert', where: 'n = 1', set: { n: sum } },
      { action: 'insert', where: 'n > 5', columns: ['region'] },
    ]),
    whenNotMatchedBySource: fc.constantFrom('ignore', 'ignore', 'delete', [
      { action: 'delete', where: "region = 'north'" },
      { action: 'update', where: 'n = 2', set: { n: sum } },
    ]),
    dryRun: fc.constantFrom(false, false, false, true),
  });

  test('does just what it would do in memory', async () => {
    const seen = new Set();
    const cases = [
      rows(fc.nat(60), 0),
      rows(fc.nat(120), 40),
      fc.nat(3),
      merges,
      fc.constantFrom('parquet', 'delta'),
    ];
    const property = fc.asyncProperty(...cases, async (stored, given, repeats, options, format) => {
      const table = await tableOf({ rows: stored, format });
      // Repeated keys are kept nowhere, only where they are new, or anywhere.
      const mayRepeat = (id) => id === null || repeats === 3 || (repeats > 0 && id > 60);
      const source = given.filter(
        ({ id }, at) => mayRepeat(id) || given.findIndex((row) => row.id === id) === at,
      );
      const held = await outcomeOf(table, source, options);
      const divided = await outcomeOf(table, source, { ...options, ...TINY });
      seen.add(held.result.code ?? (held.result.warnings.length > 0 ? 'warning' : 'plain'));
      if (!held.result.code) return void expect(divided).toEqual(held);

      // Of several keys with two source rows, each path may name another.
      expect({ ...divided, result: divided.result.code }).toEqual({ ...held, result: held.result.code });
      const named = /^Rows (\d+) and (\d+) of the source both match/.exec(divided.result.message).slice(1);
      const keys = source.map((row) => JSON.stringify([options.on].flat().map((name) => row[name])));
      const first = keys.indexOf(keys[named[0] - 1]);
      expect(named.map(Number)).toEqual([first + 1, keys.indexOf(keys[first], first + 1) + 1]);
    });
    await fc.assert(property, { numRuns: 20, endOnFailure: true });
    expect([...seen].sort()).toEqual(['INVALID_VALUE', 'plain', 'warning']);
  });

  const strict = () =>
    tableOf({ rows: range(100).map((id) => ({ id, n: 0 })), schema: 'id int, n int not null', by: [] });

  test.each([
    ['a null in an update', { id: 7, n: null }, /^Row 151, column n: null does not fit/],
    ['a null in an insert', { id: 900, n: null }, /^Row 151, column n: null does not fit/],
    ['a second row for one in the table', { id: 60, n: 1 }, /^Rows 11 and 151 of the source both match/],
    ['a value of another type', { id: 900, n: 0.5 }, /^Row 151, column n/],
  ])('names the true row of %s', async (_, bad, message) => {
    const table = await strict();
    const source = range(200, 50)
      .map((id) => ({ id, n: 1 }))
      .toSpliced(150, 0, bad);
    const divided = await outcomeOf(table, source, { on: 'id', ...TINY });
    expect(divided.result.message).toMatch(message);
    expect(divided).toEqual(await outcomeOf(table, source, { on: 'id' }));
    expect(await failure(table.merge(source, { on: 'id', dryRun: true, ...TINY }))).toMatchObject({
      message: divided.result.message,
    });
  });

  test.each([
    ['is new', 500, {}],
    ['is null', null, {}],
    ['matches, and is refused', 5, {}],
    ['matches, and is ignored', 5, { whenMatched: 'ignore' }],
    ['is inserted only from its last rows', 500, { whenNotMatched: { action: 'insert', where: 'n > 2900' } }],
  ])('takes a key with more rows than fit, which %s', async (_, id, clauses) => {
    const table = await strict();
    // Each piece is a batch, and so the key's rows lie in many blocks.
    const rows = range(3000).map((n) => ({ id: n % 100 === 0 ? 1000 + n : id, n }));
    const pieces = await tableOf({
      rows,
      schema: 'id int, n int',
      by: [],
      options: { maxRecordsPerFile: 500 },
    });
    const options = { on: 'id', ...clauses };
    expect(await outcomeOf(table, pieces.scan(), { ...options, ...TINY })).toEqual(
      await outcomeOf(table, pieces.scan(), options),
    );
  });

  test('spills into the table’s staging, and calls a function once for each row', async () => {
    const table = await strict();
    const calls = [];
    const spills = [];
    const n = (row, source) => {
      if (calls.length === 0) spills.push(...spillsIn(table));
      calls.push([row, source]);
      return 1;
    };
    const source = range(100).map((id) => ({ id, n: 7 }));
    await table.merge(source, { on: 'id', whenMatched: { action: 'update', set: { n } }, ...TINY });
    expect(calls.sort(([a], [b]) => a.id - b.id)).toEqual(source.map((row) => [{ ...row, n: 0 }, row]));
    expect(spills.length).toBeGreaterThan(0);
    expect(spills.filter((path) => !path.startsWith('_temporary'))).toEqual([]);
    expect(spillsIn(table)).toEqual([]);
  });

  test('gives a partition one file from each thread, and leaves the files alone in which nothing changes', async () => {
    const rowOf = (id, n) => ({ id, region: id % 10 === 9 ? 'quiet' : `r${id % 3}`, n, note: `note ${id}` });
    const table = await tableOf({ rows: range(30_000).map((id) => rowOf(id, 0)) });
    const quiet = dataFiles(table.path).filter((path) => path.includes('quiet'));
    const source = range(30_000, 15_000).flatMap((id) => (id % 10 === 9 ? [] : rowOf(id, 1)));
    const result = await table.merge(from(source), { on: 'id', memory: '2MB', workers: 2 });
    expect(result).toMatchObject({
      numTargetRowsUpdated: 13_500,
      numTargetRowsInserted: 13_500,
      numFiles: 6,
    });
    expect(dataFiles(table.path)).toEqual(expect.arrayContaining(quiet));
    expect(
      await sql(`select count(*)::int as rows, count(distinct id)::int ids,
        count(*) filter (note = 'note ' || id and n = (id >= 15000 and id % 10 <> 9)::int)::int as right
        from '${table.path}/region=*/*.parquet'`),
    ).toEqual([{ rows: 43_500, ids: 43_500, right: 43_500 }]);
  });
});
