import { copyFileSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import * as arrow from 'apache-arrow';
import { from, fromFiles, openTable, recoverTable, verifyTable } from 'lakesink';
import { describe, expect, test } from 'vitest';
import { literal, sql } from '../support/duckdb.js';
import { dataFiles } from '../support/files.js';
import { scratch } from '../support/scratch.js';

// Files and directories as other tools leave them. Those that need Python are in test/interop/spark.

const rowsOf = async (table) => (await openTable(table)).scan().toArray();
const saying = (...texts) => texts.map((text) => expect.stringMatching(text));

async function loaded(source, format = 'parquet') {
  const table = join(scratch(), 't');
  const { warnings } = await source.writeTo(table).using(format).create();
  return { rows: await rowsOf(table), warnings };
}

async function byDuckDB(query) {
  const path = join(scratch(), 'input.parquet');
  await sql(`copy (${query}) to ${literal(path)}`);
  return path;
}

function directoryOf(files) {
  const directory = scratch();
  for (const [path, contents] of Object.entries(files)) {
    mkdirSync(dirname(join(directory, path)), { recursive: true });
    writeFileSync(join(directory, path), contents);
  }
  return directory;
}

const longs = (type, ...values) =>
  arrow.makeVector(arrow.makeData({ type, data: BigInt64Array.from(values), length: values.length }));

describe('times that no type holds', () => {
  test('a TIME column is ISO 8601 text', async () => {
    const input = await byDuckDB(
      "select '09:30:00.25'::time a, ['24:00'::time, null] b, '09:30:00+02'::timetz c",
    );
    const { rows, warnings } = await loaded(fromFiles(input));
    expect(rows).toEqual([{ a: '09:30:00.25', b: ['24:00:00', null], c: '07:30:00Z' }]);
    expect(warnings).toEqual(saying(/a holds times of day.*text/, /b holds/, /c holds/));
  });

  test("Arrow's durations and times of day are too", async () => {
    const { rows, warnings } = await loaded(
      from([
        new arrow.Table({
          d: longs(new arrow.DurationSecond(), 90n),
          t: longs(new arrow.TimeMicrosecond(), 1n),
        }),
        new arrow.Table({
          d: longs(new arrow.DurationNanosecond(), 90n * 10n ** 9n),
          t: arrow.vectorFromArray([3600], new arrow.TimeSecond()),
        }),
      ]),
    );
    expect(rows).toEqual([
      { d: 'PT90S', t: '00:00:00.000001' },
      { d: 'PT90S', t: '01:00:00' },
    ]);
    expect(warnings).toEqual(
      saying(/d holds durations in seconds/, /t holds/, /d holds .* nanoseconds/, /t holds/),
    );
  });

  test('an Arrow column of pandas periods needs a schema, and another extension type is announced', async () => {
    const extended = (name, options?) => {
      const field = new arrow.Field('v', new arrow.Int64(), true, new Map([['ARROW:extension:name', name]]));
      const data = arrow.makeData({
        type: new arrow.Struct([field]),
        children: longs(field.type, 648n).data,
      });
      return from(new arrow.RecordBatch(new arrow.Schema([field]), data), options);
    };
    await expect(loaded(extended('pandas.period'))).rejects.toThrow(/Column v holds pandas periods/);
    expect(await loaded(extended('pandas.period', { schema: 'v bigint' }))).toEqual({
      rows: [{ v: 648n }],
      warnings: saying(/pandas periods.*As the schema asks/),
    });
    expect((await loaded(extended('shop.cents'))).warnings).toEqual(saying(/v holds .*'shop.cents'/));
  });
});

describe('a value that a scan could not give back', () => {
  test.each([
    ["'-infinity'::timestamptz", /'-infinity' does not fit timestamp/],
    ["'infinity'::timestamp", /'infinity' does not fit timestamp_ntz/],
    ["'-infinity'::date", /'-infinity' does not fit date/],
    ["[{'at': 'infinity'::timestamptz}]", /'infinity'/],
    ["map {'a': 'infinity'::date}", /'infinity'/],
    ["'280000-01-01 00:00:00Z'::timestamptz", /range of a JavaScript Date/],
  ])('%s is refused as an input and in an adoption', async (value, message) => {
    const input = await byDuckDB(`select null v union all select ${value}`);
    const refusal = {
      code: 'INVALID_VALUE',
      message: expect.stringMatching(message),
      place: { row: 2, column: 'v' },
    };
    await expect(loaded(fromFiles(input))).rejects.toMatchObject(refusal);
    await expect(
      from([{ v: null }])
        .writeTo(dirname(input))
        .append(),
    ).rejects.toMatchObject(refusal);
  });

  test('is refused when text spells it, or a cast makes it', async () => {
    const far = '+280000-01-01T00:00:00';
    const refusal = /Column at: .*range of a JavaScript Date/;
    await expect(loaded(fromFiles(directoryOf({ 'a.csv': `at\n${far}Z\n` })))).rejects.toThrow(refusal);
    await expect(loaded(from([{ at: `${far}Z` }], { schema: 'at timestamp' }))).rejects.toThrow(refusal);
    const table = join(scratch(), 't');
    await from([{ at: new Date(0) }])
      .writeTo(table)
      .create();
    await expect(
      from([{ at: far }], { schema: 'at timestamp_ntz' })
        .writeTo(table)
        .append(),
    ).rejects.toThrow(refusal);
  });

  test('is refused in Arrow data, and the last instant of a Date is not', async () => {
    const instants = (micros) =>
      from(new arrow.Table({ v: longs(new arrow.TimestampMicrosecond('UTC'), micros) }));
    const last = 8_640_000_000_000_000_000n;
    await expect(loaded(instants(last + 1n))).rejects.toThrow(/Row 1, column v/);
    await expect(loaded(instants(-last - 1n))).rejects.toThrow(/Row 1, column v/);
    expect((await loaded(instants(last))).rows[0].v.micros).toBe(last);
  });
});

describe('a directory named k=NULL', () => {
  const files = { 'k=NULL/a.csv': 'v\n1\n', 'k=x/a.csv': 'v\n2\n' };
  const keysOf = (rows) => rows.map(({ k }) => k);

  test("is the text, with a warning that it may be an old DuckDB's null", async () => {
    const directory = directoryOf(files);
    const { rows, warnings } = await loaded(fromFiles(directory));
    expect([keysOf(rows), warnings]).toEqual([['NULL', 'x'], saying(/k=NULL.*k=__HIVE_DEFAULT_PARTITION__/)]);
    expect(
      (
        await from([{ v: 3, k: 'y' }])
          .writeTo(directory)
          .append()
      ).warnings,
    ).toEqual(warnings);
    expect(keysOf(await rowsOf(directory))).toEqual(['NULL', 'x', 'y']);
  });

  test('needs no warning beside a null, as DuckDB writes the two today', async () => {
    const directory = join(scratch(), 'in');
    await sql(
      `copy (from (values (1, 'NULL'), (2, null)) t(v, k)) to ${literal(directory)} (format parquet, partition_by k)`,
    );
    const { rows, warnings } = await loaded(fromFiles(directory));
    expect([keysOf(rows).sort(), warnings]).toEqual([['NULL', null], []]);
  });

  test('is null in a column that cannot hold text', async () => {
    const { rows, warnings } = await loaded(
      fromFiles(directoryOf({ 'k=NULL/a.csv': 'v\n1\n' }), { schema: 'v int, k int' }),
    );
    expect([rows, warnings]).toEqual([[{ v: 1, k: null }], []]);
  });
});

describe("Hive's files", () => {
  async function hiveDirectory(extension, format = 'orc') {
    const table = join(scratch(), 't');
    await from([{ v: 1 }])
      .writeTo(table)
      .using(format)
      .create();
    const directory = directoryOf(format === 'orc' ? { [`k=a/000000_0${extension}`]: '' } : {});
    mkdirSync(join(directory, 'k=a'), { recursive: true });
    copyFileSync(join(table, dataFiles(table)[0]), join(directory, `k=a/000001_0${extension}`));
    return directory;
  }

  test.each([
    ['', 'orc'],
    ['.orc', 'orc'],
    ['', 'parquet'],
  ])('with the extension "%s", in %s, are read, adopted and replaced', async (extension, format) => {
    const directory = await hiveDirectory(extension, format);
    expect(await loaded(fromFiles(directory))).toEqual({ rows: [{ v: 1n, k: 'a' }], warnings: [] });
    await from([{ v: 2, k: 'b' }])
      .writeTo(directory)
      .append();
    expect((await rowsOf(directory)).map(({ v }) => v)).toEqual([1n, 2n]);
    expect((await verifyTable(directory)).problems).toEqual([]);
    await (await openTable(directory)).compact();
    await from([{ v: 3, k: 'a' }])
      .writeTo(directory)
      .overwritePartitions();
    expect((await rowsOf(directory)).map(({ v }) => v).sort()).toEqual([2n, 3n]);
    expect((await verifyTable(directory)).problems).toEqual([]);
  });

  test('that are all empty add no rows, and cannot empty a table', async () => {
    const [table, input] = [join(scratch(), 't'), directoryOf({ 'a.orc': '' })];
    await expect(fromFiles(input).writeTo(table).create()).rejects.toThrow(/is empty.*Give a schema/);
    await from([{ v: 1 }])
      .writeTo(table)
      .create();
    expect((await fromFiles(input).writeTo(table).append()).numOutputRows).toBe(0);
    await expect(fromFiles(input).writeTo(table).overwriteAll()).rejects.toThrow(/failed export/);
  });

  test("do not make a directory of somebody's own files a table, nor an emptied file of ours sound", async () => {
    const write = from([{ v: 1 }]).writeTo(directoryOf({ '2024_01': 'ORCHARD notes\n' }));
    await expect(write.append()).rejects.toMatchObject({ code: 'NOT_A_TABLE' });
    const table = join(scratch(), 't');
    await from([{ v: 1 }])
      .writeTo(table)
      .using('orc')
      .create();
    writeFileSync(join(table, dataFiles(table)[0]), '');
    await expect(rowsOf(table)).rejects.toMatchObject({ code: 'TABLE_DAMAGED' });
  });
});

test('an adoption tells of a data file that an underscore hides, and its advice works', async () => {
  const table = directoryOf({ 'a.csv': 'v\n1\n', '_b.csv': 'v\n2\n', _SUCCESS: '', '_notes.txt': '' });
  const { warnings } = await from([{ v: 3 }])
    .writeTo(table)
    .append();
  expect(warnings).toEqual(saying(/_b\.csv was left out.*--resync/));
  renameSync(join(table, '_b.csv'), join(table, 'b.csv'));
  await recoverTable(table, { resync: true });
  expect(await rowsOf(table)).toHaveLength(3);
});

describe('the write that makes a table hard for another tool to read says so, once', () => {
  test('for a partition column that starts with an underscore', async () => {
    const writer = from([{ v: 1, _src: 'a' }])
      .writeTo(join(scratch(), 't'))
      .partitionedBy('_src');
    expect((await writer.create()).warnings).toEqual(saying(/pandas.*_src=/));
    expect((await writer.append()).warnings).toEqual([]);
  });

  test('for an instant in ORC, at any depth', async () => {
    const at = new Date(0);
    expect((await loaded(from([{ at }]), 'orc')).warnings).toEqual(saying(/Spark cannot read.* at\./));
    expect((await loaded(from([{ at }]))).warnings).toEqual([]);
    const table = join(scratch(), 't');
    const append = (row) => from([row]).writeTo(table).using('orc').option('mergeSchema', true).append();
    expect((await append({ v: 1 })).warnings).toEqual([]);
    expect((await append({ v: 1, log: [{ at }] })).warnings).toEqual(saying(/Spark cannot read.* log\./));
    expect((await append({ v: 1, log: [{ at }] })).warnings).toEqual([]);
  });
});
