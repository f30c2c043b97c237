import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { rebuild } from '../../../src/connector/recipe.js';
import { Options } from '../../../src/data/options.js';
import { LakesinkError } from '../../../src/errors.js';
import { csvFormat } from '../../../src/formats/csv/csv-format.js';
import { RecordScanner } from '../../../src/formats/csv/record-scanner.js';
import { batchOf, scalarType, schemaOf, tableOf } from '../../support/arbitraries.js';
import { cellsOf } from '../../support/cells.js';
import { scratch } from '../../support/scratch.js';
import { failureOf, fileOf, pipeOf, plan, read, readSplit, repeated } from './read-csv.js';

const textOf = (units, maxLength) => fc.string({ unit: fc.constantFrom(...units), maxLength, size: 'max' });
const lineEnd = fc.constantFrom('\n', '\r\n', '\r');

async function scanned(text, sep, chunkSize) {
  const records = new RecordScanner({ sep, quote: '"' });
  const found = [];
  for await (const _ of records.scanAll(pipeOf(text, chunkSize).stream)) {
    if (records.misquoted.size > 0) throw new Error('text after a quote');
    for (let record = 0; record < records.count; record++) found.push(records.fieldsOf(record));
  }
  return found;
}

const reference = (text, delimiter) =>
  parse(text, { delimiter, record_delimiter: ['\r\n', '\n', '\r'], relax_column_count: true });

test('the scanner finds the fields that csv-parse finds, however the bytes arrive', () => {
  const plain = textOf(['a', ' ', 'é', '😀', '\x01', 'long text'], 4);
  const quoted = textOf(['a', ',', '\t', '""', '\n', '\r', '§', 'é'], 6).map((text) => `"${text}"`);
  const records = fc.array(
    fc.tuple(fc.array(fc.oneof(plain, quoted), { minLength: 1, maxLength: 5 }), lineEnd),
  );
  return fc.assert(
    fc.asyncProperty(
      records,
      fc.constantFrom(',', '\t', '§', '<>'),
      fc.integer({ min: 1, max: 40 }),
      async (rows, sep, size) => {
        const text = rows.map(([fields, end]) => fields.join(sep) + end).join('');
        for (const input of [text, text.replace(/[\r\n]+$/, '')])
          expect(await scanned(input, sep, size)).toEqual(reference(input, sep));
      },
    ),
    { numRuns: 300 },
  );
});

test('on any text, the scanner agrees with csv-parse, except that it keeps a quote inside a bare field', () =>
  fc.assert(
    fc.asyncProperty(
      textOf(['a', ',', '"', '""', '\n', '\r'], 12),
      fc.integer({ min: 1, max: 9 }),
      async (text, size) => {
        const expected = await (async () => reference(text, ','))().catch((error) => error.code);
        fc.pre(expected !== 'INVALID_OPENING_QUOTE');
        expect(await scanned(text, ',', size).catch(() => 'refused')).toEqual(
          Array.isArray(expected) ? expected : 'refused',
        );
      },
    ),
    { numRuns: 400 },
  ));

test('any bytes give rows or a LakesinkError', () => {
  const pieces = [
    ',',
    ';',
    '\t',
    '"',
    '\n',
    '\n',
    '\r',
    ' ',
    '1',
    '0',
    '.',
    '-',
    'e',
    'a',
    '\xe9',
    '\xff\xfe',
    '\0',
    '\x1f\x8b',
    'sep=',
    '2024-01-31',
    '1/2/2024',
  ];
  return fc.assert(
    fc.asyncProperty(textOf(pieces, 30), fc.boolean(), async (text, header) => {
      const outcome = await failureOf(read(pipeOf(Buffer.from(text, 'latin1'), 7), { options: { header } }));
      if (outcome.code === 'no failure') return;
      expect(outcome).toBeInstanceOf(LakesinkError);
      // All of it was sampled, so no value may surprise the reader.
      expect(['MALFORMED_INPUT', 'AMBIGUOUS_INPUT']).toContain(outcome.code);
    }),
    { numRuns: 400 },
  );
});

test('splits give the same rows wherever they cut, even through values that look like rows', () => {
  const directory = scratch();
  const value = textOf(['x', '\n', '\r\n', 'a,b\n', ',', '"'], 6);
  return fc.assert(
    fc.asyncProperty(
      fc.array(fc.tuple(value, value), { maxLength: 12 }),
      lineEnd,
      fc.integer({ min: 5, max: 60 }),
      async (rows, end, splitBytes) => {
        const lines = rows.map((row) => row.map((text) => `"${text.replaceAll('"', '""')}"`).join(','));
        const input = fileOf(['\ufeffa,b', ...lines].join(end), 'in.csv', directory);
        const result = await read(input, { splitBytes, schema: 'a string, b string' });
        expect(result.rows).toEqual(rows);
      },
    ),
    { numRuns: 100 },
  );
});

test('ordinary multi-line values need no second plan, and a rebuilt factory reads them', async () => {
  const input = fileOf(`id,note\n${repeated(300, (id) => `${id},"one\ntwo, three\nfour"`)}`);
  const scan = await plan([input], { splitBytes: 500 });
  const factory = await rebuild(structuredClone(scan.createReaderFactory().recipe()));
  const metrics = {};
  const rows = [];
  for (const split of scan.planInputPartitions()) rows.push(...(await readSplit(factory, split, metrics)));
  expect(rows).toEqual(Array.from({ length: 300 }, (_, id) => [String(id), 'one\ntwo, three\nfour']));
  expect(metrics.bytesRead).toBe(input.size);
});

async function written(schema, rows, options) {
  const parts = [];
  const writer = (await csvFormat.prepareWrite(schema, options)).newWriter(
    { write: async (bytes) => void parts.push(Buffer.from(bytes)) },
    { memory: 1 << 20 },
  );
  await writer.write(batchOf(schema, rows));
  await writer.finish();
  const bytes = Buffer.concat(parts);
  return { size: bytes.length, read: async (target, position) => bytes.copy(target, 0, position) };
}

async function stored(file, schema, columns, options) {
  const batches = [];
  for await (const batch of csvFormat.readStored(file, { name: 'part', schema, columns, options }))
    batches.push(batch);
  return cellsOf(...batches);
}

test("a table's file reads back exactly in every dialect: whole, projected, and under a wider schema", () => {
  const dialects = fc.record(
    {
      sep: fc.constantFrom(';', '\t', '§', '||', ' ', '.'),
      quote: fc.constant("'"),
      header: fc.boolean(),
      nullValue: fc.constantFrom('NULL', '0'),
      lineSep: lineEnd,
      excel: fc.boolean(),
      compression: fc.constantFrom('gzip', 'zstd'),
    },
    { requiredKeys: [] },
  );
  const added = { name: 'added later', type: { kind: 'int' }, nullable: true };
  return fc.assert(
    fc.asyncProperty(tableOf(schemaOf(scalarType), 8), dialects, async ({ schema, rows }, dialect) => {
      const options = new Options(dialect);
      const file = await written(schema, rows, options);
      const wider = { fields: [...schema.fields, added] };
      expect(await stored(file, schema, schema, options)).toEqual(rows);
      expect(await stored(file, wider, { fields: [added, schema.fields.at(-1)] }, options)).toEqual(
        rows.map((row) => [null, row.at(-1)]),
      );
      expect(await stored(file, schema, { fields: [] }, options)).toHaveLength(rows.length);
    }),
    { numRuns: 150 },
  );
});
