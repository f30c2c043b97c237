import { expect, test } from 'vitest';
import { RowEncoder } from '../../../src/data/rows/row-encoder.js';
import { toRows } from '../../../src/data/rows/to-rows.js';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { encodeArray } from '../../../src/sources/rows/row-feed.js';

const schema = parseSchema('name string, tags array<string>');

async function encode(rows, reuse = false) {
  const encoder = new RowEncoder(schema, undefined, reuse);
  const batches = [];
  for await (const batch of encodeArray(rows, encoder)) batches.push(batch);
  return [...batches, encoder.finish()];
}

test('a later write of the same schema neither sees nor changes the values of an earlier one', async () => {
  const [first] = await encode([{ name: 'secret', tags: ['hidden'] }], true);
  const [second] = await encode([{ name: 'open', tags: ['a', 'b'] }], true);
  expect([...toRows(first)]).toEqual([{ name: 'secret', tags: ['hidden'] }]);
  const [name, tags] = second.columns;
  expect([name, tags.items].map(({ dictionary }) => Buffer.from(dictionary.data).toString())).toEqual([
    'open',
    'ab',
  ]);
});

test('rows are numbered from one in each write, and a failed write leaves nothing to the next', async () => {
  const good = Array.from({ length: 40_000 }, (_, index) => ({ name: `name ${index}`, tags: [] }));
  await encode(good);
  await expect(encode([...good, { name: 'whole', tags: ['a', '\ud83d'] }])).rejects.toThrow(
    /^Row 40001, column tags\[1\]: .* half of a surrogate pair/,
  );
  expect((await encode(good)).map(({ numRows }) => numRows)).toEqual([32_768, 7232]);
});

test('large values close a batch as soon as it is full', async () => {
  const rows = Array(5).fill({ name: 'x'.repeat(5 << 20), tags: null });
  expect((await encode(rows)).map(({ numRows }) => numRows)).toEqual([2, 2, 1]);
});
