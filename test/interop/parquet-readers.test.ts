import { join } from 'node:path';
import polars from 'nodejs-polars';
import { describe, expect, test } from 'vitest';
import { parseSchema } from '../../src/data/schema/parse-schema.js';
import { writeParquet } from '../formats/parquet/files.js';
import { batchOf } from '../support/arbitraries.js';
import { differences, literal } from '../support/duckdb.js';
import { scratch } from '../support/scratch.js';
import { clickhouse } from './clickhouse.js';

const schema = parseSchema(
  `id int not null, flag boolean, tiny tinyint, big bigint, ratio double, price decimal(9,2), huge decimal(38,0),
   text string, day date, at timestamp, tags array<string>, point struct<x: int, y: float>`,
);
const NINES = 10n ** 38n - 1n;
const SAMPLES = [
  [true, -128, 2n ** 53n + 1n, 0.1, 1999n, NINES, '😀', 19_782, -315_619_199_999_999n, ['a', null], [1, 0.5]],
  [null, null, null, null, null, null, null, null, null, [], [null, null]],
  [false, 127, -(2n ** 63n), -1e300, -1n, -NINES, '\uFFFD', 0, 0n, ['b'], [-1, 2]],
];
const rows = Array.from({ length: 3000 }, (_, id) => [id, ...SAMPLES[id % 3]]);

describe.each(['snappy', 'zstd', 'gzip', 'none'])('%s', (compression) => {
  async function sample() {
    const path = join(scratch(), 'sample.parquet');
    await writeParquet(path, schema, [batchOf(schema, rows)], {
      compression,
      pageSize: 2000,
      rowGroupRows: 1000,
    });
    return path;
  }

  test('ClickHouse reads the values, and its filters lose no row', async () => {
    const file = `file(${literal(await sample())}, Parquet)`;
    const columns =
      'flag, tiny, big, ratio, price, huge, text, day, toUnixTimestamp64Micro(at), tags, point.x';
    expect(clickhouse(`select ${columns} from ${file} where id >= 2997 order by id`)).toEqual([
      [
        true,
        -128,
        '9007199254740993',
        0.1,
        '19.99',
        `${NINES}`,
        '😀',
        '2024-02-29',
        '-315619199999999',
        ['a', null],
        1,
      ],
      [null, null, null, null, null, null, null, null, null, [], null],
      [
        false,
        127,
        '-9223372036854775808',
        -1e300,
        '-0.01',
        `-${NINES}`,
        '\uFFFD',
        '1970-01-01',
        '0',
        ['b'],
        -1,
      ],
    ]);
    for (const condition of ["text = '😀'", "text = '\uFFFD'", 'price < 0', 'huge < 0', 'big is null']) {
      expect(clickhouse(`select count() from ${file} where ${condition}`)).toEqual([['1000']]);
    }
  });

  test('Polars reads the values, and its filters lose no row', async () => {
    const path = await sample();
    // Its JavaScript values would round, so what it read goes to DuckDB as a file of its own.
    polars.readParquet(path).writeParquet(`${path}.copy`);
    expect(await differences(`from ${literal(path)}`, `from read_parquet(${literal(`${path}.copy`)})`)).toBe(
      0,
    );
    const found = await polars
      .scanParquet(path)
      .filter(polars.col('text').eq(polars.lit('😀')))
      .collect();
    expect(found.getColumn('id').toArray()).toEqual(rows.map(([id]) => id).filter((id) => id % 3 === 0));
  });
});

test('both read a column whose pages are all null, then coded, then plain', async () => {
  const columns = parseSchema('n bigint, s string');
  const keys = Array.from({ length: 400_000 }, (_, i) => (i < 100_000 ? null : i < 170_000 ? i % 9 : i));
  const cells = keys.map((key) => (key === null ? [null, null] : [BigInt(key), String(key)]));
  const path = join(scratch(), 'mixed.parquet');
  await writeParquet(path, columns, [batchOf(columns, cells)]);
  const total = keys.reduce((sum, key) => sum + (key ?? 0), 0);
  expect(clickhouse(`select sum(n), sum(toInt64(s)) from file(${literal(path)}, Parquet)`)).toEqual([
    [`${total}`, `${total}`],
  ]);
  const frame = polars.readParquet(path);
  for (const name of ['n', 's']) expect(frame.getColumn(name).toArray().join() === keys.join()).toBe(true);
});
