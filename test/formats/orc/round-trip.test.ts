import fc from 'fast-check';
import { expect, test } from 'vitest';
import { byteSize } from '../../../src/data/batches/batch.js';
import { sliceBatch } from '../../../src/data/batches/select-rows.js';
import { Options } from '../../../src/data/options.js';
import { BATCH_BYTES } from '../../../src/data/schema/limits.js';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { isScalar } from '../../../src/data/schema/types.js';
import { compareScalars } from '../../../src/data/values/cell.js';
import { orcFormat } from '../../../src/formats/orc/orc-format.js';
import { batchOf, tableOf } from '../../support/arbitraries.js';
import { cellsOf } from '../../support/cells.js';
import { ORC_CODECS, readOrc, storable, writeOrc } from '../../support/orc.js';

const table = (ddl, rows) => [parseSchema(ddl), [batchOf(parseSchema(ddl), rows)]];
const rowsOf = (length, row) => Array.from({ length }, (_, i) => row(i));
const printed = (rows) =>
  JSON.stringify(rows, (_, value) => (typeof value === 'bigint' ? `${value}n` : value));

function slices(batch, size) {
  return rowsOf(Math.ceil(batch.numRows / size), (i) =>
    sliceBatch(batch, i * size, Math.min(batch.numRows, (i + 1) * size)),
  );
}

async function stripeStatistics(bytes, schema) {
  const seen = [];
  await readOrc(bytes, schema, { mayMatch: (statistics) => seen.push(statistics) < 0 });
  return seen;
}

function expectToDescribe({ numRows, columns }, schema, rows) {
  expect(numRows).toBe(rows.length);
  for (const [index, { name, type }] of schema.fields.entries()) {
    const values = rows.map((row) => row[index]).filter((cell) => cell !== null);
    const { min, max, nullCount } = columns.get(name);
    expect(nullCount).toBe(rows.length - values.length);
    if (!isScalar(type) || type.kind === 'binary' || values.length === 0) continue;
    if (values.some(Number.isNaN)) expect(min).toBeUndefined();
    if (/float|double/.test(type.kind) && min === undefined) continue;
    values.sort(compareScalars);
    expect([compareScalars(min, values[0]), compareScalars(max, values.at(-1))]).toEqual([0, 0]);
  }
}

test('any table comes back exactly, with true statistics, whatever the codec, batches and stripes', async () => {
  const settings = fc.record({
    compression: fc.constantFrom(...ORC_CODECS),
    stripeSize: fc.constantFrom(100, '1MB'),
  });
  await fc.assert(
    fc.asyncProperty(
      tableOf().map(storable),
      settings,
      fc.integer({ min: 1, max: 30 }),
      async ({ schema, rows }, options, size) => {
        const { bytes, statistics } = await writeOrc(schema, slices(batchOf(schema, rows), size), options);
        expect(cellsOf(...(await readOrc(bytes, schema)))).toEqual(rows);
        expectToDescribe(statistics, schema, rows);
        const left = [...rows];
        for (const stripe of await stripeStatistics(bytes, schema))
          expectToDescribe(stripe, schema, left.splice(0, stripe.numRows));
        expect(left).toEqual([]);
      },
    ),
    { numRuns: 200 },
  );
});

test('columns longer than a chunk and a batch come back, also when a null or distinct text comes late', async () => {
  const rows = rowsOf(70_000, (i) => [
    i === 60_001 ? null : BigInt(i) * 0x1234_5678_9abn,
    i < 2000 ? 'same' : `é${i}`,
    i % 7 === 0 ? null : `k${i % 300}`,
    i % 5 === 0 ? null : [i % 3 === 0, null],
    (i % 256) - 128,
  ]);
  const [schema, [batch]] = table('id bigint, s string, k string, flags array<boolean>, t tinyint', rows);
  const { bytes } = await writeOrc(schema, slices(batch, 9001));
  const batches = await readOrc(bytes, schema);
  expect(batches[0].columns.map((column) => column.layout).slice(1, 3)).toEqual(['bytes', 'dictionary']);
  expect(printed(cellsOf(...batches)) === printed(rows)).toBe(true);
});

test('timestamps are exact on both sides of 1970 and at both ends of their range', async () => {
  const times = [
    0n,
    1n,
    -999_001n,
    -1_000_000n,
    -1_000_001n,
    -1_999_000n,
    -315_619_199_999_999n,
    -(2n ** 63n),
    2n ** 63n - 1n,
  ];
  const rows = times.map((micros) => [micros, micros]);
  const [schema, batches] = table('a timestamp, b timestamp_ntz', rows);
  expect(cellsOf(...(await readOrc((await writeOrc(schema, batches)).bytes, schema)))).toEqual(rows);
});

test.each([
  [-1n, '1969-12-31T23:59:59.999999Z'],
  [-999_000n, '1969-12-31T23:59:59.001Z'],
])('a time in the last 999 ms before 1970 is refused by column and value: %s', async (micros, text) => {
  await expect(writeOrc(...table('e struct<at: timestamp>', [[[micros]]]))).rejects.toMatchObject({
    code: 'INVALID_VALUE',
    message: expect.stringContaining(`Column e.at: '${text}'`),
  });
});

test('long text has short bounds that still hold it', async () => {
  for (const text of ['é'.repeat(500), `a${'\u{10ffff}'.repeat(500)}`, '\ud7ff'.repeat(500)]) {
    const { min, max } = (await writeOrc(...table('s string', [[text]]))).statistics.columns.get('s');
    expect([compareScalars(min, text) < 0, compareScalars(max, text) > 0]).toEqual([true, true]);
    expect(Buffer.byteLength(min + max)).toBeLessThan(520);
  }
});

test.each([
  ['the stripe size', { stripeSize: '2MB' }, 1 << 30],
  ['memory', {}, 4 << 20],
])('stripes of large rows close by %s', async (_, options, memory) => {
  const [schema, batches] = table(
    'b binary',
    rowsOf(100, (i) => [new Uint8Array(100_000).fill(i)]),
  );
  const { bytes } = await writeOrc(schema, batches, { ...options, compression: 'none' }, memory);
  const counts = (await stripeStatistics(bytes, schema)).map((stripe) => stripe.numRows);
  expect(Math.max(...counts)).toBeLessThanOrEqual(27);
  expect(Math.min(...counts.slice(0, -1))).toBeGreaterThanOrEqual(20);
});

test('a stripe of large rows is read in batches of bounded size', async () => {
  const [schema, batches] = table(
    'b array<binary>',
    rowsOf(200, (i) => [[new Uint8Array(100_000).fill(i)]]),
  );
  const read = await readOrc((await writeOrc(schema, batches)).bytes, schema);
  expect(Math.max(...read.map(byteSize))).toBeLessThanOrEqual(BATCH_BYTES);
  expect(cellsOf(...read).map(([[value]]) => value[99_999])).toEqual(rowsOf(200, (i) => i));
});

test('a read picks columns by name, widens them, gives missing ones as null, and skips stripes', async () => {
  const [schema, batches] = table(
    'id int, s string, n smallint',
    rowsOf(6, (i) => [i, `s${i}`, -i]),
  );
  const { bytes } = await writeOrc(schema, batches, { stripeSize: 1 });
  const wider = parseSchema('id int, s string, N bigint, added date');
  const mayMatch = ({ columns }) => columns.get('id').max >= 4 && columns.get('added').nullCount > 0;
  const read = await readOrc(bytes, wider, {
    columns: parseSchema('added date, N bigint, s string'),
    mayMatch,
  });
  expect(cellsOf(...read).slice(-2)).toEqual([
    [null, -4n, 's4'],
    [null, -5n, 's5'],
  ]);
  expect(cellsOf(...read).length).toBeLessThan(5);
  expect(cellsOf(...(await readOrc(bytes, wider, { columns: { fields: [] } })))).toHaveLength(6);
});

test('a small file is one write, named for its codec', async () => {
  expect((await writeOrc(...table('id int', [[1]]))).writes).toBe(1);
  const prepare = (options) => orcFormat.prepareWrite(parseSchema('id int'), new Options(options));
  expect((await prepare({})).extension).toBe('.snappy.orc');
  expect((await prepare({ compression: 'none' })).extension).toBe('.orc');
  await expect(prepare({ compression: 'lzo' })).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
});
