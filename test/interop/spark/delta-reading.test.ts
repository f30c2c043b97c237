import { readdirSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { days, from, hours, months, openTable, years } from '../../../dist/index.js';
import { duckdbCells } from '../../support/duckdb-cells.js';
import { clickhouse } from '../clickhouse.js';
import { delta, newPath, PEERS, scanned } from './delta-peers.js';
import { ALL, sampleOf, without } from './sample.js';
import { python, sql, textOf } from './session.js';

// Spark, deltalake and ClickHouse read the Delta tables that lakesink wrote.

const writer = (path, rows, schema) => from(rows, { schema }).writeTo(path).using('delta');

async function tableOf({ rows, schema }, ...partitioning) {
  const path = newPath();
  const plain = writer(path, rows, schema);
  await (partitioning.length > 0 ? plain.partitionedBy(...partitioning) : plain).create();
  return path;
}

async function expectEveryPeer(path, query, rows) {
  for (const [peer, read] of Object.entries(PEERS)) expect.soft(await read(path, query), peer).toEqual(rows);
}

/** The table's cells as deltalake gives them to Arrow. */
async function cellsInDeltalake(path) {
  const copy = `${path}.parquet`;
  await python`pyarrow.parquet.write_table(deltalake.DeltaTable(${path}).to_pyarrow_table(engine="datafusion"), ${copy})`;
  return duckdbCells(`from '${copy}' order by id`);
}

/** The same rows as plain Parquet, which other tests check. */
async function parquetOf({ rows, schema }) {
  const path = newPath();
  await from(rows, { schema }).writeTo(path).create();
  return `${path}/*.parquet`;
}

describe('every type', () => {
  const sample = sampleOf(ALL);

  test('is read by Spark', async () => {
    const table = `select * from ${delta(await tableOf(sample))}`;
    expect(await sql(`describe query ${table}`)).toEqual(await sql(`describe query ${sample.query}`));
    expect(await textOf(table)).toEqual(await textOf(sample.query));
  });

  test('is read by deltalake', async () => {
    const expected = await duckdbCells(`from '${await parquetOf(sample)}' order by id`);
    expect(await cellsInDeltalake(await tableOf(sample))).toEqual(expected);
  });

  test('is read by ClickHouse', async () => {
    // Its calendar begins in 1900, and the sample's second row is older.
    const rows = sample.rows.with(1, { ...sample.rows[1], day: '1900-01-01', at: '1900-01-01T00:00:00.5Z' });
    const expected = clickhouse(`select * from file('${await parquetOf({ ...sample, rows })}') order by id`);
    expect(expected).toHaveLength(3);
    expect(await PEERS.ClickHouse(await tableOf({ ...sample, rows }), 'select * from t order by id')).toEqual(
      expected,
    );
  });

  test('that can be a partition value is read as one', async () => {
    const columns = without('bytes', 'tags', 'counts', 'point');
    const scalars = sampleOf(columns);
    const path = await tableOf(scalars, ...columns);
    expect(await textOf(`select * from ${delta(path)}`)).toEqual(await textOf(scalars.query));
    expect(await cellsInDeltalake(path)).toEqual(
      await duckdbCells(`from '${await parquetOf(scalars)}' order by id`),
    );
  });
});

test('awkward partition values are read, and found by a filter', async () => {
  const values = [
    'a/b',
    'a b',
    'a+b',
    '100%',
    '%2F',
    'x=y',
    'é😀',
    'a:b#c?d',
    '"[{',
    ' ',
    '..',
    'NULL',
    null,
  ];
  const rows = values.map((p, id) => ({ id, p }));
  const path = await tableOf({ rows, schema: 'id int, p string' }, 'p');
  await expectEveryPeer(path, 'select id, p from t order by id', rows.map(Object.values));
  await expectEveryPeer(path, "select id from t where p = '%2F' or p is null order by id", [[4], [12]]);
});

test.each([
  ['none', ['a-b', 'a.b', 'x%y', 'é😀', 'Upper']],
  ['name', ['a b', 'a.b', 'x,y;z', '(é)=😀', 'Upper']],
])('awkward column names are read with the column mapping %s', async (mode, names) => {
  const path = newPath();
  const schema = ['id', ...names].map((name) => `\`${name}\` int`).join(', ');
  const rows = [1, 2].map((id) => ({
    id,
    ...Object.fromEntries(names.map((name, at) => [name, 10 * id + at])),
  }));
  await writer(path, rows, schema)
    .tableProperty('delta.columnMapping.mode', mode)
    .partitionedBy(names[2])
    .create();
  // ClickHouse cannot filter a Delta table by a column with a dot in its name.
  const query = `select * from t where \`${names[0]}\` > 10 and \`${names[3]}\` = 23`;
  await expectEveryPeer(path, query, [Object.values(rows[1])]);
});

test.each([years, months, days, hours].map((period) => [period.name, period]))(
  'a table partitioned by %s is read and extended by Spark in another time zone',
  async (_, period) => {
    const times = ['2023-12-31T23:30:00Z', '2024-01-01T00:30:00Z', '2024-01-01T09:00:00Z', null];
    const path = await tableOf(
      { rows: times.map((at, id) => ({ id, at })), schema: 'id int, at timestamp' },
      period('at'),
    );
    await expectEveryPeer(path, 'select id from t order by id', [[0], [1], [2], [3]]);

    await sql("set time zone 'America/Los_Angeles'");
    onTestFinished(() => sql("set time zone 'UTC'"));
    const between = "at >= timestamp'2024-01-01T00:00:00Z' and at <= timestamp'2024-01-01T01:00:00Z'";
    expect(await PEERS.Spark(path, `select id from t where ${between}`)).toEqual([[1]]);
    await python`spark.sql("select 4 id, timestamp'2024-01-01T00:45:00Z' at").write.format("delta").mode("append").save(${path})`;
    const where = "at >= '2024-01-01T00:00:00Z' and at <= '2024-01-01T01:00:00Z'";
    expect(await scanned(path, ['id'], { where })).toEqual([[1], [4]]);
  },
);

describe('a filter on awkward values drops no matching row', () => {
  const long = 'x'.repeat(100);
  const highest = '\u{10FFFF}'.repeat(40);
  const schema =
    'id int, ratio double, single float, text string, at timestamp, big bigint, huge decimal(38,2)';
  const files = [
    [
      [0, 1, 0.1, `${long}a`, '2024-01-01T00:00:00.000001Z', 2n ** 53n + 1n, `${'9'.repeat(35)}8.99`],
      [1, Number.NaN, 0.1, `${long}z`, '2024-01-01T00:00:00.000999Z', 2n ** 63n - 1n, `${'9'.repeat(36)}.99`],
    ],
    [[2, -Infinity, 0.7, highest, '1969-12-31T23:59:59.999001Z', -(2n ** 53n) - 1n, '12345678901234567.89']],
    [[3, null, null, null, null, null, null]],
    [[4, 2, 3, '\uFFFD', '2025-01-01T00:00:00Z', 0n, '-0.01']],
  ];
  /** How each peer spells the literals on which they differ. */
  const SPELLINGS = {
    Spark: { time: (text) => `timestamp'${text}Z'`, exact: (text) => text, isNaN: "ratio = double('NaN')" },
    deltalake: {
      time: (text) => `'${text}Z'`,
      exact: (text) => `cast('${text}' as decimal(38,2))`,
      isNaN: "ratio = cast('NaN' as double)",
    },
    ClickHouse: {
      time: (text) => `toDateTime64('${text.replace('T', ' ')}', 6, 'UTC')`,
      exact: (text) => `toDecimal128('${text}', 2)`,
      isNaN: 'isNaN(ratio)',
    },
  };
  const filters = ({ time, exact, isNaN: notANumber }) => [
    [notANumber, [1]],
    ['ratio < 1.5', [0, 2]],
    ['single = cast(0.1 as float)', [0, 1]],
    ['single = cast(0.7 as float)', [2]],
    [`text = '${long}z'`, [1]],
    [`text > '${long}b'`, [1, 2, 4]],
    [`text >= '${highest}'`, [2]],
    ['text is null', [3]],
    [`at = ${time('2024-01-01T00:00:00.000999')}`, [1]],
    [`at <= ${time('1969-12-31T23:59:59.999001')}`, [2]],
    ['big = 9007199254740993', [0]],
    ['big > 9223372036854775806', [1]],
    ['big < -9007199254740992', [2]],
    [`huge >= ${exact(`${'9'.repeat(36)}.99`)}`, [1]],
    [`huge = ${exact('12345678901234567.89')}`, [2]],
  ];

  test.each(Object.keys(PEERS))('in %s', async (peer) => {
    const path = newPath();
    const names = ['id', 'ratio', 'single', 'text', 'at', 'big', 'huge'];
    const toRow = (cells) => Object.fromEntries(names.map((name, at) => [name, cells[at]]));
    for (const rows of files) await writer(path, rows.map(toRow), schema).append();
    for (const [where, ids] of filters(SPELLINGS[peer]))
      expect
        .soft((await PEERS[peer](path, `select id from t where ${where} order by id`)).flat(), where)
        .toEqual(ids);
  });
});

test('a table is read after changes of rows, compaction, a restore, checkpoints and the clean-up of its log', async () => {
  const path = newPath();
  const log = join(path, '_delta_log');
  const query = 'select id, p, v from t order by id';
  const append = (id) => writer(path, [{ id, p: `p${id % 2}`, v: 'old' }], 'id int, p string, v string');
  await append(0).partitionedBy('p').tableProperty('delta.checkpointInterval', 4).create();
  for (const id of [1, 2, 3, 4]) await append(id).append();
  const table = await openTable(path);
  await table.merge(
    [1, 5].map((id) => ({ id, p: 'p1', v: 'merged' })),
    { on: 'id' },
  );
  await table.update({ set: { v: 'updated' }, where: 'id = 2' });
  await table.delete('id = 0');
  const rows = [
    [1, 'p1', 'merged'],
    [2, 'p0', 'updated'],
    [3, 'p1', 'old'],
    [4, 'p0', 'old'],
    [5, 'p1', 'merged'],
  ];
  await expectEveryPeer(path, query, rows);

  const { version } = await table.compact();
  await append(9).overwriteAll();
  await expectEveryPeer(path, query, [[9, 'p1', 'old']]);
  await table.restore(version);
  expect(await sql(`select count(*) from ${delta(path)} version as of 4`)).toEqual([[5]]);

  const retentions = ['log', 'deletedFile'].map(
    (what) => `delta.${what}RetentionDuration = 'interval 1 second'`,
  );
  await sql(`alter table ${delta(path)} set tblproperties (${retentions})`);
  const longAgo = new Date(Date.now() - 60 * 86_400_000);
  for (const name of readdirSync(log)) utimesSync(join(log, name), longAgo, longAgo);
  for (const id of [6, 7, 8]) await append(id).append();
  await table.vacuum();
  expect(readdirSync(log)).not.toContain('00000000000000000000.json');
  await expectEveryPeer(path, query, [...rows, [6, 'p0', 'old'], [7, 'p1', 'old'], [8, 'p0', 'old']]);
  expect((await sql(`describe history ${delta(path)} limit 1`))[0][0]).toBe(version + 6);
  expect(await python`list(deltalake.DeltaTable(${path}).history(1))[0]["version"]`).toBe(version + 6);
});
