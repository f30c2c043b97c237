import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parquetMetadata, parquetSchema, readColumnIndex, readOffsetIndex } from 'hyparquet';
import { expect, test, vi } from 'vitest';
import { Options } from '../../../src/data/options.js';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { parquetFormat } from '../../../src/formats/parquet/parquet-format.js';
import { batchOf } from '../../support/arbitraries.js';
import { cellsOf } from '../../support/cells.js';
import { literal, sql } from '../../support/duckdb.js';
import { duckdbCells } from '../../support/duckdb-cells.js';
import { scratch } from '../../support/scratch.js';
import { decode, encode, writeParquet } from './files.js';

async function written(ddl, rows, options, context) {
  const [schema, path] = [parseSchema(ddl), join(scratch(), 'a.parquet')];
  const statistics = await writeParquet(path, schema, [batchOf(schema, rows)], options, context);
  const chunks = await sql(`from parquet_metadata(${literal(path)})`);
  return { schema, bytes: readFileSync(path), file: literal(path), statistics, chunks };
}
const hash = (value) => createHash('sha256').update(String(value)).digest('hex');
const range = (length, row) => Array.from({ length }, (_, i) => row(i));

test.each([
  ['string', ['\uFFFD', '😀', null], '\uFFFD', '😀'],
  ['string', [`a${'é'.repeat(99)}`], `a${'é'.repeat(31)}`, `a${'é'.repeat(30)}ê`],
  ['string', ['\u{10FFFF}'.repeat(99)], null, null],
  ['double', [0], '-0.0', '0.0'],
  ['double', [1, Number.NaN], null, null],
  ['bigint', [2n ** 31n, 1n, -(2n ** 32n), -1n], '-4294967296', '2147483648'],
  ['decimal(5,2)', [-150n, 25n, -1n], '-1.50', '0.25'],
  ['decimal(38,0)', [-1n, 2n ** 63n, 5n, -(2n ** 64n)], '-18446744073709551616', '9223372036854775808'],
  ['boolean', [true, false], 'false', 'true'],
])('bounds of %s, case %#, follow the format and hide no row', async (type, cells, min, max) => {
  const { file, chunks } = await written(
    `x ${type}`,
    cells.map((cell) => [cell]),
  );
  expect(chunks).toMatchObject([{ stats_min_value: min, stats_max_value: max }]);
  for (const { text } of await sql(`select x::text as text from ${file} where x is not null`)) {
    expect(await sql(`select 1 from ${file} where x = ${literal(text)}`)).toHaveLength(1);
  }
});

test('finishing gives the statistics of all row groups, as cells', async () => {
  const rows = [
    [5n, 'b', Number.NaN],
    [-7n, null, 2],
    [null, 'a', 1],
  ];
  const { statistics } = await written('p decimal(4,1), s string, d double', rows, { rowGroupRows: 1 });
  expect(statistics.numRows).toBe(3);
  expect(Object.fromEntries(statistics.columns)).toEqual({
    p: { min: -7n, max: 5n, nullCount: 1 },
    s: { min: 'a', max: 'b', nullCount: 1 },
    d: { min: 1, max: 2, nullCount: 0, hasNaN: true },
  });
});

test('dictionaries that fill up go on plain, and no value changes', async () => {
  const rows = range(300_000, (i) => {
    const key = i < 70_000 ? i % 100 : i;
    return [BigInt(key) << 20n, i % 11 === 0 ? null : `value ${key}`, i];
  });
  const { schema, bytes, file, chunks } = await written('n bigint, s string, i int', rows);
  const both = 'PLAIN_DICTIONARY, PLAIN, RLE';
  expect(chunks.map((chunk) => chunk.encodings)).toEqual([both, both, 'PLAIN, RLE']);
  const key = 'if(i < 70000, i % 100, i)::bigint';
  const isRight = `n = ${key} * 1048576 and s is not distinct from if(i % 11 = 0, null, 'value ' || ${key})`;
  expect(await sql(`select count(distinct i)::int n from ${file} where ${isRight}`)).toEqual([
    { n: 300_000 },
  ]);
  expect(cellsOf(...(await decode(bytes, schema))).join() === rows.join()).toBe(true);
});

test('the page indexes and the sort order are recorded', async () => {
  const sortedBy = [{ column: 'X', descending: false, nullsFirst: true }];
  const { bytes } = await written(
    'x int',
    range(8, (i) => [i < 4 ? null : i]),
    { pageSize: 8 },
    { sortedBy },
  );
  const { buffer } = new Uint8Array(bytes);
  const metadata = parquetMetadata(buffer);
  const [{ columns, sorting_columns }] = metadata.row_groups;
  const at = (offset) => ({ view: new DataView(buffer), offset: Number(offset) });
  expect(sorting_columns).toEqual([{ column_idx: 0, descending: false, nulls_first: true }]);
  const index = readColumnIndex(
    at(columns[0].column_index_offset),
    parquetSchema(metadata).children[0].element,
  );
  expect(index).toMatchObject({
    null_pages: [true, true, false, false],
    null_counts: [2n, 2n, 0n, 0n],
    boundary_order: 'ASCENDING',
  });
  expect([index.min_values.slice(2), index.max_values.slice(2)]).toEqual([
    [4, 6],
    [5, 7],
  ]);
  const pages = readOffsetIndex(at(columns[0].offset_index_offset)).page_locations;
  expect(pages.map((page) => page.first_row_index)).toEqual([0n, 2n, 4n, 6n]);
  expect(pages[3].offset + BigInt(pages[3].compressed_page_size)).toBe(
    4n + columns[0].meta_data.total_compressed_size,
  );
});

test('row groups of large rows close within the memory given', async () => {
  const rows = range(100, (i) => [hash(i).repeat(1600)]);
  const { file, chunks } = await written('s string', rows, {}, { memory: 3 << 20 });
  expect(Math.max(...chunks.map((chunk) => Number(chunk.total_uncompressed_size)))).toBeLessThan(2 << 20);
  expect(await duckdbCells(`from ${file}`)).toEqual(rows);
});

test('a file with no rows keeps its schema', async () => {
  const { file } = await written('a int, b array<string>', []);
  expect((await sql(`describe from ${file}`)).map((column) => column.column_type)).toEqual([
    'INTEGER',
    'VARCHAR[]',
  ]);
});

test('a null in a column that is not null is refused', async () => {
  const batch = batchOf(parseSchema('a int'), [[null]]);
  await expect(encode(parseSchema('a int not null'), [batch])).rejects.toMatchObject({
    code: 'INVALID_VALUE',
  });
});

test.each([{ compression: 'lzo' }, { compressionLevel: 3 }, { pageSize: '1GB' }, { rowGroupRows: 0 }])(
  '%o is refused',
  async (options) => {
    await expect(encode(parseSchema('a int'), [], options)).rejects.toMatchObject({
      code: 'INVALID_ARGUMENT',
    });
  },
);

const ONE_ROW = batchOf(parseSchema('a int'), [[1]]);
async function writerTo(write) {
  const factory = await parquetFormat.prepareWrite(ONE_ROW.schema, new Options({ rowGroupRows: 1 }));
  return factory.newWriter({ write }, { memory: 1 << 20 });
}

test("a sink's failure in the background fails the file", async () => {
  let calls = 0;
  const writer = await writerTo(async () => {
    if (calls++ === 0) throw new Error('disk full');
  });
  await writer.write(ONE_ROW);
  await sleep(5);
  await expect(writer.finish()).rejects.toThrow('disk full');
  await writer.abandon();
  expect(calls).toBe(1);
});

test('abandoning waits for the write that is under way', async () => {
  const events = [];
  const writer = await writerTo(() => sleep(20).then(() => events.push('written')));
  await writer.write(ONE_ROW);
  await sleep(1);
  await writer.abandon();
  expect(events).toEqual(['written']);
});

test('a call made before the last one settles is refused', async () => {
  const writer = await writerTo(async () => {});
  const first = writer.write(ONE_ROW);
  await expect(writer.write(ONE_ROW)).rejects.toThrow('Await each call');
  await first;
});

test('loading the Thrift structures leaves no globals', async () => {
  await encode(ONE_ROW.schema, []);
  expect(['FileMetaData', 'Statistics', 'KeyValue'].filter((name) => name in globalThis)).toEqual([]);
});

test('the event loop gets turns between the columns of a slow write', async () => {
  const schema = parseSchema('a int, b int, c int');
  const writer = (await parquetFormat.prepareWrite(schema, new Options())).newWriter(
    { write: async () => {} },
    { memory: 64 << 20 },
  );
  let now = 0;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => (now += 100));
  let turns = 0;
  const count = () => {
    turns++;
    next = setImmediate(count);
  };
  let next = setImmediate(count);
  try {
    await writer.write(batchOf(schema, [[1, 2, 3]]));
    expect(turns).toBe(3);
    await writer.finish();
    expect(turns).toBe(6);
  } finally {
    clearImmediate(next);
    clock.mockRestore();
  }
});
