import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { rebuild } from '../../../src/connector/recipe.js';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { formatSchema } from '../../../src/data/schema/types.js';
import { LakesinkError } from '../../../src/errors.js';
import { batchOf } from '../../support/arbitraries.js';
import { cellsOf } from '../../support/cells.js';
import { literal, sql } from '../../support/duckdb.js';
import { duckdbCells } from '../../support/duckdb-cells.js';
import { scratch } from '../../support/scratch.js';
import { decode, encode, plan, readParquet } from './files.js';

async function saved(query, options = '') {
  const path = join(scratch(), 'input.parquet');
  await sql(`copy (${query}) to ${literal(path)} (format parquet, ${options || 'compression snappy'})`);
  return path;
}

const mixed = (
  rows,
) => `select i::int i, i * 1000003 big, if(i % 7 = 0, null, i / 3) d, (i / 7)::float f, i % 3 = 0 b,
  md5(i::text) || 'é' s, 'k' || i % 5 k, (i * -1.01)::decimal(30,2) wide, (i / 10)::decimal(8,1) narrow,
  if(i % 5 = 0, null, [{'a': i, 'b': range(i % 4)}, null]) list, map {'x': i, 'y': null} m from range(${rows}) r(i)`;

test.each([
  'compression snappy',
  'compression zstd, parquet_version v2',
  'compression gzip',
  'compression brotli',
  'compression lz4_raw, parquet_version v2',
])("DuckDB's file with %s arrives exact", async (options) => {
  const path = await saved(mixed(2500), `${options}, row_group_size 2048`);
  const { batches } = await readParquet([path]);
  expect(cellsOf(...batches)).toEqual(await duckdbCells(`from ${literal(path)}`));
});

test('a row group longer than a batch keeps its lists in step', async () => {
  const { batches } = await readParquet([await saved('select i, range(i % 3) l from range(40000) r(i)')]);
  expect(batches.length).toBeGreaterThan(1);
  const rows = cellsOf(...batches);
  expect(rows.filter(([i, list], row) => Number(i) === row && list.length === row % 3)).toHaveLength(40_000);
});

const UUID = '00112233-4455-6677-8899-aabbccddeeff';
test.each([
  ['255::utinyint', 'smallint', 255],
  ['65535::usmallint', 'int', 65_535],
  ['4294967295::uinteger', 'bigint', 2n ** 32n - 1n],
  ['18446744073709551615::ubigint', 'decimal(20,0)', 2n ** 64n - 1n],
  ["'1969-12-31 23:59:59.999'::timestamp_ms", 'timestamp_ntz', -1000n],
  ["'1969-12-31 23:59:59.999999'::timestamp_ns", 'timestamp_ntz', -1n],
  ["'1970-01-01 00:00:01Z'::timestamptz", 'timestamp', 1_000_000n],
  [`'${UUID}'::uuid`, 'string', UUID],
])('%s becomes %s', async (value, type, cell) => {
  const { schema, batches } = await readParquet([await saved(`select ${value} x`)]);
  expect([formatSchema(schema), cellsOf(...batches)]).toEqual([`x ${type}`, [[cell]]]);
});

test.each([
  ['[interval 1 day]', 'UNSUPPORTED'],
  ["'2020-01-01 00:00:00.000000001'::timestamp_ns", 'INVALID_VALUE'],
])('%s is refused by name, and a schema can leave it out', async (value, code) => {
  const path = await saved(`select 1 a, ${value} odd`);
  await expect(readParquet([path])).rejects.toMatchObject({ code, place: { file: path, column: 'odd' } });
  const { batches, warnings } = await readParquet([path], { schema: parseSchema('A bigint') });
  expect([cellsOf(...batches), warnings]).toEqual([[[1n]], [expect.stringContaining('odd')]]);
});

test('files are matched by name, and widened without loss', async () => {
  const paths = [
    await saved("select 1 a, 1.5 p, {'x': 1} s"),
    await saved("select 100 p, 2::bigint A, 'z' c, {'y': 2} s"),
  ];
  const { schema, batches } = await readParquet(paths);
  expect(formatSchema(schema)).toBe('a bigint, p decimal(11,1), s struct<x: int, y: int>, c string');
  expect(cellsOf(...batches)).toEqual([
    [1n, 15n, [1, null], null],
    [2n, 1000n, [null, 2], 'z'],
  ]);
});

test('types that nothing holds, and schemas that do not fit, are refused', async () => {
  const paths = [await saved('select 300::bigint price'), await saved('select 1::double price')];
  await expect(plan(paths)).rejects.toThrow(/price is bigint in .* and double in/);
  await expect(plan(paths, { schema: parseSchema('prize int') })).rejects.toThrow(/prize.*price/);
  await expect(readParquet(paths, { schema: parseSchema('price tinyint') })).rejects.toThrow(
    /row 1, column price/,
  );
});

test("splits are row groups, and their factory's recipe reads them", async () => {
  const scan = await plan([await saved('from range(5000)', 'row_group_size 2048')], { splitBytes: 1 });
  const splits = scan.planInputPartitions();
  expect(splits).toHaveLength(3);
  const reader = (await rebuild(structuredClone(scan.createReaderFactory().recipe()))).createColumnarReader(
    splits[1],
  );
  await reader.next();
  expect(cellsOf(reader.get())[0]).toEqual([2048n]);
  expect(reader.currentMetricsValues()).toEqual([{ name: 'bytesRead', value: splits[1].sizeInBytes }]);
  await reader.close();
});

test('a stream is read too', async () => {
  const bytes = readFileSync(await saved('select 7 a'));
  const stream = Readable.from([bytes.subarray(0, 9), bytes.subarray(9)]);
  expect(cellsOf(...(await readParquet([{ name: 'stdin', stream }])).batches)).toEqual([[7]]);
});

test("a table's file gives the columns asked for, from the row groups that may match", async () => {
  const stored = parseSchema('id int, name string');
  const { bytes } = await encode(
    stored,
    [
      batchOf(stored, [
        [1, 'a'],
        [2, 'b'],
        [3, 'c'],
      ]),
    ],
    { rowGroupRows: 1 },
  );
  const schema = parseSchema('ID int, Name string, added date');
  const mayMatch = ({ columns }) => columns.get('ID').max >= 2 && columns.get('Name').min !== 'c';
  const columns = parseSchema('added date, Name string');
  expect(cellsOf(...(await decode(bytes, schema, { columns, mayMatch })))).toEqual([[null, 'b']]);
  expect(cellsOf(...(await decode(bytes, schema, { columns: { fields: [] } })))).toEqual([[], [], []]);
});

test('a changed value fails its checksum', async () => {
  const schema = parseSchema('s string');
  const { bytes } = await encode(schema, [batchOf(schema, [['hello']])], { compression: 'none' });
  bytes.write('j', bytes.indexOf('hello'));
  await expect(decode(bytes, schema)).rejects.toMatchObject({
    code: 'TABLE_DAMAGED',
    message: expect.stringMatching(/part.parquet, column s: .*checksum/),
  });
});

test.each([
  'compression uncompressed',
  'compression uncompressed, parquet_version v2',
  'compression lz4_raw',
  'compression zstd',
])('damage to a file with %s gives whole rows, or an error that names it', async (options) => {
  const whole = readFileSync(await saved(mixed(40), options));
  const place = fc.noBias(fc.nat(whole.length - 1));
  const edits = fc.array(fc.tuple(place, fc.nat(255), fc.constantFrom(1, 1, 1, 6)), {
    minLength: 1,
    maxLength: 2,
  });
  const property = fc.asyncProperty(
    edits,
    fc.oneof(place, ...Array(7).fill(fc.constant(whole.length))),
    async (changes, size) => {
      const bytes = Buffer.from(whole);
      for (const [at, byte, count] of changes) bytes.subarray(at, at + count).fill(byte);
      const outcome = await readParquet([{ name: 'bad.parquet', stream: [bytes.subarray(0, size)] }]).catch(
        (error) => error,
      );
      if (outcome instanceof Error) {
        expect(outcome).toBeInstanceOf(LakesinkError);
        expect(outcome.message).toContain('bad.parquet');
      } else {
        expect(cellsOf(...outcome.batches)).toHaveLength(40);
      }
    },
  );
  await fc.assert(property, { numRuns: 4 * Number(process.env.RUNS ?? 40) });
});

test('readers that may write over their batches give the same rows in less memory, side by side', async () => {
  const path = `${scratch()}/coded.parquet`;
  // Each row group is more than one batch, so a page outlives the batch that it began in.
  const rows = `select (i * i // 7 % 101)::bigint as a, 'k' || i // 3 % 11 as b from range(163840) t(i)`;
  await sql(`copy (${rows}) to ${literal(path)} (row_group_size 40960)`);
  const scan = await plan([path], { splitBytes: 1 });
  const factory = scan.createReaderFactory();
  const buffers = new Set();

  async function wrongRows(split) {
    const reader = await factory.createColumnarReader(split, { reuse: true });
    let [i, wrong] = [split.from * 40_960, 0];
    while (await reader.next()) {
      await new Promise(setImmediate);
      buffers.add(reader.get().columns[0].values.buffer);
      for (const [a, b] of cellsOf(reader.get())) {
        wrong += Number(Number(a) !== Math.floor((i * i) / 7) % 101 || b !== `k${Math.floor(i / 3) % 11}`);
        i++;
      }
    }
    await reader.close();
    return [i, wrong];
  }

  const [first, ...others] = await scan.planInputPartitions();
  const results = [await wrongRows(first), ...(await Promise.all(others.map(wrongRows)))];
  expect(results).toEqual([1, 2, 3, 4].map((groups) => [groups * 40_960, 0]));
  expect(buffers.size).toBeLessThan(4);
});
