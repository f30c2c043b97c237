import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { from, fromTable, parseSchema } from 'lakesink';
import { readerOf } from 'lakesink/connector';
import { expect, test } from 'vitest';
import { scratch } from '../support/scratch.js';

const FLAT = 'few int, many int, n bigint, x double, ok boolean, word string, text string, bytes binary';
const NESTED = `${FLAT}, list array<string>, pair struct<a: decimal(30,2), b: float>`;

const rowAt = (n, nested) => ({
  few: n % 2,
  many: n % 90,
  n: n % 5 === 0 ? null : -n,
  x: n / 8,
  ok: n % 3 === 0,
  word: `w${n >> 8}`,
  text: n % 7 === 0 ? null : `text ${n}`,
  bytes: Uint8Array.of(n >> 8, n),
  ...(nested && { list: [`${n}`].slice(n % 2), pair: n % 4 === 0 ? null : { a: n, b: n } }),
});

/** The same batches, each wiped as soon as its reader may write over it. */
function inBatches(rows, schema, onReuse) {
  async function* batches(reuse) {
    for (let at = 0; at < rows.length; at += 700) {
      for await (const batch of from(rows.slice(at, at + 700), { schema }).batches()) {
        yield batch;
        if (reuse) onReuse(batch);
      }
    }
  }
  const scan = {
    readSchema: () => parseSchema(schema),
    planInputPartitions: () => [{}],
    createReaderFactory: () => ({ createColumnarReader: (_, use) => readerOf(() => batches(use.reuse)) }),
  };
  return fromTable({
    name: () => 'batches',
    schema: scan.readSchema,
    capabilities: () => ['BATCH_READ'],
    newScan: () => scan,
  });
}

function wipe(part) {
  if (ArrayBuffer.isView(part)) new Uint8Array(part.buffer, part.byteOffset, part.byteLength).fill(0);
  else if (typeof part === 'object' && part !== null)
    for (const [name, inner] of Object.entries(part)) if (name !== 'dictionary') wipe(inner);
}

test.each(
  ['parquet', 'orc', 'json', 'csv'].flatMap((format) => [[format], [format, 'few'], [format, 'many']]),
)('%s files by %s, and their statistics, do not depend on a batch once it is written', async (format, by) => {
  const nested = format !== 'csv';
  const rows = Array.from({ length: 2500 }, (_, n) => rowAt(n, nested));
  async function filesOf(onReuse) {
    const table = join(scratch(), 'table');
    const writer = inBatches(rows, nested ? NESTED : FLAT, onReuse).writeTo(table);
    await (by ? writer.partitionedBy(by) : writer).using(format).create();
    const record = readFileSync(join(table, `_lakesink/log/${'1'.padStart(20, '0')}.commit`), 'utf8');
    return JSON.parse(record.split('\n')[1]).added.map(({ crc32, stats }) => ({ crc32, stats }));
  }
  let wiped = 0;
  const files = await filesOf(({ columns }) => {
    wipe(columns);
    wiped++;
  });
  expect(wiped).toBe(4);
  expect(files).toEqual(await filesOf(() => {}));
});
