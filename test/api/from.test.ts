import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pathToFileURL } from 'node:url';
import { tableFromArrays } from 'apache-arrow';
import { from, fromPartitions, openTable, schema, Timestamp, t } from 'lakesink';
import { describe, expect, test } from 'vitest';
import { sql } from '../support/duckdb.js';
import { contentsOf } from '../support/files.js';
import { scratch } from '../support/scratch.js';

const newTable = () => join(scratch(), 'table');
const query = (path, select = '*', rest = '') =>
  sql(`select ${select} from read_parquet('${path}/**/*.parquet', union_by_name = true) ${rest}`);
const scan = async (path, options) => (await openTable(path)).scan(options).toArray();
const many = (count, rowAt) => Array.from({ length: count }, (_, index) => rowAt(index));

describe('sources', () => {
  const rows = [
    { name: 'a', share: 0.5 },
    { name: 'b', share: null },
  ];
  async function* later() {
    yield* rows;
  }

  test.each([
    ['an array', () => from(rows)],
    ['a Set', () => from(new Set(rows))],
    ['an iterator', () => from(rows.values())],
    ['an async generator', () => from(later())],
    ['a stream', () => from(Readable.from(rows))],
    ['a web stream', () => from(ReadableStream.from(rows))],
    ['partitions', () => fromPartitions([() => [], async () => [rows[0]], () => [rows[1]].values()])],
    ['a dataset', () => from(from(rows))],
  ])('%s can be written and iterated', async (_, dataset) => {
    const path = newTable();
    await dataset().writeTo(pathToFileURL(path)).create();
    expect(await query(path)).toEqual(rows);
    expect(await dataset().toArray()).toEqual(rows);
  });

  test('Arrow tables and record batches go in with their own types', async () => {
    const arrow = tableFromArrays({ n: Int32Array.of(1, 2), name: ['a', 'b'] });
    const path = newTable();
    expect((await from(arrow).writeTo(path).append()).schema).toBe('n int not null, name string');
    await from(arrow.batches).writeTo(path).append();
    await from(Readable.from([arrow, arrow]))
      .writeTo(path)
      .append();
    expect(await query(path, 'name, sum(n)::int n', 'group by 1 order by 1')).toEqual([
      { name: 'a', n: 4 },
      { name: 'b', n: 8 },
    ]);
  });

  test('one row object, changed and yielded again and again, is stored as it was each time', async () => {
    function* reused() {
      const row = { n: 0, at: new Date(0), tags: [0], inner: { bytes: Uint8Array.of(0) } };
      for (; row.n < 20_000; row.n++) {
        row.at.setTime(row.n);
        row.tags[0] = row.inner.bytes[0] = row.n % 100;
        yield row;
      }
    }
    const path = newTable();
    await from(reused()).writeTo(path).create();
    const right = `n = epoch_ms("at") and tags[1] = n % 100 and hex("inner".bytes) = printf('%02X', n % 100)`;
    expect(await query(path, 'count(distinct n)::int n', `where ${right}`)).toEqual([{ n: 20_000 }]);
  });

  test('an iterator that has been read is refused, and does not pass for an empty one', async () => {
    const [path, once] = [newTable(), rows.values()];
    await from(once).writeTo(path).overwriteAll();
    await expect(from(once).writeTo(path).overwriteAll()).rejects.toThrow('read already');
    expect(await query(path)).toEqual(rows);
  });

  test("a source's error is the cause, and a failed write ends its source", async () => {
    const cause = new Error('page 2 timed out');
    async function* failing() {
      yield rows[0];
      throw cause;
    }
    await expect(from(failing()).writeTo(newTable()).create()).rejects.toMatchObject({
      code: 'SOURCE_FAILED',
      cause,
    });
    const stream = Readable.from(many(50_000, () => rows[0]));
    await expect(from(stream).writeTo(newTable()).partitionedBy('nope').create()).rejects.toThrow(
      'no column nope',
    );
    expect(stream.destroyed).toBe(true);
  });
});

describe('inference', () => {
  test('each kind of JavaScript value has its type, and comes back whole', async () => {
    const row = {
      flag: true,
      whole: 9007199254740993n,
      huge: 10n ** 30n,
      real: 0.1,
      text: 'é😀',
      bytes: Uint8Array.of(0, 255),
      at: Timestamp.fromMicros(-315619199999999n),
      list: [['a'], [], null, [null]],
      map: new Map([['k', { x: 1.5 }]]),
    };
    const path = newTable();
    expect((await from([row]).writeTo(path).create()).schema).toBe(
      'flag boolean, whole bigint, huge decimal(38,0), real double, text string, bytes binary, at timestamp, ' +
        'list array<array<string>>, map map<string,struct<x: double>>',
    );
    const [back] = await scan(path);
    expect(back).toEqual({ ...row, huge: String(row.huge) });
    expect(back.at.toISOString()).toBe('1960-01-01T00:00:00.000001Z');
  });

  test('types come from later rows when the first are null', async () => {
    const rows = many(30_000, (index) => ({ a: index < 25_000 ? null : 1.5, b: null }));
    for (const source of [rows, rows.values()]) {
      expect((await from(source).writeTo(newTable()).create()).schema).toBe('a double, b string');
    }
  });

  const late = [...many(100_000, (n) => ({ n })), { n: 1.5, note: 'last' }];

  test('a late fraction or key widens the schema when the rows can be read again', async () => {
    for (const dataset of [from(late), fromPartitions([() => late.slice(0, 9), () => late.slice(9)])]) {
      const path = newTable();
      expect((await dataset.writeTo(path).create()).schema).toBe('n double, note string');
      expect(await query(path, 'count(*)::int n, max(note) note')).toEqual([{ n: 100_001, note: 'last' }]);
    }
  });

  test('otherwise the error names the row and the schema that works', async () => {
    const path = newTable();
    await expect(from(late.values()).writeTo(path).create()).rejects.toMatchObject({
      code: 'SCHEMA_OUTGROWN',
      message: expect.stringMatching(/^Row 100001.*n double, note string$/),
    });
    expect(existsSync(path)).toBe(false);
  });

  test('awkward names are stored as they are', async () => {
    const names = ['__proto__', 'a.b', 'x"]; throw 1; //', 'constructor', 'a\u2028`'];
    const row = Object.fromEntries(names.map((name) => [name, name]));
    for (const source of [[row, {}], [row, {}].values()]) {
      const path = newTable();
      await from(source).writeTo(path).create();
      expect((await sql(`describe from '${path}/*.parquet'`)).map((column) => column.column_name)).toEqual(
        names,
      );
      expect((await scan(path)).map(Object.values)).toEqual([names, names.map(() => null)]);
    }
  });
});

describe('a bad row', () => {
  test.each([
    ['n int', { n: 1.9 }, 'Row 2, column n: 1.9 does not fit int'],
    ['n int', { n: 2 ** 31 }, 'Row 2, column n: 2147483648 does not fit int'],
    ['n tinyint', { n: 128 }, '128 does not fit tinyint'],
    ['n int', { n: '1' }, "'1' does not fit int"],
    ['n bigint', { n: 2 ** 60 }, 'pass a bigint'],
    ['n double', { n: 9007199254740993n }, 'does not fit double'],
    ['n float', { n: 16777217 }, 'does not fit float'],
    ['n decimal(4,2)', { n: 0.1 + 0.2 }, 'does not fit decimal(4,2)'],
    ['n string', { n: 'a\ud800' }, 'half of a surrogate pair'],
    ['n timestamp', { n: new Date(Number.NaN) }, 'Invalid Date'],
    ['n date', { n: new Date(1) }, 'midnight UTC'],
    ['n array<struct<a: int>>', { n: [{ a: 1 }, { a: 'x' }] }, "column n[1].a: 'x' does not fit int"],
    ['n struct<a: int>', { n: { a: 1, b: 2 } }, 'there is no field b'],
    ['n struct<a: int not null>', { n: {} }, 'declared not null'],
    ['name string', { nmae: 'x' }, 'Row 2, column nmae: the schema has no such column. Did you mean name?'],
    ['n int', [1], 'Row 2 is [ 1 ]'],
    ['n int', null, 'Row 2 is null'],
  ])('under %s, such as %o, is refused and changes nothing', async (ddl, row, message) => {
    const path = newTable();
    await from([{}], { schema: ddl }).writeTo(path).create();
    const before = contentsOf(path);
    await expect(from([{}, row], { schema: ddl }).writeTo(path).overwriteAll()).rejects.toThrow(message);
    expect(contentsOf(path)).toEqual(before);
  });

  test('that mixes types is refused, naming both rows', async () => {
    await expect(
      from([{ n: 1 }, { n: 'x' }])
        .writeTo(newTable())
        .create(),
    ).rejects.toThrow(/Row 2, column n: 'x'.*row 1 has 1/);
  });
});

describe('an existing table', () => {
  async function orders() {
    const path = newTable();
    const typed = schema({ id: t.int().notNull(), price: t.decimal(10, 2), day: t.date() });
    await from([{ id: 1, price: 19.99, day: '2024-01-01' }], { schema: typed })
      .writeTo(path)
      .create();
    return path;
  }

  test('gives rows its types, matches names in any case and order, and fills what is missing', async () => {
    const path = await orders();
    await from([{ PRICE: '5', Id: 2 }])
      .writeTo(path)
      .append();
    expect(await query(path, '*', 'order by id')).toEqual([
      { id: 1, price: '19.99', day: '2024-01-01' },
      { id: 2, price: '5.00', day: null },
    ]);
  });

  test('matches by position when asked', async () => {
    const path = await orders();
    await from([{ a: 2, b: 1, c: '2024-01-02' }])
      .writeTo(path)
      .byPosition()
      .overwriteAll();
    expect(await query(path)).toEqual([{ id: 2, price: '1.00', day: '2024-01-02' }]);
  });

  test('casts a value only without loss', async () => {
    const path = await orders();
    const write = (row) => from([row], { schema: 'id bigint, price double' }).writeTo(path).overwriteAll();
    await expect(write({ id: 2 ** 40 })).rejects.toThrow('does not fit int');
    await expect(write({ id: 1, price: 0.125 })).rejects.toThrow('0.125 does not fit decimal(10,2)');
    await expect(write({ price: 1 })).rejects.toThrow('declared not null');
    await write({ id: 2, price: 0.1 });
    expect(await query(path)).toEqual([{ id: 2, price: '0.10', day: null }]);
  });

  test('lists every difference', async () => {
    const write = from([{ price: 'x', colour: 'red' }], { schema: 'price string, colour string' })
      .writeTo(await orders())
      .append();
    await expect(write).rejects.toThrow(
      /id is missing.*price is string, which cannot become decimal.*colour is an extra column.*mergeSchema/s,
    );
  });

  test.each(['parquet', 'csv', 'json', 'orc'])(
    'takes new columns with mergeSchema, and older %s files read them as null',
    async (format) => {
      const path = newTable();
      await from([{ a: 'x' }])
        .writeTo(path)
        .using(format)
        .create();
      await from([{ b: true, a: 'y' }])
        .writeTo(path)
        .option('mergeSchema', true)
        .append();
      expect(await scan(path)).toEqual([
        { a: 'x', b: null },
        { a: 'y', b: true },
      ]);
    },
  );

  test('keeps its format, codec and dialect, and refuses others', async () => {
    const path = newTable();
    const write = () => from([{ a: 'x', b: 'y' }]).writeTo(path);
    await write().using('csv').options({ sep: ';', compression: 'gzip' }).append();
    await write().option('header', true).append();
    expect(await sql(`from read_csv('${path}/*.csv.gz', sep = ';', header = true)`)).toEqual([
      { a: 'x', b: 'y' },
      { a: 'x', b: 'y' },
    ]);
    await expect(write().using('json').append()).rejects.toThrow(
      'is stored as csv, and this write asks for json',
    );
    await expect(write().option('sep', '|').append()).rejects.toThrow(
      'have sep=";", and this write has sep="|"',
    );
  });
});

describe('slips', () => {
  const writer = () => from([{ a: 1 }]).writeTo(newTable());

  test.each([
    ['awaiting a builder', async () => await writer(), 'no mode'],
    ['a missing condition', () => writer().overwrite(), 'Expected a condition'],
    ['an empty condition', () => writer().overwrite(' '), 'condition'],
    ['overwritePartitions on a flat table', () => writer().overwritePartitions(), 'no partition directories'],
    ['a mistyped run option', () => writer().append({ worker: 2 }), 'Did you mean workers?'],
    ['a mistyped option', () => writer().option('compresion', 'zstd').append(), 'Did you mean compression?'],
    ['a mistyped format', () => writer().using('parqet').append(), 'Did you mean parquet?'],
    ['an option of the wrong type', () => writer().append({ workers: '2' }), 'must be a whole number'],
    ['a size that is none', () => writer().append({ memory: 'lots' }), 'such as 512MB'],
    ['a path for rows', async () => from('a.csv'), 'use fromFiles'],
    ['an empty path', async () => from([]).writeTo(''), 'Expected a path'],
    ['a mistyped type', async () => from([], { schema: 'a strng' }), 'Did you mean string?'],
  ])('%s is refused', async (_, call, message) => {
    await expect(call()).rejects.toMatchObject({
      code: 'INVALID_ARGUMENT',
      message: expect.stringContaining(message),
    });
  });
});
