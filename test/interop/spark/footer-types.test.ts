import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { from, fromFiles, openTable, recoverTable, verifyTable } from '../../../dist/index.js';
import { scratch } from '../../support/scratch.js';
import { python, runPython } from './session.js';

// Types whose unit or meaning stands only in a footer, in files that the real tools write.

/** `code` is Python that writes to `path`. */
async function written(code, path = join(scratch(), 'input.parquet')) {
  await runPython(`import datetime\npath = ${JSON.stringify(path)}\n${code}`);
  return path;
}

const byArrow = (values, type, path?) =>
  written(`pyarrow.parquet.write_table(pyarrow.table({"v": pyarrow.array(${values}, ${type})}), path)`, path);

const bySpark = (value, format) =>
  written(
    `spark.sql(${JSON.stringify(`select ${value} v`)}).write.format("${format}").save(path)`,
    join(scratch(), 'in'),
  );

const rowsOf = async (table, request?) => (await openTable(table)).scan(request).toArray();

async function loaded(input, options?) {
  const table = join(scratch(), 't');
  const { warnings, schema } = await fromFiles(input, options).writeTo(table).create();
  const rows = await rowsOf(table);
  return { table, warnings, schema, rows, values: rows.map(({ v }) => v) };
}

const saying = (...texts) => texts.map((text) => expect.stringMatching(text));

describe('durations', () => {
  test('of equal length are equal, whatever their units', async () => {
    const { values, warnings } = await loaded([
      await byArrow('[90]', 'pyarrow.duration("s")'),
      await byArrow('[90 * 10**9, -1, None]', 'pyarrow.duration("ns")'),
    ]);
    expect(values).toEqual(['PT90S', 'PT90S', '-PT0.000000001S', null]);
    expect(warnings).toEqual(
      saying(/v holds durations in seconds.*text/, /v holds durations in nanoseconds/),
    );
  });

  test('are found at any depth', async () => {
    const type = `pyarrow.struct([("n", pyarrow.int64()), ("a", pyarrow.large_list(pyarrow.duration("ms"))),
      ("m", pyarrow.map_(pyarrow.duration("s"), pyarrow.duration("us"))), ("z", pyarrow.int64())])`;
    const { values } = await loaded(
      await byArrow('[{"n": 1, "a": [1500, None], "m": [(2, 3)], "z": 4}]', type),
    );
    expect(values).toEqual([{ n: 1n, a: ['PT1.5S', null], m: new Map([['PT2S', 'PT0.000003S']]), z: 4n }]);
  });

  test('become numbers only by a schema, and never because the table has numbers', async () => {
    const input = await byArrow('[90]', 'pyarrow.duration("s")');
    const { table, values, warnings } = await loaded(input, { schema: 'v bigint' });
    expect([values, warnings]).toEqual([[90n], saying(/durations in seconds. As the schema asks/)]);
    await expect(fromFiles(input).writeTo(table).append()).rejects.toMatchObject({
      code: 'SCHEMA_MISMATCH',
      message: expect.stringMatching(/column v holds durations in seconds.*give a schema/),
    });
    expect(await rowsOf(table)).toHaveLength(1);
  });

  test('are adopted as text, and their numeric bounds skip no match', async () => {
    const table = scratch();
    await byArrow('[9, 50, 100]', 'pyarrow.duration("s")', join(table, 'a.parquet'));
    const { warnings } = await from([{ v: 'PT1S' }])
      .writeTo(table)
      .append();
    expect(warnings).toEqual(saying(/durations in seconds/));
    expect(await rowsOf(table, { where: "v = 'PT50S'" })).toEqual([{ v: 'PT50S' }]);
  });

  test('stay numbers in a table that took them in as numbers', async () => {
    const table = join(scratch(), 't');
    await from([], { schema: 'v bigint' }).writeTo(table).create();
    await byArrow('[90]', 'pyarrow.duration("s")', join(table, 'a.parquet'));
    await recoverTable(table, { resync: true });
    expect(await rowsOf(table, { where: 'v > 80' })).toEqual([{ v: 90n }]);
  });

  test('lose their unit only with a warning when the entry is damaged', async () => {
    const input = await byArrow('[90]', 'pyarrow.duration("s")');
    const bytes = readFileSync(input);
    const start = bytes.indexOf('/////');
    writeFileSync(input, bytes.fill('z', start + 12, start + 40));
    expect((await loaded(input)).warnings).toEqual(saying(/ARROW:schema that cannot be read/));
  });
});

test.each([
  ['[34200]', 'time32("s")', '09:30:00'],
  ['[34200250]', 'time32("ms")', '09:30:00.25'],
  ['[86399999999999]', 'time64("ns")', '23:59:59.999999999'],
])('the time of day %s in %s is text', async (value, type, text) => {
  const { values, warnings } = await loaded(await byArrow(value, `pyarrow.${type}`));
  expect([values, warnings]).toEqual([[text], saying(/times of day/)]);
});

describe('pandas', () => {
  const periods = (frequency) =>
    `pandas.period_range("1969-12-30 22:58:58", periods=14, freq="${frequency}")`;
  const span = (format) => `p.start_time.strftime("${format}") + "/" + p.end_time.strftime("${format}")`;

  test.each([
    ...['Y', 'Q', 'M', 'D', 'W', 'W-WED'].map((frequency) => [frequency, 'str(p)']),
    ...['Y-MAR', 'Q-JAN', 'Q-NOV'].map((frequency) => [frequency, span('%Y-%m')]),
    ['h', 'p.strftime("%Y-%m-%dT%H")'],
    ['min', 'p.strftime("%Y-%m-%dT%H:%M")'],
    ['s', 'p.start_time.isoformat()'],
    ['us', 'p.start_time.isoformat(timespec="microseconds").rstrip("0").rstrip(".")'],
  ])('periods of %s are the spans that pandas says', async (frequency, text) => {
    const input = await written(`pandas.DataFrame({"v": ${periods(frequency)}}).to_parquet(path)`);
    const { values, warnings } = await loaded(input);
    expect(values).toEqual(await runPython(`[${text} for p in ${periods(frequency)}]`));
    expect(warnings).toEqual(saying(/v holds pandas periods/));
  });

  test('periods that have no text are refused by column', async () => {
    const input = await written(`pandas.DataFrame({"v": ${periods('2M')}}).to_parquet(path)`);
    await expect(loaded(input)).rejects.toMatchObject({ code: 'UNSUPPORTED', place: { column: 'v' } });
  });

  test('a category of durations has its unit, and an interval tells of its closed side', async () => {
    const { rows, warnings } = await loaded(
      await written(
        'pandas.DataFrame({"c": pandas.Categorical(pandas.to_timedelta([90], unit="s")), "i": pandas.interval_range(0, 1)}).to_parquet(path)',
      ),
    );
    expect(rows).toEqual([{ c: 'PT90S', i: { left: 0n, right: 1n } }]);
    expect(warnings).toEqual(saying(/c holds durations/, /i holds .*pandas.interval.*right/));
  });

  const indexed = (ids, options = '') =>
    `pandas.DataFrame({"id": ${ids}, "v": range(len(${ids}))}).set_index("id").to_parquet(path, ${options})`;

  test.each([
    [[101n, 102n, 103n]],
    [[0n, 1n, 2n]],
    [[9n, 6n, 3n, 0n, -3n]],
    [[2n ** 60n + 1n, 2n ** 60n + 2n, 2n ** 60n + 3n]],
  ])('the named index %s is a column, in every row group', async (ids) => {
    const input = await written(indexed(`[${ids}]`, 'row_group_size=2'));
    expect(await python`pyarrow.parquet.read_schema(${input}).names`).toEqual(['v']);
    const { rows, warnings } = await loaded(input);
    expect([rows, warnings]).toEqual([ids.map((id, v) => ({ v: BigInt(v), id })), []]);
  });

  test.each([
    ['the default index', 'pandas.DataFrame({"v": [1, 2]})', []],
    ['an index that is a column too', 'pandas.DataFrame({"v": [1, 2]}).set_index("v", drop=False)', []],
    ['an index without a name', 'pandas.DataFrame({"v": [1, 2]}, index=range(5, 7))', [/without a name/]],
  ])('%s adds no column', async (_, frame, expected) => {
    const { schema, warnings } = await loaded(await written(`${frame}.to_parquet(path)`));
    expect([schema, warnings]).toEqual(['v bigint', saying(...expected)]);
  });

  test("an index is not made up for some of a frame's rows", async () => {
    const input = await written(
      `${indexed('[101, 102, 103]')}\npyarrow.parquet.write_table(pyarrow.parquet.read_table(path).slice(1), path)`,
    );
    const { schema, warnings } = await loaded(input);
    expect([schema, warnings]).toEqual(['v bigint', saying(/lacks the values of its pandas index 'id'/)]);
  });

  test('an adopted index can be searched and changed', async () => {
    const table = scratch();
    await written(indexed('[101, 102, 103]', 'row_group_size=2'), join(table, 'a.parquet'));
    await from([{ id: 104, v: 3 }])
      .writeTo(table)
      .append();
    expect(await rowsOf(table, { where: 'id = 103' })).toEqual([{ v: 2n, id: 103n }]);
    await (await openTable(table)).compact();
    expect((await rowsOf(table)).map(({ id }) => id).sort()).toEqual([101n, 102n, 103n, 104n]);
    expect((await verifyTable(table)).problems).toEqual([]);
  });
});

test("Polars' wide integers, durations and times are exact", async () => {
  const [least, most] = [-(2n ** 127n), 2n ** 128n - 1n];
  const { rows, warnings } = await loaded(
    await written(`polars.DataFrame({
      "i": polars.Series([${least}, 258], dtype=polars.Int128),
      "u": polars.Series([${most}, None], dtype=polars.UInt128),
      "l": polars.Series([[-2], []], dtype=polars.List(polars.Int128)),
      "d": polars.Series([1500, 0], dtype=polars.Duration("ms")),
      "t": [datetime.time(9, 30), None]}).write_parquet(path)`),
  );
  expect(rows).toEqual([
    { i: String(least), u: String(most), l: ['-2'], d: 'PT1.5S', t: '09:30:00' },
    { i: '258', u: null, l: [], d: 'PT0S', t: null },
  ]);
  expect(warnings).toHaveLength(5);
});

test('a map that has a key twice is refused, since a scan would lose one', async () => {
  const input = await byArrow(
    '[[("a", 1)], [("a", 1), ("a", 2)]]',
    'pyarrow.map_(pyarrow.string(), pyarrow.int32())',
  );
  await expect(loaded(input)).rejects.toThrow(/row 2, column v: .*keys are equal/);
});

describe('Spark', () => {
  test.each(['parquet', 'orc'])('intervals in %s are text, at any depth', async (format) => {
    const value = `named_struct('n', 1, 'months', interval '1-2' year to month, 'years', interval '-2' year,
      'list', array(interval '90' second, null), 'map', map('a', interval '1 00:00:00.5' day to second))`;
    const { values, warnings } = await loaded(await bySpark(value, format));
    expect(values).toEqual([
      { n: 1, months: 'P14M', years: '-P24M', list: ['PT90S', null], map: new Map([['a', 'PT86400.5S']]) },
    ]);
    expect(warnings).toEqual(saying(/intervals in months/, /durations in microseconds/));
  });

  test('a time of day is text', async () => {
    await python`spark.conf.set("spark.sql.timeType.enabled", True)`;
    expect((await loaded(await bySpark("time'09:30:00.25'", 'parquet'))).values).toEqual(['09:30:00.25']);
  });

  test('a `timestamp_ntz` in ORC, which is stored as a bigint, keeps its type', async () => {
    const { schema, values, warnings } = await loaded(
      await bySpark("timestamp_ntz'1970-01-01 00:00:01'", 'orc'),
    );
    expect([schema, values, warnings]).toEqual(['v timestamp_ntz', ['1970-01-01T00:00:01'], []]);
  });

  test.each([true, false])('a variant is refused by column (marked: %s)', async (marked) => {
    await python`spark.conf.set("spark.sql.parquet.variant.annotateLogicalType.enabled", ${String(marked)})`;
    await expect(loaded(await bySpark(`parse_json('{"a": 1}')`, 'parquet'))).rejects.toMatchObject({
      code: 'UNSUPPORTED',
      place: { column: 'v' },
    });
  });

  test('and pyarrow write the text NULL as it is, and so it is read', async () => {
    const [one, other] = [join(scratch(), 'in'), join(scratch(), 'in')];
    await python`spark.sql("select * from values (1, 'NULL'), (2, null) t(v, k)").write.partitionBy("k").parquet(${one})`;
    await python`pyarrow.parquet.write_to_dataset(pyarrow.table({"v": [1, 2], "k": ["NULL", None]}), ${other}, ["k"])`;
    for (const input of [one, other]) {
      const { rows, warnings } = await loaded(input);
      expect([rows.map(({ k }) => k), warnings]).toEqual([['NULL', null], []]);
    }
  });
});
