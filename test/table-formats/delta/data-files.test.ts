import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { toRows } from '../../../src/data/rows/to-rows.js';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { openEvolved } from '../../../src/formats/parquet/read/read-evolved.js';
import { DiskStorage } from '../../../src/storage/local/disk-storage.js';
import { countRows, deltaFileReader } from '../../../src/table-formats/delta/files/data-files.js';
import { deletionVectorPath } from '../../../src/table-formats/delta/files/deletion-vector.js';
import { parseLayout } from '../../../src/table-formats/table-layout.js';
import { literal, sql } from '../../support/duckdb.js';
import { scratch } from '../../support/scratch.js';

/** A directory with one file, which DuckDB writes. */
async function fileOf(query, options = '') {
  const place = { path: scratch(), storage: new DiskStorage() };
  const path = join(place.path, 'a.parquet');
  await sql(`copy (${query}) to ${literal(path)} (format parquet ${options})`);
  const file = {
    id: 'a',
    path: 'a.parquet',
    size: statSync(path).size,
    crc32: -1,
    numRows: -1,
    partitionValues: [],
  };
  return { place, path, file };
}

async function read({ place, file }, schema, { partitioning = [], ...request } = {}) {
  const layout = parseLayout({ format: 'parquet', schema, partitioning, options: {}, properties: {} });
  const batches = deltaFileReader(place, layout).read(file, {
    columns: layout.partitioning.dataSchema,
    ...request,
  });
  const rows = [];
  for await (const batch of batches) rows.push(...toRows(batch));
  return rows;
}

const range = (from, to, step = 1) =>
  Array.from({ length: Math.ceil((to - from) / step) }, (_, i) => from + i * step);
const words = (Type, ...values) => Buffer.from(Type.from(values.flat()).buffer);
const bigEndian = (value) => words(Uint32Array, value).reverse();

/** A deletion vector's bytes. Each container is `{ key, rows }` within its 65,536, or `{ key, runs }`. */
function bitmapOf(containers) {
  const hasRuns = containers.some(({ runs }) => runs);
  const bodies = containers.map(({ rows, runs }) => {
    if (runs) return words(Uint16Array, runs.length, ...runs.map(([start, length]) => [start, length - 1]));
    if (rows.length <= 4096) return words(Uint16Array, rows);
    const bits = Buffer.alloc(8192);
    for (const row of rows) bits[row >> 3] |= 1 << (row % 8);
    return bits;
  });
  const flags = containers.reduce((sum, { runs }, index) => sum + (runs ? 2 ** index : 0), 0);
  return Buffer.concat([
    words(Uint32Array, 1681511377, 1, 0, 0),
    ...(hasRuns
      ? [words(Uint16Array, 12347, containers.length - 1), Buffer.of(flags)]
      : [words(Uint32Array, 12346, containers.length)]),
    ...containers.map((container) => words(Uint16Array, container.key, rowsOf([container]).length - 1)),
    Buffer.alloc(hasRuns && containers.length < 4 ? 0 : 4 * containers.length),
    ...bodies,
  ]);
}

const rowsOf = (containers) =>
  containers.flatMap(({ key, rows, runs }) =>
    (rows ?? runs.flatMap(([start, length]) => range(start, start + length))).map((row) => key * 65536 + row),
  );

/** The name and its spelling in the log are the specification's example. */
const VECTOR = { storageType: 'u', pathOrInlineDv: '^-aqEH.-t@S}K{vb[*k^', offset: 4 };
const VECTOR_FILE = 'deletion_vector_d2c639aa-8816-431a-aaf6-d3fe2512ff61.bin';

function withVector(made, containers, changes = {}) {
  const bitmap = bitmapOf(containers);
  const record = [bigEndian(bitmap.length), bitmap, bigEndian(crc32(bitmap))];
  writeFileSync(join(made.place.path, VECTOR_FILE), Buffer.concat([Buffer.of(1, 0, 0, 0), ...record]));
  const deletionVector = {
    ...VECTOR,
    sizeInBytes: bitmap.length,
    cardinality: rowsOf(containers).length,
    ...changes,
  };
  return { ...made, file: { ...made.file, native: { deletionVector } } };
}

const numbered = (count) => fileOf(`select range::int n from range(${count})`, ', row_group_size 20480');
const damaged = (text) => ({ code: 'TABLE_DAMAGED', message: expect.stringContaining(text) });

describe('a deletion vector', () => {
  const listed = { key: 0, rows: range(0, 8192, 2) };
  const plain = { key: 1, rows: range(1, 8195, 2) };
  const runs = {
    key: 2,
    runs: [
      [0, 3],
      [60000, 5536],
    ],
  };
  const last = { key: 3, rows: [0, 3391] };

  test.each([
    ['lists and plain bitmaps', [listed, plain, last]],
    ['runs in a few containers', [plain, runs]],
    ['every kind of container', [listed, plain, runs, last]],
  ])('with %s takes out its rows, also after row groups that were skipped', async (_, containers) => {
    const made = withVector(await numbered(200_000), containers);
    const deleted = new Set(rowsOf(containers));
    const live = range(0, 200_000).filter((n) => !deleted.has(n));
    const numbers = async (request) => (await read(made, 'n int', request)).map(({ n }) => n).join();
    expect(await numbers()).toBe(live.join());
    const mayMatch = ({ columns }) => columns.get('n').max >= 70_000;
    expect(await numbers({ mayMatch })).toBe(live.filter((n) => n >= 61_440).join());
    expect(await read(made, 'n int', { columns: { fields: [] } })).toHaveLength(live.length);
    expect(await countRows(made.place, made.file)).toBe(live.length);
  });

  test('may be in the log, padded to whole words', async () => {
    const made = await numbered(7);
    const pathOrInlineDv = '^Bg9^0rr910000000000iXQKl0rr91000625c8Xg0rri41POJ5';
    const deletionVector = { storageType: 'i', pathOrInlineDv, sizeInBytes: 38, cardinality: 3 };
    made.file.native = { deletionVector };
    expect((await read(made, 'n int')).map(({ n }) => n)).toEqual([0, 2, 4, 6]);
    expect(deletionVectorPath(made.place, deletionVector)).toBeUndefined();
  });

  test('may lie under a prefix, or at a URI', () => {
    const at = (storageType, pathOrInlineDv) =>
      deletionVectorPath({ path: '/t' }, { storageType, pathOrInlineDv });
    expect(at('u', `ab${VECTOR.pathOrInlineDv}`)).toBe(`/t/ab/${VECTOR_FILE}`);
    expect(at('p', 'file:/other/a%20%2525.bin')).toBe('/other/a %25.bin');
    expect(() => at('p', 's3://bucket/a.bin')).toThrow('deep clone');
  });

  test('is refused if any byte of its record has changed', async () => {
    const made = withVector(await numbered(9), [{ key: 0, rows: [1, 5] }]);
    const path = join(made.place.path, VECTOR_FILE);
    const bytes = readFileSync(path);
    for (const at of [0, ...range(VECTOR.offset, bytes.length)]) {
      writeFileSync(
        path,
        bytes.map((byte, index) => (index === at ? byte ^ 2 : byte)),
      );
      await expect(read(made, 'n int')).rejects.toMatchObject({
        code: 'TABLE_DAMAGED',
        place: { file: path },
      });
    }
    writeFileSync(path, bytes.subarray(0, -1));
    await expect(read(made, 'n int')).rejects.toMatchObject(damaged('cut short'));
  });

  test('is refused if it does not suit the log or the file', async () => {
    const made = await numbered(9);
    const reading = (rows, changes) => read(withVector(made, [{ key: 0, rows }], changes), 'n int');
    await expect(reading([1], { cardinality: 2 })).rejects.toMatchObject(damaged('the log says 2'));
    await expect(reading([9])).rejects.toMatchObject(damaged('row 10 of a file with 9'));
  });
});

describe('a file of an earlier schema', () => {
  test('is widened exactly', async () => {
    const made = await fileOf(
      "select -3::tinyint a, 7 b, 0.1::float c, 7 d, 1.5::decimal(3,1) e, date '2024-02-29' f, 7 g, [0.1::float] h",
    );
    const schema =
      'a int, b bigint, c double, d double, e decimal(25,3), f timestamp_ntz, g decimal(12,2), h array<double>';
    const wide = await fileOf(
      "select -3 a, 7::bigint b, 0.1::float::double c, 7::double d, 1.5::decimal(25,3) e, timestamp '2024-02-29' f, " +
        '7::decimal(12,2) g, [0.1::float::double] h',
    );
    const rows = await read(made, schema);
    expect(rows).toEqual(await read(wide, schema));
    expect(rows).toMatchObject([{ a: -3, c: Math.fround(0.1), e: '1.500' }]);
  });

  test('lacks new fields and keeps dropped ones, at any depth, and may repeat a partition column', async () => {
    const made = await fileOf(
      "select 'stale' p, 1 gone, [{gone: 1, x: 2}, null] list, map {'k': {gone: 1}} m",
    );
    const schema =
      'p string, added int, list array<struct<y: string, x: int>>, m map<string, struct<z: array<int>>>';
    expect(await read(made, schema, { partitioning: ['p'] })).toEqual([
      { added: null, list: [{ y: null, x: 2 }, null], m: new Map([['k', { z: null }]]) },
    ]);
  });

  async function readByIds({ place, path }) {
    const [a, b, c, s] = parseSchema('a int, b int, c int, s struct<x: int, y: int>').fields;
    const inner = {
      kind: 'struct',
      fields: s.type.fields.map((field, index) => ({ ...field, id: 6 + index })),
    };
    const schema = {
      fields: [
        { ...a, id: 2 },
        { ...b, id: 1 },
        { ...c, id: 9 },
        { ...s, id: 4, type: inner },
      ],
    };
    const opened = await place.storage.open(path);
    try {
      const rows = [];
      for await (const { batch } of (await openEvolved(opened, path)).read({ schema, columns: schema }))
        rows.push(...toRows(batch));
      return rows;
    } finally {
      await opened.close();
    }
  }

  test('is read by its ids, whatever its names', async () => {
    const ids = '{a: 1, b: 2, c: 3, old: {__duckdb_field_id: 4, x: 5, y: 6}}';
    const made = await fileOf('select 1 a, 2 b, 3 c, {x: 5, y: 6} "old"', `, field_ids ${ids}`);
    expect(await readByIds(made)).toEqual([{ a: 2, b: 1, c: null, s: { x: 6, y: null } }]);
    await expect(readByIds(await fileOf('select 1 a'))).rejects.toMatchObject(damaged('no field ids'));
  });
});

test("a file gives no rows unless it has the log's checksum and row count", async () => {
  const made = await numbered(3);
  const reading = (facts) => read({ ...made, file: { ...made.file, ...facts } }, 'n int');
  const sum = crc32(readFileSync(made.path));
  expect(await reading({ crc32: sum, numRows: 3 })).toHaveLength(3);
  await expect(reading({ crc32: sum + 1 })).rejects.toMatchObject(damaged('has changed'));
  await expect(reading({ numRows: 4 })).rejects.toMatchObject(damaged('has 3 rows'));
});
