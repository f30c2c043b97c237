import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { sliceBatch } from '../../../src/data/batches/select-rows.js';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { SpillReader, SpillWriter } from '../../../src/execution/sort/spill-file.js';
import { localDisk as nodeFileSystem } from '../../../src/storage/local/disk-storage.js';
import { batchOf, tableOf } from '../../support/arbitraries.js';
import { cellsOf } from '../../support/cells.js';
import { scratch } from '../../support/scratch.js';

async function spill(directory, batches) {
  const writer = new SpillWriter(nodeFileSystem, join(directory, 'a.spill'));
  const blocks = [];
  for (const batch of batches) blocks.push(await writer.append(batch));
  await writer.close();
  return { writer, path: writer.path, schema: batches[0].schema, blocks };
}

async function read({ path, schema, blocks }) {
  const rows = [];
  const reader = await SpillReader.open(nodeFileSystem, path, schema);
  try {
    for await (const batch of reader.read(structuredClone(blocks))) rows.push(cellsOf(batch));
  } finally {
    await reader.close();
  }
  return rows;
}

test('any batches come back, in any order', async () => {
  const directory = scratch();
  await fc.assert(
    fc.asyncProperty(tableOf(), fc.array(fc.nat(2)), async ({ schema, rows }, picks) => {
      const cuts = [0, rows.length >> 2, rows.length >> 1, rows.length];
      const all = batchOf(schema, rows);
      const file = await spill(
        directory,
        [0, 1, 2].map((i) => sliceBatch(all, cuts[i], cuts[i + 1])),
      );
      expect(await read({ ...file, blocks: picks.map((i) => file.blocks[i]) })).toEqual(
        picks.map((i) => rows.slice(cuts[i], cuts[i + 1])),
      );
      await file.writer.remove();
    }),
  );
  expect(readdirSync(directory)).toEqual([]);
});

const schema = parseSchema('unique string, repeated string');
const rows = Array.from({ length: 20_000 }, (_, row) => [`value ${row}`, `kind ${row >> 2}`]);
const large = batchOf(schema, rows);

test('small and large batches mix, and a slice takes only its own strings along', async () => {
  const file = await spill(scratch(), [sliceBatch(large, 900, 1000), large, sliceBatch(large, 5, 6)]);
  expect(await read(file)).toEqual([rows.slice(900, 1000), rows, rows.slice(5, 6)]);
  expect(file.blocks[0].length).toBeLessThan(2500);
});

test.each([
  ['changed', (bytes) => bytes.with(100, bytes[100] ^ 1)],
  ['cut short', (bytes) => bytes.subarray(0, -1)],
])('a file that was %s is refused', async (_, damage) => {
  const file = await spill(scratch(), [sliceBatch(large, 0, 100)]);
  writeFileSync(file.path, damage(readFileSync(file.path)));
  await expect(read(file)).rejects.toThrow(/not as it was written/);
});

test('what fits in the bytes that may be kept is read back with no file', async () => {
  const directory = scratch();
  const writer = new SpillWriter(nodeFileSystem, join(directory, 'a.spill'), 10_000);
  const blocks = [await writer.append(sliceBatch(large, 0, 100))];
  expect(await read({ path: await writer.end(), schema, blocks })).toEqual([rows.slice(0, 100)]);
  expect(readdirSync(directory)).toEqual([]);
});
