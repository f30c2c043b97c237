import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { rebuild } from '../../../src/connector/recipe.js';
import { Options } from '../../../src/data/options.js';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { formatSchema } from '../../../src/data/schema/types.js';
import { orcFormat } from '../../../src/formats/orc/orc-format.js';
import { nodeFileSystem } from '../../../src/storage/local/node-file-system.js';
import { batchOf } from '../../support/arbitraries.js';
import { cellsOf } from '../../support/cells.js';
import { writeOrc } from '../../support/orc.js';
import { scratch } from '../../support/scratch.js';

async function fileWith(name, ddl, rows) {
  const schema = parseSchema(ddl);
  const { bytes } = await writeOrc(schema, [batchOf(schema, rows)], { stripeSize: 200, compression: 'none' });
  const path = join(scratch(), name);
  writeFileSync(path, bytes);
  return { name, path, size: bytes.length, bytes };
}

const plan = (inputs, request = {}) =>
  orcFormat.planInput(inputs, {
    fileSystem: nodeFileSystem,
    options: new Options(),
    thorough: false,
    splitBytes: 1 << 20,
    ...request,
  });

async function read(scan, factory = scan.createReaderFactory()) {
  const [rows, metrics] = [[], []];
  for (const split of scan.planInputPartitions()) {
    const reader = factory.createColumnarReader(split);
    while (await reader.next()) rows.push(...cellsOf(reader.get()));
    metrics.push(...reader.currentMetricsValues());
    await reader.close();
  }
  return { rows, bytesRead: metrics.reduce((sum, { value }) => sum + value, 0) };
}

test('a file is split between stripes, and its reader can be built elsewhere', async () => {
  const rows = Array.from({ length: 500 }, (_, i) => [i / 4]);
  const input = await fileWith('a.orc', 'x double', rows);
  const scan = await plan([input], { splitBytes: 500 });
  expect(scan.planInputPartitions().length).toBeGreaterThan(2);
  const factory = await rebuild(structuredClone(scan.createReaderFactory().recipe()));
  expect(await read(scan, factory)).toEqual({ rows, bytesRead: 500 * 8 });
});

test('files are matched by name, in types that hold them all', async () => {
  const scan = await plan([
    await fileWith('a.orc', 'id int, p decimal(4,2), s struct<a: float>, old string', [
      [1, 150n, [0.5], 'x'],
    ]),
    await fileWith('b.orc', 's struct<b: date, a: int>, P smallint, ID bigint', [[[3, 4], 7, 2n]]),
  ]);
  expect(formatSchema(scan.readSchema())).toBe(
    'id bigint, p decimal(7,2), s struct<a: double, b: date>, old string',
  );
  expect((await read(scan)).rows).toEqual([
    [1n, 150n, [0.5, null], 'x'],
    [2n, 700n, [4, 3], null],
  ]);
});

test('types that nothing holds together are refused, naming both files', async () => {
  const inputs = [await fileWith('a.orc', 'id int', [[1]]), await fileWith('b.orc', 'id string', [['x']])];
  await expect(plan(inputs)).rejects.toThrow('Column id is int in a.orc and string in b.orc');
});

test("the user's schema picks and casts columns, and a misfit is refused with its row", async () => {
  const rows = Array.from({ length: 200 }, (_, i) => [i, 'é', true]);
  const input = await fileWith('a.orc', 'id int, s string, unused boolean', rows);
  const scan = await plan([input], { schema: parseSchema('s binary, id bigint') });
  expect((await read(scan)).rows[5]).toEqual([Uint8Array.of(0xc3, 0xa9), 5n]);
  expect(scan.warnings()).toEqual([expect.stringContaining('left out: unused')]);
  await expect(plan([input], { schema: parseSchema('idd int') })).rejects.toThrow('has a column idd');
  const narrow = await plan([input], { schema: parseSchema('id tinyint'), splitBytes: 1 });
  await expect(read(narrow)).rejects.toThrow('a.orc, row 129, column id: 128');
});

test('a pipe is read on this thread, and other bytes are refused', async () => {
  const { bytes } = await fileWith('a.orc', 'id int', [[1]]);
  const piped = (...pieces) => plan([{ name: 'stdin', stream: Readable.from(pieces) }]);
  const scan = await piped(bytes.subarray(0, 9), bytes.subarray(9));
  expect(scan.createReaderFactory().recipe()).toBeUndefined();
  expect((await read(scan)).rows).toEqual([[1]]);
  await expect(piped(Buffer.from('id\n1\n2\n'))).rejects.toMatchObject({
    code: 'MALFORMED_INPUT',
    place: { file: 'stdin' },
  });
});
