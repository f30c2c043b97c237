import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { sliceBatch } from '../../../src/data/batches/select-rows.js';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { PartitionSorter } from '../../../src/execution/sort/partition-sorter.js';
import { SpillReader, SpillWriter } from '../../../src/execution/sort/spill-file.js';
import { packRecords } from '../../../src/kernels/records.js';
import { localDisk } from '../../../src/storage/local/disk-storage.js';
import { batchOf, scalarType, schemaOf, tableOf } from '../../support/arbitraries.js';
import { cellsOf } from '../../support/cells.js';
import { withoutKernels } from '../../support/kernels.js';
import { scratch } from '../../support/scratch.js';

const COUNT = 3;

/** Each partition's rows, after a sorter has taken these batches. */
async function sorted(directory, parts, { memory = 1 << 30, reuse = true } = {}) {
  const file = new SpillWriter(localDisk, join(directory, 'a.spill'));
  const sorter = new PartitionSorter(file, memory);
  for (const { batch, ids } of parts) await sorter.add(batch, Int32Array.from(ids), COUNT);
  const reader = await SpillReader.open(localDisk, await file.end(), parts[0].batch.schema);
  const partitions = [];
  for (let id = 0; id < COUNT; id++) {
    const given = [];
    for await (const batch of sorter.rowsOf(id, reader, reuse)) given.push(reuse ? cellsOf(batch) : batch);
    partitions.push(reuse ? given.flat() : cellsOf(...given));
  }
  await reader.close();
  await file.remove();
  return partitions;
}

function expected(parts) {
  return Array.from({ length: COUNT }, (_, id) =>
    parts.flatMap(({ batch, ids }) => cellsOf(batch).filter((_, row) => ids[row] === id)),
  );
}

test('each partition gets its rows in order, with and without kernels and spills', async () => {
  const directory = scratch();
  const settings = fc.record({ memory: fc.constantFrom(1, 2000, 1 << 30), reuse: fc.boolean() });
  const tables = fc.oneof(tableOf(schemaOf(scalarType)), tableOf());
  const picks = fc.array(fc.nat(COUNT - 1), { minLength: 1 });
  await fc.assert(
    fc.asyncProperty(tables, picks, settings, async ({ schema, rows }, picks, settings) => {
      const cuts = [0, rows.length >> 2, rows.length >> 1, rows.length];
      const parts = [0, 1, 2].map((i) => {
        const own = rows.slice(cuts[i], cuts[i + 1]);
        // One batch is a slice, and another is large enough to be a run of its own.
        const batch =
          i === 1
            ? sliceBatch(batchOf(schema, rows), cuts[i], cuts[i + 1])
            : batchOf(schema, i === 0 ? Array(20).fill(own).flat() : own);
        return { batch, ids: Array.from({ length: batch.numRows }, (_, row) => picks[row % picks.length]) };
      });
      const wanted = expected(parts);
      expect(await sorted(directory, parts, settings)).toEqual(wanted);
      expect(await withoutKernels(() => sorted(directory, parts, settings))).toEqual(wanted);
    }),
    { numRuns: 15 },
  );
});

const ROWS = 120;
const partOf = (schema, column) => ({
  batch: { schema, numRows: ROWS, columns: [column] },
  ids: Array.from({ length: ROWS }, (_, row) => (row >> 1) % COUNT),
});

test('numbers come back whatever the distance between the least and the greatest', async () => {
  const schema = parseSchema('n bigint');
  const ranges = [0n, 8n, 16n, 32n, 63n].flatMap((bits) => [2n ** bits - 1n, 2n ** bits]);
  const parts = [...ranges, 2n ** 64n - 1n].flatMap((range) =>
    [-(2n ** 63n), 2n ** 63n - 1n - range].map((least) => {
      const values = BigInt64Array.from({ length: ROWS }, (_, row) => (row % 2 ? least : least + range));
      return partOf(schema, { layout: 'int64', validity: null, values });
    }),
  );
  expect(await sorted(scratch(), parts)).toEqual(expected(parts));
});

test('text comes back whatever layout and dictionary each batch has', async () => {
  const schema = parseSchema('s string');
  const stringsOf = (items) => {
    const offsets = new Int32Array(items.length + 1);
    for (const [index, item] of items.entries()) offsets[index + 1] = offsets[index] + item.length;
    return { offsets, data: new Uint8Array(Buffer.from(items.join(''))) };
  };
  const coded = (items, validity = null) => ({
    layout: 'dictionary',
    validity,
    // A null row's code is anything.
    codes: Int32Array.from({ length: ROWS }, (_, row) =>
      validity?.[row] === 0 ? -7 << row : row % items.length,
    ),
    dictionary: stringsOf(items),
  });
  const numbered = (length) => Array.from({ length }, (_, index) => `item ${index}`);
  const someNull = Uint8Array.from({ length: ROWS }, (_, row) => row % 2);
  const parts = [
    coded(['a', 'b']),
    coded(['b', '', 'a', 'b'], someNull),
    { layout: 'bytes', validity: null, ...stringsOf(numbered(ROWS)) },
    coded([], new Uint8Array(ROWS)),
    coded(numbered(70_000)),
    coded(numbered(1000).reverse(), someNull),
  ].map((column) => partOf(schema, column));
  expect(await sorted(scratch(), parts)).toEqual(expected(parts));
});

test('the kernels hold numbers that lie close together in one byte each', () => {
  const values = BigInt64Array.from({ length: 1000 }, (_, row) => BigInt(1e12 + (row % 200)));
  const ids = new Int32Array(values.length);
  const records = packRecords([{ values, size: 8 }], ids, 1, (size) => new Uint8Array(size));
  expect(records.bytes).toHaveLength(1000);
});
