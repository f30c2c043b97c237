// What the layers above the log do with a Delta table. The conformance suite covers its guarantees.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { from, fromFiles, openCatalog, openTable } from 'lakesink';
import { RenameCommitProtocol } from 'lakesink/connector';
import { expect, test } from 'vitest';
import { lakesink } from '../../support/command.js';
import { literal, sql } from '../../support/duckdb.js';
import { contentsOf } from '../../support/files.js';
import { scratch } from '../../support/scratch.js';

const ROWS = [
  { id: 2n, key: 'a' },
  { id: 1n, key: 'b' },
];

async function deltaTable() {
  const path = join(scratch(), 't');
  await from(ROWS).writeTo(path).using('delta').partitionedBy('key').create();
  return { path, table: await openTable(path) };
}

/** The rows by DuckDB, from a replay of the JSON commits that is written here. */
function replayed(path, version, columns = '*') {
  const files = new Set();
  for (let at = 0; at <= version; at++) {
    const text = readFileSync(join(path, '_delta_log', `${String(at).padStart(20, '0')}.json`), 'utf8');
    for (const { add, remove } of text
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line))) {
      if (add) files.add(literal(join(path, decodeURIComponent(add.path))));
      if (remove) files.delete(literal(join(path, decodeURIComponent(remove.path))));
    }
  }
  return sql(`select ${columns} from read_parquet([${[...files]}], union_by_name = true)`);
}

test('a table is recognised with no option, and no write changes its format', async () => {
  const { path, table } = await deltaTable();
  expect(await table.info()).toMatchObject({ tableFormat: 'delta', format: 'parquet', version: 0 });
  await from(ROWS).writeTo(path).append();
  await from([{ n: 1 }])
    .writeTo(path)
    .replace();
  expect(await table.info()).toMatchObject({ tableFormat: 'delta', version: 2, schema: 'n bigint' });
  const hive = join(scratch(), 'hive');
  await fromFiles(path).writeTo(hive).create();
  expect(await (await openTable(hive)).info()).toMatchObject({ tableFormat: 'hive', numRows: 1 });

  const before = [contentsOf(path), contentsOf(hive)];
  for (const mode of ['append', 'replace']) {
    await expect(
      from([{ n: 2 }])
        .writeTo(path)
        .using('csv')
        [mode](),
    ).rejects.toThrow('is a Delta table');
    await expect(
      from([{ n: 2 }])
        .writeTo(hive)
        .using('delta')
        [mode](),
    ).rejects.toThrow('lakesink convert');
  }
  const commitProtocol = (directory, plan) => new RenameCommitProtocol(directory, plan);
  await expect(
    from([{ n: 2 }])
      .writeTo(path, { commitProtocol })
      .append(),
  ).rejects.toMatchObject({ code: 'UNSUPPORTED' });
  expect([contentsOf(path), contentsOf(hive)]).toEqual(before);
});

test('reading its files past the log gives a warning', async () => {
  const { path } = await deltaTable();
  for (const input of [`${path}/**/*.parquet`, join(path, 'key=a'), join(path, '..')]) {
    const { warnings } = await fromFiles(input).writeTo(join(scratch(), 'copy')).create();
    expect(warnings.join()).toContain('lies in a Delta table');
  }
});

test('threads, sorting and mergeSchema work on it', async () => {
  const { path } = await deltaTable();
  const input = join(scratch(), 'in.csv');
  await sql(
    `copy (select 20000 - range id, 'c' as key, range % 7 extra from range(20000)) to ${literal(input)}`,
  );
  const { version, numFiles } = await fromFiles(input)
    .writeTo(path)
    .option('mergeSchema', true)
    .clusterBy('key')
    .sortedBy('id')
    .append({ workers: 2 });
  expect([version, numFiles]).toEqual([1, 1]);
  expect(await replayed(path, 1, 'count(*)::int n, count(extra)::int extra')).toEqual([
    { n: 20002, extra: 20000 },
  ]);
  const first = await (await openTable(path))
    .scan({ where: "key = 'c'", columns: ['id'], limit: 2 })
    .toArray();
  expect(first).toEqual([{ id: 1n }, { id: 2n }]);
});

test('a followed directory lands once over several runs', async () => {
  const [inbox, path] = [scratch(), join(scratch(), 't')];
  const follow = () => lakesink(['stream', inbox, '--to', path, '--id', 's', '--once', '--format', 'delta']);
  for (const n of [1, 2]) {
    writeFileSync(join(inbox, `${n}.jsonl`), `{"n":${n}}\n`);
    expect((await follow()).code).toBe(0);
    await follow();
  }
  expect(await replayed(path, 1, 'n::int n')).toEqual([{ n: 1 }, { n: 2 }]);
  expect((await (await openTable(path)).info()).version).toBe(1);
});

test('a catalog lists, renames and drops it, and keeps other tables out of it', async () => {
  const root = scratch();
  const catalog = await openCatalog(root);
  await catalog.createTable('sales.orders', { schema: 'id bigint, key string', format: 'delta' });
  await from(ROWS).writeTo('sales.orders', { catalog }).append();
  mkdirSync(join(root, 'begun/_delta_log'), { recursive: true });
  expect(await catalog.tableNames()).toEqual(['sales.orders']);
  await expect(from(ROWS).writeTo('sales.orders.inner', { catalog }).append()).rejects.toThrow(
    'inside the table',
  );
  await catalog.renameTable('sales.orders', 'old.orders');
  expect(await (await catalog.openTable('old.orders')).scan().toArray()).toEqual(ROWS);
  expect(await catalog.dropTable('old.orders')).toBe(true);
  expect(existsSync(join(root, 'old/orders'))).toBe(false);
});

test('a pin gives plain readers the names of mapped columns', async () => {
  const [path, pin] = [join(scratch(), 't'), join(scratch(), 'pin')];
  await from(ROWS)
    .writeTo(path)
    .using('delta')
    .tableProperty('delta.columnMapping.mode', 'name')
    .partitionedBy('key')
    .create();
  expect(await (await openTable(path)).pin(pin)).toMatchObject({ numFiles: 2, numLinkedFiles: 0 });
  expect(await sql(`select id::int id, key from ${literal(`${pin}/**/*.parquet`)} order by key`)).toEqual([
    { id: 2, key: 'a' },
    { id: 1, key: 'b' },
  ]);
});

test('a program that writes a Hive table loads no Delta code', () => {
  const directory = scratch();
  writeFileSync(
    join(directory, 'hook.mjs'),
    `import { writeSync } from 'node:fs';
     export async function load(url, context, next) {
       const loaded = await next(url, context);
       if (String(loaded.source).includes('minReaderVersion')) writeSync(1, url);
       return loaded;
     }`,
  );
  const loadedBy = (using) =>
    execFileSync(
      process.execPath,
      [
        '--input-type=module',
        '-e',
        `(await import('node:module')).register('./hook.mjs', import.meta.url);
       const { from } = await import(${JSON.stringify(new URL('../../../dist/index.js', import.meta.url))});
       await from([{ n: 1 }]).writeTo('${using}').using('${using}').create();`,
      ],
      { cwd: directory, encoding: 'utf8' },
    );
  expect([loadedBy('parquet'), loadedBy('delta')]).toEqual(['', expect.stringContaining('file:')]);
});
