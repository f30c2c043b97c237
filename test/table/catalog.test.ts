import { existsSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { from, openCatalog, openTable } from 'lakesink';
import { SimulatedDisk } from 'lakesink/testing';
import { describe, expect, test } from 'vitest';
import { contentsOf } from '../support/files.js';
import { plainValues } from '../support/plain-reader.js';
import { failureOf } from '../support/promise.js';
import { scratch } from '../support/scratch.js';

const schema = 'n int';
const write = (catalog, name, ...ns) =>
  from(
    ns.map((n) => ({ n })),
    { schema },
  ).writeTo(name, { catalog });
const numbers = async (catalog, name) =>
  (await (await catalog.openTable(name)).scan().toArray()).map(({ n }) => n);
const codeOf = async (promise) => (await failureOf(promise)).code;

function* failing() {
  yield { n: 9 };
  throw new Error('the source broke');
}

test('tables are made, listed, renamed and dropped by name', async () => {
  const catalog = await openCatalog(join(scratch(), 'lake'));
  expect(await catalog.tableNames()).toEqual([]);
  await write(catalog, 'sales.orders', 1).create();
  await write(catalog, 'sales.`v1.2`.returns', 2).append();
  await catalog.createTable('empty', {
    schema: 'n int, day date',
    partitioning: ['day'],
    properties: { 'history.keep': 3 },
  });
  expect(await catalog.tableNames()).toEqual(['empty', 'sales.`v1.2`.returns', 'sales.orders']);
  expect(await catalog.listTables('sales')).toEqual([{ namespace: ['sales'], name: 'orders' }]);
  expect(await catalog.listNamespaces()).toEqual([['sales']]);
  expect(await (await catalog.openTable('empty')).info()).toMatchObject({
    numRows: 0,
    partitioning: ['day'],
    properties: { 'history.keep': '3' },
  });
  expect(await codeOf(catalog.createTable('empty', { schema }))).toBe('TABLE_EXISTS');

  const held = await catalog.openTable('sales.orders');
  await write(catalog, 'sales.orders', 3).append();
  expect(await held.scan().toArray()).toEqual([{ n: 1 }, { n: 3 }]);

  expect(await codeOf(catalog.renameTable('sales.orders', 'empty'))).toBe('TABLE_EXISTS');
  await catalog.renameTable('sales.orders', 'archive.2024.orders');
  expect(await plainValues(join(catalog.path, 'archive/2024/orders'), 'n')).toEqual([1, 3]);
  expect(await codeOf(catalog.renameTable('sales.orders', 'other'))).toBe('TABLE_NOT_FOUND');
  expect(await codeOf(catalog.loadTable('sales.orders'))).toBe('TABLE_NOT_FOUND');

  expect(await catalog.dropTable('archive.2024.orders', { dryRun: true })).toBe(true);
  expect(await codeOf(catalog.dropNamespace('archive.2024'))).toBe('UNSUPPORTED');
  expect([
    await catalog.dropTable('archive.2024.orders'),
    await catalog.dropTable('archive.2024.orders'),
  ]).toEqual([true, false]);
  expect([await catalog.dropNamespace('archive.2024'), await catalog.dropNamespace('archive.2024')]).toEqual([
    true,
    false,
  ]);
  await catalog.createNamespace('drafts');
  expect(await catalog.listNamespaces()).toEqual([['archive'], ['drafts'], ['sales']]);
});

test('any name is one directory inside the catalog, and is listed as it was given', async () => {
  const awkward = fc.constantFrom(
    '..',
    '.',
    '../x',
    '/x',
    'a/b',
    'a\\b',
    '%2F',
    '%',
    '_lakesink',
    'x=y',
    '`',
    'a ',
    '\0',
    '\u0085',
  );
  const names = fc.uniqueArray(fc.oneof(awkward, fc.string({ minLength: 1 })), {
    minLength: 2,
    maxLength: 4,
  });
  await fc.assert(
    fc.asyncProperty(names, async ([space, ...tables]) => {
      const disk = new SimulatedDisk();
      const catalog = await openCatalog('/lake', { fileSystem: disk.spawn() });
      for (const name of tables) await catalog.createTable({ namespace: [space], name }, { schema });
      expect(await catalog.listTables([space])).toEqual(
        tables.toSorted().map((name) => ({ namespace: [space], name })),
      );
      for (const path of disk.listFiles('/'))
        expect(path).toMatch(/^lake\/[^/]+\/[^/]+\/(_lakesink\/|_SUCCESS|part-)/);
      for (const name of await catalog.tableNames()) expect(await catalog.dropTable(name)).toBe(true);
      expect(disk.listFiles('/')).toEqual([]);
    }),
    { numRuns: 25 },
  );
});

test('a name is a table or a namespace, and never both', async () => {
  const catalog = await openCatalog(scratch());
  await catalog.createTable('sales.orders', { schema: 'n int, day int', partitioning: ['day'] });
  const before = contentsOf(catalog.path);
  expect(await codeOf(write(catalog, 'sales', 1).append())).toBe('NOT_A_TABLE');
  expect(await codeOf(write(catalog, 'sales.orders.lines', 1).append())).toBe('INVALID_ARGUMENT');
  expect(await codeOf(catalog.renameTable('sales.orders', 'sales.orders.old'))).toBe('INVALID_ARGUMENT');
  expect(await codeOf(catalog.renameTable('sales.orders', 'sales'))).toBe('TABLE_EXISTS');
  expect(await codeOf(catalog.createNamespace('sales.orders'))).toBe('TABLE_EXISTS');
  expect(await catalog.dropTable('sales')).toBe(false);
  expect(await codeOf(openCatalog(catalog.pathOf('sales.orders')))).toBe('INVALID_ARGUMENT');
  expect(contentsOf(catalog.path)).toEqual(before);
});

describe('a drop', () => {
  test.each(['notes.txt', '.git/HEAD', 'theirs.parquet'])(
    'is refused while the directory also holds %s',
    async (name) => {
      const catalog = await openCatalog(scratch());
      await write(catalog, 't', 1).create();
      const stray = join(catalog.pathOf('t'), name);
      mkdirSync(dirname(stray), { recursive: true });
      writeFileSync(stray, 'mine');
      const before = contentsOf(catalog.path);
      expect(await failureOf(catalog.dropTable('t'))).toMatchObject({
        code: 'NOT_A_TABLE',
        place: { file: stray },
      });
      expect(contentsOf(catalog.path)).toEqual(before);
    },
  );

  test('does not reach through a link', async () => {
    const [catalog, elsewhere] = [await openCatalog(scratch()), join(scratch(), 't')];
    await from([{ n: 1 }], { schema })
      .writeTo(elsewhere)
      .create();
    symlinkSync(elsewhere, catalog.pathOf('t'));
    expect(await codeOf(catalog.dropTable('t'))).toBe('NOT_A_TABLE');
    expect(await numbers(catalog, 't')).toEqual([1]);
  });

  test('leaves nothing of the table or its history', async () => {
    const catalog = await openCatalog(scratch());
    await write(catalog, 't', 1).create();
    await write(catalog, 't', 2, 3).overwriteAll({ id: 'x' });
    expect(await (await catalog.openTable('t')).drop()).toMatchObject({ numRows: 2 });
    expect(readdirSync(catalog.path)).toEqual([]);
  });
});

test.each([
  ['dropped', (catalog) => catalog.dropTable('t')],
  ['renamed', (catalog) => catalog.renameTable('t', 'u')],
])(
  'wherever a writer has got to when its table is %s, it cannot write into the next one there',
  async (how, remove) => {
    const base = new SimulatedDisk();
    await write(await openCatalog('/lake', { fileSystem: base.spawn() }), 't', 1).create();
    const outcomes = new Set();
    for (let delay = 0, over = false; !over; delay++) {
      const disk = base.fork();
      const [slow, catalog] = [disk.spawn(), await openCatalog('/lake', { fileSystem: disk.spawn() })];
      const table = await (await openCatalog('/lake', { fileSystem: slow })).loadTable('t');
      const paused = slow.pauseAt(slow.numOperations + delay);
      const writing = from([{ n: 2 }], { schema })
        .writeTo(table)
        .append()
        .then(
          () => 'done',
          (error) => error.code,
        );
      over = (await Promise.race([paused, writing])) !== undefined;
      await remove(catalog);
      await write(catalog, 't', 7).create();
      slow.resume();
      const outcome = await writing;
      outcomes.add(outcome);
      expect(await numbers(catalog, 't')).toEqual([7]);
      expect((await (await catalog.openTable('t')).verify()).problems).toEqual([]);
      if (how === 'dropped') continue;
      expect(await numbers(catalog, 'u'), `${outcome} at ${delay}`).toEqual(
        outcome === 'CONFLICT' ? [1] : [1, 2],
      );
      expect(disk.listFiles('/lake/u/_temporary')).toEqual([]);
    }
    expect([...outcomes].sort()).toEqual(['COMMIT_UNFINISHED', 'CONFLICT', 'done']);
  },
);

describe('staging', () => {
  test('a staged table stays hidden until its changes are committed, and then reports its metrics', async () => {
    const catalog = await openCatalog(scratch());
    const { fields } = (await catalog.createTable('model', { schema })).schema();
    const staged = await catalog.stageCreate(
      { namespace: [], name: 't' },
      { schema: { fields }, partitioning: [], properties: {} },
    );
    await from([{ n: 1 }])
      .writeTo(staged)
      .append();
    expect([await catalog.tableNames(), await plainValues(catalog.pathOf('t'), 'n')]).toEqual([
      ['model'],
      [],
    ]);
    expect(await staged.commitStagedChanges()).toMatchObject({ version: 1 });
    expect(await plainValues(catalog.pathOf('t'), 'n')).toEqual([1]);
    expect(staged.reportDriverMetrics().map(({ name }) => name)).toEqual(
      catalog.supportedCustomMetrics().map(({ name }) => name),
    );
    expect(staged.reportDriverMetrics()).toEqual([{ name: 'jobCommitTime', value: expect.any(Number) }]);
  });

  test('a failed replace leaves the old table, and a failed create leaves nothing', async () => {
    const catalog = await openCatalog(scratch());
    await write(catalog, 't', 1).create();
    const before = contentsOf(catalog.path);
    for (const [name, mode] of [
      ['t', 'replace'],
      ['t', 'createOrReplace'],
      ['a.b.new', 'create'],
      ['new', 'createOrReplace'],
    ])
      expect(await codeOf(from(failing(), { schema }).writeTo(name, { catalog }).using('csv')[mode]())).toBe(
        'SOURCE_FAILED',
      );
    expect(await codeOf(write(catalog, 'missing', 1).replace())).toBe('TABLE_NOT_FOUND');
    expect([readdirSync(catalog.path), contentsOf(catalog.path)]).toEqual([['t'], before]);
  });

  test('of racing creates, one wins', async () => {
    for (let seed = 0; seed < 20; seed++) {
      const disk = new SimulatedDisk({ seed });
      const open = () => openCatalog('/lake', { fileSystem: disk.spawn() });
      const outcomes = await Promise.all(
        [0, 1, 2].map(async (n) =>
          write(await open(), 'a.t', n)
            .create()
            .then(
              () => 'won',
              (error) => error.code,
            ),
        ),
      );
      expect(outcomes.toSorted()).toEqual(['TABLE_EXISTS', 'TABLE_EXISTS', 'won']);
      expect(await numbers(await open(), 'a.t')).toEqual([outcomes.indexOf('won')]);
    }
  });

  test('a catalog without it drops, creates and writes in steps, and drops again on a failure', async () => {
    const inner = await openCatalog(scratch());
    const calls = [];
    const forward =
      (name) =>
      (...args) => {
        if (name !== 'loadTable') calls.push(name);
        return inner[name](...args);
      };
    const catalog = Object.fromEntries(
      ['listTables', 'loadTable', 'createTable', 'dropTable', 'renameTable'].map((name) => [
        name,
        forward(name),
      ]),
    );
    await write(catalog, 't', 1).create({ dryRun: true });
    await write(catalog, 't', 1).create();
    await write(catalog, 't', 2).replace();
    expect(calls.splice(0)).toEqual(['createTable', 'dropTable', 'createTable']);
    expect(await (await openTable(inner.pathOf('t'))).scan().toArray()).toEqual([{ n: 2 }]);
    expect(await codeOf(from(failing(), { schema }).writeTo('t', { catalog }).replace())).toBe(
      'SOURCE_FAILED',
    );
    expect([calls, existsSync(inner.pathOf('t'))]).toEqual([
      ['dropTable', 'createTable', 'dropTable'],
      false,
    ]);
  });
});

test('a catalog that was not awaited, or one given with a file system, is refused', async () => {
  const catalog = openCatalog(scratch());
  expect(() => write(catalog, 't', 1)).toThrow(/await openCatalog/);
  const options = { catalog: await catalog, fileSystem: new SimulatedDisk().spawn() };
  expect(() => from([]).writeTo('t', options)).toThrow(/give them when opening it/);
});
