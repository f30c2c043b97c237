import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { days, from, fromSource, openTable } from '../../../src/index.js';
import { lakesink } from '../../support/command.js';
import { sql } from '../../support/duckdb.js';
import { scratch } from '../../support/scratch.js';
import { tableOf, withRival } from '../../table/schema-change/tables.js';
import { counter } from '../stream/sources.js';

const MAPPED = { using: 'delta', properties: { 'delta.columnMapping.mode': 'name' } };
const KINDS = {
  parquet: {},
  json: { using: 'json' },
  orc: { using: 'orc' },
  delta: { using: 'delta' },
  'delta with column mapping': MAPPED,
  'parquet on a store': { onStore: true },
  'delta on a store': { using: 'delta', onStore: true },
};

describe.each(Object.entries({ ...KINDS, csv: { using: 'csv' } }))('in %s', (_, kind) => {
  const ROWS = [
    { id: 9, code: '9', note: 'x', key: 'a' },
    { id: 10, code: '10', note: null, key: 'b' },
  ];
  const SCHEMA = 'id int, code string, note string, key string';

  test('one commit makes every change, and the old version keeps its schema', async () => {
    const { table, read } = await tableOf(SCHEMA, ROWS, { ...kind, by: ['key'] });
    const { version: first } = await table.info();
    const result = await table.alter({
      add: 'note int',
      rename: { key: 'group' },
      drop: 'note',
      retype: { id: 'string', code: 'bigint' },
    });
    expect(result).toMatchObject({
      version: first + 1,
      schema: 'id string, code bigint, group string, note int',
      partitioning: ['group'],
    });
    const after = [
      { id: '9', code: 9, group: 'a', note: null },
      { id: '10', code: 10, group: 'b', note: null },
    ];
    expect(await read()).toEqual(after);
    // As text, 10 comes before 9, so the old statistics would have ruled these rows out.
    expect(await read({ where: "id < '2' and code > 9" })).toEqual([after[1]]);
    expect(await read({ version: first })).toEqual(ROWS);
    await table.restore(first);
    expect(await read({ where: "id > 9 and code < '2'" })).toEqual([ROWS[1]]);
    expect((await table.verify()).problems).toEqual([]);
  });

  test('a dropped name that is added again is null, and two columns can swap names', async () => {
    const { table, read } = await tableOf(SCHEMA, ROWS, kind);
    await table.alter({ drop: ['note'] });
    await table.alter({ add: { note: 'string' } });
    await table.alter({ rename: { code: 'key', key: 'code' } });
    expect(await read()).toEqual([
      { id: 9, key: '9', code: 'a', note: null },
      { id: 10, key: '10', code: 'b', note: null },
    ]);
  });
});

describe.each(Object.entries(KINDS))('in %s', (_, kind) => {
  test('fields change inside structs, arrays and maps', async () => {
    const { table, read } = await tableOf(
      's struct<a: int, b: string>, l array<struct<x: int, y: int>>, m map<string, struct<v: int>>',
      [{ s: { a: 1, b: 'gone' }, l: [{ x: 2, y: 3 }, null], m: { k: { v: 4 } } }, { l: [] }],
      kind,
    );
    await table.alter({
      add: 's.b string, l.z date',
      drop: ['s.b', 'l.element.y'],
      rename: { 's.a': 's.c' },
    });
    await table.alter({ retype: 'l.x string, m.value.w double', rename: { 'm.value.v': 'w' } });
    expect(await read()).toEqual([
      { s: { c: 1, b: null }, l: [{ x: '2', z: null }, null], m: new Map([['k', { w: 4 }]]) },
      { s: null, l: [], m: null },
    ]);
  });

  test('the partitioning changes, and goes', async () => {
    const rows = [
      { n: 1, day: '2024-01-01', key: 'a' },
      { n: 2, day: '2024-01-02', key: null },
    ];
    const { table, read } = await tableOf('n int, day date, key string', rows, { ...kind, by: ['key'] });
    await table.alter({ partitioning: [days('day')] });
    expect((await table.alter({ rename: { day: 'on' } })).partitioning).toEqual(['days(on)']);
    expect((await table.alter({ partitioning: [], rename: { on: 'day' } })).added.numFiles).toBe(1);
    expect(await read()).toEqual(rows);
  });
});

describe('a retype', () => {
  test.each([
    ['bigint', 9007199254740993n, 'string', '9007199254740993'],
    ['string', '1.50', 'decimal(4,2)', '1.50'],
    ['string', 'true', 'boolean', true],
    ['date', '2024-02-29', 'string', '2024-02-29'],
    ['double', 3, 'tinyint', 3],
    ['struct<a: bigint>', { a: 9007199254740993n }, 'string', '{"a":9007199254740993}'],
    ['string', '{"a":[1]}', 'struct<a: array<int>>', { a: [1] }],
    ['map<string,int>', { a: 1 }, 'struct<a: int, b: int>', { a: 1, b: null }],
    ['array<int>', [], 'array<struct<a: int>>', []],
    ['boolean', null, 'struct<a: int>', null],
  ])('of %s keeps %s as %s', async (type, value, wanted, kept) => {
    const { table } = await tableOf(`v ${type}`, [{ v: value }, { v: null }]);
    await table.alter({ retype: `v ${wanted}` });
    expect(await table.scan().toArray()).toEqual([{ v: kept }, { v: null }]);
  });

  test.each([
    ['string', 'n/a', 'int', "'n/a' does not fit int"],
    ['string', '007', 'int', "'007' does not fit int: its leading zeros"],
    ['string', '9007199254740993', 'double', '9007199254740993'],
    ['bigint', 9007199254740993n, 'double', '9007199254740993'],
    ['double', 1.5, 'int', '1.5 does not fit'],
    ['timestamp', '2024-01-01T10:00:00Z', 'date', '2024-01-01T10:00'],
    ['int', 1234, 'binary', '1234 does not fit'],
    ['string', '{"a":1,"b":2}', 'struct<a: int>', '"b":2'],
    ['string', '[1],"value":[2]', 'array<int>', '[1],'],
    ['struct<a: int, b: int>', { a: 1, b: 2 }, 'struct<a: int>', 'column v.b: 2 does not fit'],
    ['struct<a: int>', { a: null }, 'struct<a: int not null>', 'column v.a: null'],
    ['map<string,int>', { 1: 1, '1.0': 2 }, 'map<int,int>', 'two of its keys'],
  ])('of %s refuses to make %s a %s', async (type, value, wanted, message) => {
    const { table, storage, path } = await tableOf(`v ${type}`, [{ v: value }]);
    const files = storage.listFiles(path);
    for (const dryRun of [true, false]) {
      await expect(table.alter({ retype: `v ${wanted}`, dryRun })).rejects.toMatchObject({
        code: 'INVALID_VALUE',
        message: expect.stringContaining(message),
      });
    }
    expect(storage.listFiles(path)).toEqual(files);
  });
});

test.each([
  [{}, 'Say what to alter'],
  [{ drop: 's.zipp' }, 'Did you mean zip?'],
  [{ drop: 'key' }, 'partitioned by key'],
  [{ drop: 's.zip' }, 'Drop the struct itself'],
  [{ drop: 'n', rename: { n: 'm' } }, 'named twice'],
  [{ drop: 's', add: 's.city string' }, 'both dropped and changed'],
  [{ retype: 's string', rename: { 's.zip': 'code' } }, 'two alters'],
  [{ rename: { n: 'S' } }, 'already'],
  [{ add: 'n.x int' }, 'not a struct'],
  [{ add: 'x int not null' }, 'not null'],
  [{ partitioning: ['s'] }, 'a nested type'],
])('%j is refused', async (how, message) => {
  const { table } = await tableOf('n int, s struct<zip: int>, key string', [], { by: ['key'] });
  await expect(table.alter(how)).rejects.toThrow(message);
});

test('a new column rewrites one file of a Hive table, in its place, and none of a Delta table', async () => {
  for (const [using, numFiles] of [
    ['parquet', 1],
    ['delta', 0],
  ]) {
    const { table, writer, read } = await tableOf('n int', [{ n: 1 }], { using });
    await writer([{ n: 2 }, { n: 3 }]).append();
    expect((await table.alter({ add: 'm int' })).removed.numFiles).toBe(numFiles);
    expect((await read()).map(({ n }) => n)).toEqual([1, 2, 3]);
  }
});

test.each(['parquet', 'delta'])(
  'in %s, not null outlasts a new type, and can be lifted and set',
  async (using) => {
    const { table, writer } = await tableOf('n int not null', [{ n: 1 }], { using });
    expect((await table.alter({ retype: 'n bigint' })).schema).toBe('n bigint not null');
    expect(await table.alter({ retype: 'n bigint' })).toMatchObject({
      schema: 'n bigint',
      removed: { numFiles: 0 },
    });
    await writer([{ n: null }]).append();
    await expect(table.alter({ retype: 'n bigint not null' })).rejects.toThrow('declared not null');
    await table.delete('n is null');
    expect((await table.alter({ retype: 'n bigint not null' })).schema).toBe('n bigint not null');
  },
);

test("Delta's own rules are kept", async () => {
  const rows = [{ n: 1, m: 2 }];
  const mapped = await tableOf('n int, m int', rows, MAPPED);
  expect((await mapped.table.alter({ rename: { n: 'a b' }, drop: 'm' })).removed.numFiles).toBe(0);
  const using = 'delta';
  const checked = await tableOf('n int, m int', rows, {
    using,
    properties: { 'delta.constraints.c': 'n > 0' },
  });
  await expect(checked.table.alter({ rename: { n: 'm', m: 'n' } })).rejects.toThrow('check c (n > 0)');
  await checked.table.alter({ retype: 'n double' });
  await expect(checked.writer([{ n: -0.5 }]).append()).rejects.toThrow('n > 0');
  const kept = await tableOf('n int, m int', rows, { using, properties: { 'delta.appendOnly': true } });
  await expect(kept.table.alter({ drop: 'm' })).rejects.toThrow('appendOnly');
  await kept.table.alter({ add: 'k int' });
});

describe.each(['json', 'delta'])('with %s', (using) => {
  test("ids and streams' offsets survive, and an alter lands once under its id", async () => {
    const { table, writer, read, path, access } = await tableOf('id int, old int', [], { using });
    const stream = (count) =>
      fromSource(counter(count)).writeTo(path, access()).stream({ id: 's', once: true });
    await stream(2);
    await writer([{ id: 9 }]).append({ id: 'nine' });
    const how = { retype: 'id bigint', drop: 'old', id: 'tidy' };
    const { version } = await table.alter(how);
    expect(await table.alter(how)).toMatchObject({ version, alreadyDone: true });
    expect(await table.alter({ retype: 'id bigint' })).toMatchObject({ version, skipped: true });
    await writer([{ id: 9 }]).append({ id: 'nine' });
    await stream(3);
    expect(await read()).toEqual([0, 1, 9, 2].map((id) => ({ id })));
  });

  test('a rewrite loses to a rival that appended meanwhile, and takes its rows in when run again', async () => {
    const { writer, read, path, access } = await tableOf('n int', [{ n: 1 }], { using });
    const late = (n) =>
      openTable(
        path,
        withRival(access(), () => writer([{ n }]).append()),
      );
    await expect((await late(2)).alter({ rename: { n: 'm' } })).rejects.toMatchObject({ code: 'CONFLICT' });
    await (await late(3)).alter({ rename: { n: 'm' }, retries: 1 });
    expect(await read()).toEqual([{ m: 1 }, { m: 2 }, { m: 3 }]);
  });
});

test('of two swaps of names at once, which leave the same schema, only one says that it landed', async () => {
  const { table, read, path, access } = await tableOf('a int, b int', [{ a: 1, b: 2 }], MAPPED);
  const swap = { rename: { a: 'b', b: 'a' } };
  const late = await openTable(
    path,
    withRival(access(), () => table.alter(swap)),
  );
  await expect(late.alter(swap)).rejects.toMatchObject({ code: 'CONFLICT' });
  expect(await read()).toEqual([{ a: 2, b: 1 }]);
});

test('a table with no rows that loses its partitioning gets a file that shows its columns', async () => {
  const { table } = await tableOf('n int, key string', [], { by: ['key'] });
  expect((await table.alter({ partitioning: [] })).added).toMatchObject({ numFiles: 1, numRows: 0 });
});

test.each(['csv', 'json'])('DuckDB sees a column that was added to a %s table', async (format) => {
  const path = join(scratch(), 't');
  for (const n of [1, 2]) await from([{ n }]).writeTo(path).using(format).append();
  await (await openTable(path)).alter({ add: 'note string' });
  expect(
    await sql(
      `select n::int n, note from read_${format}('${path}/*.${format}', union_by_name = true) order by n`,
    ),
  ).toEqual([
    { n: 1, note: null },
    { n: 2, note: null },
  ]);
});

test('the command alters on threads, and DuckDB reads the result', async () => {
  const path = join(scratch(), 't');
  await from([{ n: 1, 'old name': 'x', key: 'a', junk: 0 }])
    .writeTo(path)
    .partitionedBy('key')
    .create();
  const flags = ['--add', 'c int', '--rename', 'old name=name', '--drop', 'junk', '--retype', 'n string'];
  const { stdout, stderr } = await lakesink([
    'alter',
    path,
    ...flags,
    '--partition-by',
    '',
    '--workers',
    '2',
  ]);
  expect(stdout + stderr).toMatch(
    /as version 2, rewriting 1 file .*\nSchema: n string, name string, key string, c int\n$/,
  );
  expect(await sql(`select * from '${path}/*.parquet'`)).toEqual([{ n: '1', name: 'x', key: 'a', c: null }]);
});
