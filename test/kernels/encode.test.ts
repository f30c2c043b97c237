import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ByteBuffer } from '../../src/data/batches/byte-buffer.js';
import { sliceBatch } from '../../src/data/batches/select-rows.js';
import { parseSchema } from '../../src/data/schema/parse-schema.js';
import { writeHybrid } from '../../src/formats/parquet/write/hybrid.js';
import { encodeNumbers, presentWords } from '../../src/kernels/encode-numbers.js';
import { packRuns } from '../../src/kernels/encode-runs.js';
import { encodeStrings, gatherItems } from '../../src/kernels/encode-strings.js';
import { encode } from '../formats/parquet/files.js';
import { batchOf, schemaOf, tableOf } from '../support/arbitraries.js';
import { withoutKernels } from '../support/kernels.js';

const runs = (usual) => ({ numRuns: usual * Number(process.env.TIMES ?? 1) });

async function expectSameFile(batch, step, options) {
  const batches = [];
  for (let at = 0; at < batch.numRows; at += step)
    batches.push(sliceBatch(batch, at, Math.min(at + step, batch.numRows)));
  const write = () => encode(batch.schema, batches, { ...options, compression: 'none' });
  const fast = await write();
  const reference = await withoutKernels(write);
  expect(fast.statistics).toEqual(reference.statistics);
  expect(fast.bytes.equals(reference.bytes)).toBe(true);
}

test('the kernels run, and give bounds, entries and codes', () => {
  const words = presentWords(Int32Array.of(7, 0, -2, 7), 4, 1, 1, Uint8Array.of(1, 0, 1, 1)).slice();
  const numbers = encodeNumbers(words, 4, false, { known: new Uint8Array(0), limit: 2 });
  expect(numbers).toMatchObject({ min: -2, max: 7, coded: { entries: 2, runs: Buffer.of(3, 0b010) } });

  const strings = { offsets: Int32Array.of(0, 1, 3), data: Buffer.from('abc') };
  const rows = { ...strings, codes: Int32Array.of(1, 0, 1), length: 3, present: null };
  const lent = gatherItems(rows, 0, true, 11);
  const page = { ...lent, items: Buffer.from(lent.items), picks: lent.picks.slice() };
  expect(page.items.toString()).toBe('\x02\0\0\0bc\x01\0\0\0a');
  expect(encodeStrings(page, { known: Buffer.from('\x01\0\0\0a'), entries: 1 })).toEqual({
    minAt: 6,
    maxAt: 0,
    coded: { entries: 2, added: Buffer.from('\x02\0\0\0bc'), runs: Buffer.of(3, 0b101) },
  });
});

test('rising numbers get codes up to the limit, and no further', () => {
  const code = (limit) =>
    encodeNumbers(Int32Array.of(0, 1e6, 1e6, 2e6), 4, false, { known: new Uint8Array(0), limit }).coded;
  expect(code(3).entries).toBe(3);
  expect(code(2)).toBeUndefined();
});

test('runs of every width are packed as JavaScript packs them', async () => {
  const repeats = fc.array(fc.tuple(fc.nat(), fc.constantFrom(1, 1, 1, 7, 8, 33, 70)), {
    maxLength: 30,
    size: 'max',
  });
  const cases = fc
    .sample(fc.tuple(fc.integer({ min: 1, max: 31 }), repeats), runs(200))
    .map(([width, repeats]) => {
      const values = Int32Array.from(
        repeats.flatMap(([value, times]) => Array(times).fill(value % 2 ** width)),
      );
      return { width, values, packed: packRuns(values, width).toString('hex') };
    });
  // Starting the kernels again is slow, so they are stopped only once.
  await withoutKernels(() => {
    for (const { width, values, packed } of cases) {
      const out = new ByteBuffer();
      writeHybrid(out, values, width);
      expect(packed).toBe(out.written().toString('hex'));
    }
  });
});

test('any table becomes the same file with and without kernels', async () => {
  const layout = fc.record({
    pageSize: fc.constantFrom(60, 400, 1 << 20),
    rowGroupRows: fc.constantFrom(25, 1000),
    dictionary: fc.constantFrom(true, true, false),
  });
  const property = fc.asyncProperty(
    tableOf(schemaOf(), 12),
    fc.constantFrom(1, 8),
    fc.integer({ min: 1, max: 60 }),
    layout,
    ({ schema, rows }, copies, step, options) =>
      expectSameFile(batchOf(schema, Array(copies).fill(rows).flat()), step, options),
  );
  await fc.assert(property, runs(20));
});

test('so do long columns, whose dictionaries grow from page to page', async () => {
  const schema = parseSchema('a int, b bigint, c double, d float, e string, f decimal(9,2), g boolean');
  const shape = fc.record({
    seed: fc.integer({ min: 1, max: 2 ** 30 }),
    distinct: fc.constantFrom(3, 300, 1500, 1e6),
    spacing: fc.constantFrom(1, -1, 60_000_000),
    drift: fc.constantFrom(0, 0.1, 2),
    nulls: fc.constantFrom(0, 0.2),
    step: fc.constantFrom(700, 5000),
  });
  const property = fc.asyncProperty(shape, ({ seed, distinct, spacing, drift, nulls, step }) => {
    let state = seed;
    const random = () => {
      state = (state * 48_271) % 0x7fffffff;
      return state / 0x7fffffff;
    };
    const rows = Array.from({ length: 10_000 }, (_, row) => {
      const n = Math.floor(row * drift + random() * distinct) * spacing;
      const cells = [
        n | 0,
        BigInt(n),
        n / 8,
        Math.fround(n),
        `${'é'.repeat(n & 15)}${n}`,
        BigInt(n % 1e9),
        n % 2 === 0,
      ];
      return random() < nulls ? cells.fill(null) : cells;
    });
    return expectSameFile(batchOf(schema, rows), step, { pageSize: 40_000 });
  });
  await fc.assert(property, runs(4));
});
