import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { from, fromFiles, openTable } from 'lakesink';
import { expect, test } from 'vitest';
import { sql } from '../support/duckdb.js';
import { scratch } from '../support/scratch.js';

function folder(files) {
  const root = scratch();
  for (const [name, contents] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), contents);
  }
  return root;
}

test('a directory gives its visible files in order, and a glob those that match', async () => {
  const root = folder({
    'p10.csv': 'a\nz\n',
    'p2.csv': 'a\ny\n',
    'sub/q.csv': 'a\nq\n',
    '.hidden.csv': 'a\nh\n',
    _SUCCESS: '',
    'README.md': '# x',
  });
  const names = async (inputs) => (await fromFiles(inputs).toArray()).map(({ a }) => a).join('');
  expect(await names(root)).toBe('yzq');
  expect(await names(`${root}/p*.csv`)).toBe('yz');
  expect(await names([`${root}/sub/q.csv`, `${root}/**/*.csv`])).toBe('qyz');
});

test('a file whose name looks like a glob is that file', async () => {
  const root = folder({ 'a[1].csv': 'a\nx\n', 'a1.csv': 'a\ny\n' });
  expect(await fromFiles(join(root, 'a[1].csv')).toArray()).toEqual([{ a: 'x' }]);
});

test('inputs of different formats, and tables, are matched by column name', async () => {
  const root = folder({ 'a.csv': 'id,name\n1,a\n', 'b.jsonl': '{"NAME":"b","ok":true,"id":2}\n' });
  await from([{ id: 3 }], { schema: 'id int' })
    .writeTo(join(root, 't'))
    .create();
  const out = join(scratch(), 'out');
  await fromFiles(['a.csv', 'b.jsonl', 't'].map((name) => join(root, name)))
    .writeTo(out)
    .create({ workers: 2 });
  expect(await sql(`select id::int id, name, ok from '${out}/*.parquet' order by id`)).toEqual([
    { id: 1, name: 'a', ok: null },
    { id: 2, name: 'b', ok: true },
    { id: 3, name: null, ok: null },
  ]);
});

test('name=value directories become columns', async () => {
  const root = folder({
    'zip=01/year=2024/a.csv': 'v\nx\n',
    'zip=a%2Fb/year=__HIVE_DEFAULT_PARTITION__/a.csv': 'v\ny\n',
  });
  const expected = [
    { v: 'x', zip: '01', year: 2024n },
    { v: 'y', zip: 'a/b', year: null },
  ];
  expect(await fromFiles(root).toArray()).toEqual(expected);
  expect(await fromFiles(`${root}/**/*.csv`).toArray()).toEqual(expected);
  expect(await fromFiles(root, { schema: 'year int, zip string, v string' }).toArray()).toMatchObject([
    { year: 2024 },
    { year: null },
  ]);
});

test.each([
  ['CSV', Buffer.from('a,b\nx,y\n')],
  ['JSON Lines', Buffer.from('\ufeff{"a":"x","b":"y"}\n')],
  ['a JSON array in UTF-16', Buffer.from('\ufeff[ {"a":"x","b":"y"} ]', 'utf16le')],
  ['gzipped JSON Lines', gzipSync('{"a":"x","b":"y"}\n')],
])('%s is known by its contents, in a file with no extension and in a stream', async (_, bytes) => {
  const path = join(folder({ data: bytes }), 'data');
  const byByte = Readable.from(Array.from(bytes, (byte) => Buffer.of(byte)));
  for (const input of [path, byByte]) expect(await fromFiles(input).toArray()).toEqual([{ a: 'x', b: 'y' }]);
});

test('a late value widens its column, and the write is planned anew', async () => {
  const root = folder({ 'n.csv': `n,m\n${'1,1\n'.repeat(1_000_000)}1.5,n/a\n` });
  const result = await fromFiles(join(root, 'n.csv')).writeTo(join(root, 't')).create({ workers: 2 });
  expect(result).toMatchObject({ version: 1, numOutputRows: 1_000_001, schema: 'n double, m string' });
  expect(await sql(`select sum(n) n, max(m) m from '${root}/t/*.parquet'`)).toEqual([
    { n: 1_000_001.5, m: 'n/a' },
  ]);
});

test("an existing table's types guide the parsing", async () => {
  const root = folder({
    '1.csv': 'zip,price,day\n01234,1.5,2024-01-01\n',
    '2.csv': 'zip,price,day\n99999,2,\n',
  });
  for (const name of ['1.csv', '2.csv']) await fromFiles(join(root, name)).writeTo(join(root, 't')).append();
  expect(await (await openTable(join(root, 't'))).scan().toArray()).toEqual([
    { zip: '01234', price: 1.5, day: '2024-01-01' },
    { zip: '99999', price: 2, day: null },
  ]);
});

test.each(['missing.csv', '*.tsv', 'empty'])('%s is an error that names it', async (name) => {
  const root = folder({ 'empty/.keep': '' });
  await expect(fromFiles(join(root, name)).toArray()).rejects.toMatchObject({
    code: 'INPUT_NOT_FOUND',
    message: expect.stringContaining(name),
  });
});
