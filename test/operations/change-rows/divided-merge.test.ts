import { cpSync, existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { from, openTable } from '../../../src/index.js';
import { sql } from '../../support/duckdb.js';
import { dataFiles } from '../../support/files.js';
import { scratch } from '../../support/scratch.js';
import { failure, linesOf, tableOf } from './tables.js';

/** Any source of 15 rows is divided, and nearly each key is a part. */
const TINY = { memory: 2400, workers: 1 };
/** Its parts hold some dozens of rows. */
const SMALL = { memory: 100_000, workers: 1 };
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
    ({ code, message, place }) => ({ code, message: message.replaceAll(path, table.path), place }),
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
  const rows = (ids, minLength) => fc.array(row(ids), { minLength, maxLength: 40, size: 'max' });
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
      rows(fc.nat(30), 0),
      rows(fc.nat(60), 25),
      fc.nat(3),
      merges,
      fc.constantFrom('parquet', 'delta'),
    ];
    const property = fc.asyncProperty(...cases, async (stored, given, repeats, options, format) => {
      const table = await tableOf({ rows: stored, format });
      // Repeated keys are kept nowhere, only where they are new, or anywhere.
      const mayRepeat = (id) => id === null || repeats === 3 || (repeats > 0 && id > 30);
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
    const source = (await openTable(pieces.path)).scan();
    expect(await outcomeOf(table, source, { ...options, ...SMALL })).toEqual(
      await outcomeOf(table, source, options),
    );
  });

  test('inserts no row of a repeated key that matches, where matches are ignored', async () => {
    const table = await strict();
    const source = range(1000).map((n) => ({ id: n % 500, n }));
    const { lines } = await outcomeOf(table, source, { on: 'id', whenMatched: 'ignore', ...SMALL });
    const expected = [...range(100).map((id) => ({ id, n: 0 })), ...source.filter(({ id }) => id >= 100)];
    expect(lines).toEqual(expected.map(({ id, n }) => `${id},${n}`).sort());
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

  test.each([
    ['outlives a rival whose row it does not match', 501, 'none'],
    ['loses to a rival that adds a key which it inserts', 500, 'CONFLICT'],
  ])('%s', async (_, id, code) => {
    const { path } = await strict();
    async function* source() {
      yield* range(300).map((at) => ({ id: 2 * at, n: 1 }));
      await from([id, -1].map((id) => ({ id, n: 2 })))
        .writeTo(path)
        .append();
    }
    const table = await openTable(path);
    expect(await failure(table.merge(source(), { on: 'id', ...TINY }))).toMatchObject({ code });
    expect(await linesOf(table)).toHaveLength(code === 'none' ? 352 : 102);
  });

  test('gives a partition one file from each thread, and leaves the files alone in which nothing changes', async () => {
    const rowOf = (id, n) => ({ id, region: id % 10 === 9 ? 'quiet' : `r${id % 3}`, n, note: `note ${id}` });
    const table = await tableOf({ rows: range(30_000).map((id) => rowOf(id, 0)) });
    const quiet = dataFiles(table.path).filter((path) => path.includes('quiet'));
    const source = range(30_000, 15_000).flatMap((id) => (id % 10 === 9 ? [] : rowOf(id, 1)));
    const result = await table.merge(source, { on: 'id', memory: '2MB', workers: 2 });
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

describe('an upsert whose source outgrows its memory', () => {
  const FEED = { on: 'id', latestBy: 'at', deleteWhere: "op = 'd'" };
  const upsert = (path, rows, feed, options) =>
    from(rows, { schema: 'id int, at int, n int, op string' }).writeTo(path).upsert(feed, options);

  test('keeps the latest row of each key, in its first load and the next', async () => {
    const path = join(scratch(), 'table');
    const model = new Map();
    for (const load of [0, 1]) {
      // Over a batch of rows are of key 0, and many tie for the latest.
      const rows = range(load === 0 ? 40_000 : 2000).map((n) => ({
        id: n % 40 === 1 || load === 1 ? (n * 7) % 900 : 0,
        at: (n * 13 + load) % 11,
        n,
        op: n % 9 === 4 ? 'd' : 'u',
      }));
      const winners = new Map();
      for (const row of rows) if (!(winners.get(row.id)?.at > row.at)) winners.set(row.id, row);
      for (const [id, { op, ...row }] of winners) {
        if (model.get(id)?.at > row.at) continue;
        if (op === 'd') model.delete(id);
        else model.set(id, row);
      }
      await upsert(path, rows, FEED, SMALL);
      const expected = [...model.values()].map((row) => Object.values(row).join()).sort();
      expect(await linesOf(await openTable(path))).toEqual(expected);
      expect(spillsIn({ path })).toEqual([]);
    }
  });

  test.each([
    [{ on: 'id' }, { id: 10, at: 1 }, /^Rows 11 and 151 of the source have the same key, id = 10/],
    [FEED, { id: null, at: 1 }, /^Row 151 of the source has no value in id/],
    [FEED, { id: 900, at: null }, /^Row 151 of the source has no value in at/],
  ])('names the true row of a fault, and makes no table', async (feed, bad, message) => {
    const path = join(scratch(), 'table');
    const rows = range(200)
      .map((id) => ({ id, at: 1 }))
      .toSpliced(150, 0, bad);
    await expect(upsert(path, rows, feed, TINY)).rejects.toThrow(message);
    expect(existsSync(path)).toBe(false);
  });
});
