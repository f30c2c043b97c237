// Input that could be taken as it is, at the cost of rows or values that its user meant to keep.
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { Readable } from 'node:stream';
import { from, fromFiles, fromTable, openTable } from 'lakesink';
import { describe, expect, test } from 'vitest';
import { failure, linesOf, tableOf } from '../operations/change-rows/tables.js';
import { contentsOf } from '../support/files.js';
import { scratch } from '../support/scratch.js';

function filesOf(contents) {
  const root = scratch();
  const paths = Object.entries(contents).map(([name, text]) => {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), text);
    return join(root, name);
  });
  return { root, paths, options: { rejects: join(scratch(), 'bad.jsonl') } };
}

async function expectRefusal(change, words) {
  const table = await tableOf();
  const before = contentsOf(table.path);
  expect((await failure(change(table))).message).toContain(words);
  expect(contentsOf(table.path)).toEqual(before);
}

describe('rejects', () => {
  const BAD = [
    ['a.csv', 'id,n\n2,many\n'],
    ['a.jsonl', '{"id":2,"n":"many"}\n'],
  ];

  test('a merge does not take a rejected row for a missing one', async () => {
    const { paths, options } = filesOf({ 'a.csv': 'id,n\n1,4\n2,many\n' });
    const how = { on: 'id', whenNotMatchedBySource: 'delete' };
    await expectRefusal((table) => table.merge(fromFiles(paths, { options }), how), 'were rejected');
  });

  test.each(BAD)('an overwrite is refused if every row of %s is rejected', async (name, text) => {
    const { paths, options } = filesOf({ [name]: text });
    const source = fromFiles(paths, { options });
    await expectRefusal((table) => source.writeTo(table).overwriteAll(), 'Every row was rejected');
    expect(readFileSync(options.rejects, 'utf8')).toContain('many');
    expect(await source.writeTo(await tableOf()).append()).toMatchObject({ numRejectedRows: 1 });
  });

  test.each(BAD)('a dry run counts the bad rows of %s, and leaves the file alone', async (name, text) => {
    const { paths, options } = filesOf({ [name]: text });
    const [source, table] = [fromFiles(paths, { options }), await tableOf()];
    expect(await source.writeTo(table).append({ dryRun: true })).toMatchObject({ numRejectedRows: 1 });
    expect(existsSync(options.rejects)).toBe(false);
    const earlier = '{"file":"x","line":1,"reason":"old"}\n';
    writeFileSync(options.rejects, earlier);
    await table.merge(source, { on: 'id', dryRun: true });
    expect(readFileSync(options.rejects, 'utf8')).toBe(earlier);
  });

  test('two formats cannot share the file', async () => {
    const { paths, options } = filesOf(Object.fromEntries(BAD));
    await expectRefusal((table) => fromFiles(paths, { options }).writeTo(table).append(), 'one text format');
  });
});

test('blank JSON empties no table, and an empty array does', async () => {
  const { paths } = filesOf({ 'blank.json': '', 'none.json': '[]' });
  for (const blank of [paths[0], Readable.from([Buffer.from('\n')])]) {
    const source = fromFiles(blank, { format: 'json' });
    await expectRefusal((table) => source.writeTo(table).overwriteAll(), 'is empty');
  }
  const table = await tableOf();
  await fromFiles(paths[1]).writeTo(table).overwriteAll();
  expect(await linesOf(table)).toEqual([]);
});

test("a directory's unfinished and hidden files are left out, with a warning", async () => {
  const names = ['a.csv', 'a.csv~', 'b.csv.part', '_c.csv', '_SUCCESS', '_temporary/d.csv'];
  const { root, paths } = filesOf(Object.fromEntries(names.map((name) => [name, 'id\n1\n'])));
  const write = (inputs) => fromFiles(inputs, { format: 'csv' }).writeTo(scratch()).create();
  expect(await write(root)).toMatchObject({
    numOutputRows: 1,
    warnings: [expect.stringContaining('_c.csv and 2 more were left out')],
  });
  expect(await write([root, ...paths.slice(1, 4)])).toMatchObject({ numOutputRows: 4, warnings: [] });
});

test('files that are named one by one get a warning about their partition directories', async () => {
  const { paths } = filesOf({ 'day=1/a.csv': 'id\n1\n', 'day=2/a.csv': 'id\n2\n' });
  const warnings = [expect.stringContaining('day=1 did not become a column')];
  for (const inputs of [paths, paths.map(dirname), paths.map((path) => `${dirname(path)}/*.csv`)])
    expect(await fromFiles(inputs).writeTo(scratch()).create()).toMatchObject({ warnings });
  const one = fromFiles(dirname(paths[0]));
  expect(await one.writeTo(scratch()).create()).toMatchObject({ warnings: [] });
  const table = await tableOf({ rows: [{ id: 0, day: 0 }], schema: 'id int, day int', by: [] });
  expect((await one.writeTo(table).append()).warnings).toEqual(expect.arrayContaining(warnings));
});

test('links to a file that is read already add no rows, unless they lie in another partition', async () => {
  const { root } = filesOf({ 'day=1/a.csv': 'id\n1\n', 'day=2/b.csv': 'id\n2\n' });
  symlinkSync('a.csv', join(root, 'day=1/latest.csv'));
  symlinkSync('../day=1/a.csv', join(root, 'day=2/same.csv'));
  symlinkSync('.', join(root, 'loop'));
  expect(await fromFiles(root).writeTo(scratch()).create()).toMatchObject({
    numOutputRows: 3,
    warnings: [expect.stringContaining('latest.csv was left out, as another name')],
  });
  const followed = await fromFiles(root).writeTo(scratch()).stream({ id: 's', once: true });
  expect(followed.numOutputRows).toBe(3);
});

test('a table inside its own input is not read back, unless it is asked for', async () => {
  const { root } = filesOf({ 'a.csv': 'id\n1\n' });
  const append = (input) => fromFiles(input).writeTo(join(root, 'all')).using('csv').append();
  await append(root);
  for (const input of [root, `${root}/**/*.csv`]) {
    expect(await append(input)).toMatchObject({
      numOutputRows: 1,
      warnings: [expect.stringContaining('part of the table that is being written')],
    });
  }
  expect(await append(`${root}/all/*.csv`)).toMatchObject({ numOutputRows: 3, warnings: [] });
});

test('a merge does not take its own table for a part of its source', async () => {
  const { root } = filesOf({ 'a.csv': 'id\n1\n' });
  await from([{ id: 2 }])
    .writeTo(join(root, 'all'))
    .using('csv')
    .create();
  const table = await openTable(join(root, 'all'));
  const { warnings } = await table.merge(fromFiles(root), { on: 'id', whenNotMatchedBySource: 'delete' });
  expect(warnings).toEqual([expect.stringContaining('part of the table that is being written')]);
  expect(await table.scan().toArray()).toEqual([{ id: 1n }]);
});

test('a glob fails on a directory that it cannot list', async () => {
  // Permissions do not stop root, and a path that is too long stops anyone.
  const { root } = filesOf({ 'a.csv': 'id\n1\n' });
  const deep = join(...Array(10).fill('x'.repeat(250)));
  const [upper, lower] = [join(root, deep), join(root, 'lower')];
  for (const directory of [upper, join(lower, deep)]) mkdirSync(directory, { recursive: true });
  renameSync(lower, join(upper, 'lower'));
  try {
    await expectRefusal(
      (table) => fromFiles(`${root}/**/*.csv`).writeTo(table).overwriteAll(),
      'ENAMETOOLONG',
    );
  } finally {
    renameSync(join(upper, 'lower'), lower);
  }
});

test.each(['csv', 'json', 'parquet', 'orc'])(
  'a %s file that disagrees with its directory is not adopted',
  async (format) => {
    const adopt = async (days) => {
      const [root, flat] = [scratch(), scratch()];
      await from(days.map((day) => ({ id: 1, day })))
        .writeTo(flat)
        .using(format)
        .create();
      const name = readdirSync(flat).find((file) => file.startsWith('part-'));
      mkdirSync(join(root, 'day=1'));
      copyFileSync(join(flat, name), join(root, 'day=1', name));
      return from([{ id: 2, day: 2 }])
        .writeTo(root)
        .append();
    };
    expect(await adopt([1, 1])).toMatchObject({ version: 2 });
    expect((await failure(adopt([1, 5]))).message).toMatch(
      /holds '5' in column day, and its directory says '1'/,
    );
  },
);

test.each([
  ['objects', (rows) => rows],
  ['an iterator', (rows) => rows.values()],
  ['JSON', (rows) => fromFiles(filesOf({ 'a.json': JSON.stringify(rows) }).paths)],
  [
    'CSV files',
    (rows) => {
      const files = rows.map((row) => [`${row.id}.csv`, `${Object.keys(row)}\n${Object.values(row)}\n`]);
      return fromFiles(filesOf(Object.fromEntries(files)).paths);
    },
  ],
  [
    'mixed formats',
    ([first, second]) => {
      const csv = `${Object.keys(first)}\n${Object.values(first)}\n`;
      return fromFiles(filesOf({ 'a.csv': csv, 'b.jsonl': JSON.stringify(second) }).paths);
    },
  ],
])('a merge of %s warns of a column that only some rows have', async (_, sourceOf) => {
  const table = await tableOf();
  const merge = async (...rows) => (await table.merge(sourceOf(rows), { on: 'id' })).warnings;
  expect(await merge({ id: 1, n: 1 }, { id: 2, n: null })).toEqual([]);
  expect(await merge({ id: 1, n: 1 }, { id: 2, n: 2, note: 'x' })).toEqual([
    expect.stringContaining('Only some rows of the source have note.'),
  ]);
});

test("a merge reads a class's getters", async () => {
  class Change {
    id = 1;
    get n() {
      return 77;
    }
  }
  const table = await tableOf();
  await table.merge([new Change()], { on: 'id' });
  expect(await linesOf(table)).toContain('1,east,77,a');
});

test.each([
  ['an error', new Error('lost')],
  ['a URL', new URL('file:///lost')],
  ['a WeakMap', new WeakMap()],
  ['an instance with no keys', new (class Opaque {})()],
])('%s is refused, and not stored as empty', async (_, value) => {
  expect(await failure(from([{ value }]).writeTo(scratch()).create())).toEqual({
    code: 'INVALID_VALUE',
    message: expect.stringMatching(/^Row 1, column value: .* is of no type[^\n]*$/),
  });
});

test('a merge and an update take run options as a last argument too', async () => {
  const table = await tableOf();
  const before = contentsOf(table.path);
  const how = { set: { n: 0 }, where: 'true' };
  expect(await table.update(how, { dryRun: true })).toMatchObject({ skipped: true });
  expect(await table.merge([{ id: 9 }], { on: 'id' }, { dryRun: true })).toMatchObject({ skipped: true });
  expect((await failure(table.update({ ...how, dryRun: true }, { dryRun: false }))).message).toContain(
    'two values',
  );
  expect(contentsOf(table.path)).toEqual(before);
});

test('an async function in set, an empty source under a true condition and a half-made table are refused', async () => {
  const set = { n: () => Promise.reject(new Error('late')) };
  await expectRefusal((table) => table.update({ set, where: 'true' }), 'is async');
  const how = { on: 'id', whenNotMatchedBySource: { action: 'delete', where: 'true' } };
  await expectRefusal((table) => table.merge([], how), 'would delete every row');
  const table = { name: 'x', capabilities: [] };
  expect(() => from([]).writeTo(table)).toThrow("A table's name must be a function");
  expect(() => fromTable(table)).toThrow("A table's name must be a function");
});

test("a stream's extra column is traced to its files", async () => {
  const { root } = filesOf({ 'new.csv': 'id,colour\n1,red\n' });
  await expectRefusal((table) => fromFiles(root).writeTo(table).stream({ id: 's', once: true }), 'new.csv');
});
