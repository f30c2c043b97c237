import fc from 'fast-check';
import { expect, test } from 'vitest';
import { sliceBatch } from '../../src/data/batches/select-rows.js';
import { parseSchema } from '../../src/data/schema/parse-schema.js';
import { prepareCsvWrite } from '../../src/formats/csv/csv-writer.js';
import { prepareJsonWrite } from '../../src/formats/json/json-writer.js';
import { written } from '../formats/text/written.js';
import { batchOf, scalarType, schemaOf, tableOf } from '../support/arbitraries.js';
import { withoutKernels } from '../support/kernels.js';

const numRuns = Number(process.env.RUNS ?? 100);

/** Starting the kernels takes a while, so they are stopped once for all the cases. */
async function expectSameText(prepare, tables, settings) {
  const cases = fc.sample(fc.tuple(tables, settings), numRuns);
  async function writeAll() {
    const texts = [];
    for (const [{ schema, rows }, options] of cases) {
      const [batch, cut] = [batchOf(schema, rows), rows.length >> 2];
      const batches = [sliceBatch(batch, 0, cut), sliceBatch(batch, cut, rows.length)];
      texts.push((await written(prepare, schema, batches, options)).toString('latin1'));
    }
    return texts;
  }
  expect(await writeAll()).toEqual(await withoutKernels(writeAll));
}

test('JSON is the same with the kernels and without', () =>
  expectSameText(prepareJsonWrite, tableOf(schemaOf(), 8), fc.record({ ignoreNullFields: fc.boolean() })));

test('CSV is the same with the kernels and without', () => {
  const unit = fc.constantFrom(...'aaaaaaaa0,"\'\n\r\t|§=+-@＝\uFEFF', 'NULL');
  const awkward = fc
    .array(fc.tuple(fc.option(fc.string({ unit, maxLength: 40 }))), { minLength: 10 })
    .map((rows) => ({ schema: parseSchema('s string'), rows }));
  const dialect = fc.record({
    sep: fc.constantFrom(',', '\t', '||', '§'),
    quote: fc.constantFrom('"', "'"),
    nullValue: fc.constantFrom('', 'NULL', '0'),
    excel: fc.boolean(),
  });
  return expectSameText(prepareCsvWrite, fc.oneof(awkward, tableOf(schemaOf(scalarType), 8)), dialect);
});

test('a row that is too large for the kernels is printed in its place among the others', async () => {
  const schema = parseSchema('s string');
  const texts = ['a', null, 'b', 'long "text" '.repeat(500_000), 'c'];
  const batch = batchOf(
    schema,
    texts.map((text) => [text]),
  );
  const expected = texts.map((s) => `${JSON.stringify({ s })}\n`).join('');
  expect((await written(prepareJsonWrite, schema, [batch])).equals(Buffer.from(expected))).toBe(true);
});

test('a few rows of a large dictionary are printed from it', async () => {
  const schema = parseSchema('s string');
  const texts = ['x'.repeat(20_000), 'a', null, 'b'];
  const batch = sliceBatch(
    batchOf(
      schema,
      texts.map((text) => [text]),
    ),
    1,
    4,
  );
  expect(String(await written(prepareJsonWrite, schema, [batch]))).toBe('{"s":"a"}\n{"s":null}\n{"s":"b"}\n');
});
