import { setImmediate } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { Options } from '../../../src/data/options.js';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { jsonFormat } from '../../../src/formats/json/json-format.js';
import { batchOf } from '../../support/arbitraries.js';
import { written } from './written.js';

const schema = parseSchema('n int');
const numbers = Array.from({ length: 20_000 }, (_, n) => n);
const batch = batchOf(
  schema,
  numbers.map((n) => [n]),
);
const text = numbers.map((n) => `{"n":${n}}\n`).join('');
const open = async (write) =>
  (await jsonFormat.prepareWrite(schema, new Options())).newWriter({ write }, { memory: 0 });

test('a slow sink gets one chunk at a time, unchanged while it holds it', async () => {
  const chunks = [];
  let busy = false;
  const writer = await open(async (bytes) => {
    expect(busy).toBe(false);
    busy = true;
    await setImmediate();
    chunks.push(Buffer.from(bytes));
    busy = false;
  });
  await writer.write(batch);
  expect(writer.size).toBe(text.length);
  await writer.finish();
  expect(chunks.length).toBeGreaterThan(10);
  expect(Buffer.concat(chunks).toString()).toBe(text);
});

test.each([1, 2, 'last'])(
  'a failure of write %s reaches the caller, and nothing is written after it',
  async (which) => {
    let calls = 0;
    const counting = await open(async () => void calls++);
    await counting.write(batch).then(() => counting.finish());
    const failing = which === 'last' ? calls : which;
    calls = 0;
    const writer = await open(async () => {
      if (++calls === failing) throw new Error('disk full');
    });
    await expect(writer.write(batch).then(() => writer.finish())).rejects.toThrow('disk full');
    await writer.abandon();
    expect(calls).toBe(failing);
  },
);

test('gzip files are whole with many chunks and with no rows', async () => {
  const gzip = (batches) => written(jsonFormat.prepareWrite, schema, batches, { compression: 'gzip' }, 0);
  expect(gunzipSync(await gzip([batch])).toString()).toBe(text);
  expect((await gzip([])).length).toBeGreaterThan(0);
  expect(gunzipSync(await gzip([])).length).toBe(0);
});

test('the codec comes last in the extension, and an unknown one is refused', async () => {
  const prepare = (compression) => jsonFormat.prepareWrite(schema, new Options({ compression }));
  const factories = await Promise.all(['none', 'GZIP', 'zstd'].map(prepare));
  expect(factories.map(({ extension }) => extension)).toEqual(['.json', '.json.gz', '.json.zst']);
  await expect(prepare('snappy')).rejects.toThrow('The option compression cannot be "snappy"');
});
