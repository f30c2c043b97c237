import { readdirSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { BatchBuilder } from '../../../src/data/batches/builders/batch-builder.js';
import { Options } from '../../../src/data/options.js';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { LakesinkError } from '../../../src/errors.js';
import { jsonFormat } from '../../../src/formats/json/json-format.js';
import { messageParser } from '../../../src/formats/json/message-parser.js';
import { batchOf, tableOf } from '../../support/arbitraries.js';
import { cellsOf } from '../../support/cells.js';
import { written } from '../text/written.js';
import { pipeOf, readJson } from './read-json.js';

vi.setConfig({ testTimeout: 60_000 });

/** Whether a cell holds what JSON.parse found. A missing key is null. */
function agrees(type, cell, value) {
  if (value === null || value === undefined || cell === null) return cell === (value ?? null);
  const own = (key) => (Object.hasOwn(value, key) ? value[key] : null);
  switch (type.kind) {
    case 'struct':
      return (
        Object.keys(value).every((key) => type.fields.some(({ name }) => name === key)) &&
        type.fields.every((field, index) => agrees(field.type, cell[index], own(field.name)))
      );
    case 'map':
      return (
        cell.length === Object.keys(value).length &&
        cell.every(([key, item]) => agrees(type.value, item, own(key)))
      );
    case 'array':
      return (
        cell.length === value.length && cell.every((item, index) => agrees(type.element, item, value[index]))
      );
    case 'string':
      return typeof value === 'string'
        ? cell === value
        : JSON.stringify(JSON.parse(cell)) === JSON.stringify(value);
    case 'bigint':
      return Number(cell) === value;
    case 'decimal':
      return Number(`${cell}e-${type.scale}`) === value;
    case 'date':
      return cell * 86_400_000 === Date.parse(value);
    case 'timestamp':
    case 'timestamp_ntz':
      return Number(cell) === 1000 * Date.parse(type.kind === 'timestamp' ? value : `${value}Z`);
    default:
      return Object.is(cell, value);
  }
}

function expectAgreement({ scan, batches }, values) {
  const [type, rows] = [{ kind: 'struct', ...scan.readSchema() }, cellsOf(...batches)];
  expect(rows.length).toBe(values.length);
  expect(values.find((value, index) => !agrees(type, rows[index], value))).toBeUndefined();
}

const VEGA = 'node_modules/vega-datasets/data';

test('every array of objects in vega-datasets is read by the kernels, with no option and no value changed', async () => {
  let checked = 0;
  for (const name of readdirSync(VEGA).filter((each) => each.endsWith('.json'))) {
    const bytes = readFileSync(`${VEGA}/${name}`);
    if (!/^\s*\[\s*\{/.test(bytes.toString('utf8', 0, 50))) continue;
    const input = { name, path: `${VEGA}/${name}`, size: bytes.length };
    const read = await readJson(input).catch((error) => {
      if (error.code !== 'SCHEMA_OUTGROWN') throw error;
      return readJson(input, { thorough: true });
    });
    expectAgreement(read, JSON.parse(bytes.toString()));
    expect(read.metrics.numFallbackChunks, name).toBeUndefined();
    checked++;
  }
  expect(checked).toBeGreaterThan(30);
});

const value = fc.oneof(
  fc.jsonValue({ maxDepth: 3, stringUnit: 'binary' }),
  fc.array(
    fc.dictionary(
      fc.constantFrom('x', 'X', 'y', '__proto__'),
      fc.oneof(
        fc.integer(),
        fc.integer().map((n) => n / 1000),
      ),
    ),
  ),
  fc.string({ unit: fc.constantFrom(...'a"\\/\n\b é😀{}') }),
);
const objects = fc.array(fc.record({ a: value, 'b "é': value }, { requiredKeys: ['a'] }), {
  minLength: 1,
  maxLength: 3,
});
const escaped = (json) =>
  json.replace(/[^\0-\x7f]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
const documents = fc
  .tuple(objects, fc.boolean(), fc.nat(2), fc.boolean())
  .map(([values, asArray, indent, ascii]) => {
    const text = (asArray ? [values] : values).map((each) => JSON.stringify(each, null, indent)).join('\n');
    return { text: ascii ? escaped(text) : text, values: JSON.parse(JSON.stringify(values)) };
  });

test('any objects read as JSON.parse reads them, wherever the chunks end', () =>
  fc.assert(
    fc.asyncProperty(documents, fc.integer({ min: 1, max: 20 }), async ({ text, values }, size) => {
      const inferred = await readJson(text);
      expectAgreement(inferred, values);
      expectAgreement(await readJson(pipeOf(text, size), { schema: inferred.ddl }), values);
    }),
    { numRuns: 150 },
  ));

const edits = fc.array(fc.tuple(fc.nat(), fc.nat(2), fc.constantFrom('', ...'{}[]",:\\-+.e01un \n\0')), {
  minLength: 1,
  maxLength: 2,
});
const edited = (text, changes) =>
  changes
    .reduce(
      (sum, [place, count, put]) =>
        sum.slice(0, place % (sum.length + 1)) + put + sum.slice((place % (sum.length + 1)) + count),
      text,
    )
    .toWellFormed();

test('damaged JSON is refused just when JSON.parse refuses it', () => {
  const builder = new BatchBuilder(parseSchema('a string'));
  const parse = messageParser(builder);
  const succeeds = (action) => {
    try {
      action();
      return true;
    } catch (error) {
      expect(error instanceof SyntaxError || error instanceof LakesinkError).toBe(true);
      return false;
    }
  };
  const property = fc.property(value, edits, (each, changes) => {
    const json = `{"a":[${edited(escaped(JSON.stringify(each)), changes)}]}`;
    const valid = succeeds(() => JSON.parse(json));
    fc.pre(!valid || Object.keys(JSON.parse(json)).length === 1);
    const before = builder.numRows;
    expect(succeeds(() => parse(Buffer.from(json), { row: 1 }))).toBe(valid);
    expect(builder.numRows).toBe(before + Number(valid));
  });
  fc.assert(property, { numRuns: 3000 });
});

test('a damaged input gives rows or a clear error, and the same wherever the chunks end', () => {
  const outcome = (input, schema) =>
    readJson(input, { schema }).then(
      ({ batches }) => cellsOf(...batches),
      (error) => (error instanceof LakesinkError ? [error.code, error.place] : Promise.reject(error)),
    );
  const property = fc.asyncProperty(
    documents,
    edits,
    fc.integer({ min: 1, max: 9 }),
    async ({ text }, changes, size) => {
      const [damaged, { ddl }] = [edited(text, changes), await readJson(text)];
      await outcome(damaged);
      expect(await outcome(pipeOf(damaged, size), ddl)).toEqual(await outcome(damaged, ddl));
    },
  );
  return fc.assert(property, { numRuns: 150 });
});

async function stored(bytes, schema, columns = schema) {
  const file = { size: bytes.length, read: async (target, at) => bytes.copy(target, 0, at) };
  const batches = [];
  for await (const batch of jsonFormat.readStored(file, {
    name: 'part.json',
    schema,
    columns,
    options: new Options(),
  }))
    batches.push(batch);
  return cellsOf(...batches);
}

test('any table comes back from its file, whole or projected', () => {
  const options = fc.record({
    compression: fc.constantFrom('none', 'gzip', 'zstd'),
    ignoreNullFields: fc.boolean(),
  });
  const property = fc.asyncProperty(tableOf(undefined, 8), options, async ({ schema, rows }, chosen) => {
    const bytes = await written(jsonFormat.prepareWrite, schema, [batchOf(schema, rows)], chosen);
    expect(await stored(bytes, schema)).toEqual(rows);
    const added = { name: 'added later', type: { kind: 'int' }, nullable: true };
    const projected = await stored(
      bytes,
      { fields: [...schema.fields, added] },
      { fields: [added, schema.fields[0]] },
    );
    expect(projected).toEqual(rows.map((row) => [null, row[0]]));
    expect(await stored(bytes, schema, { fields: [] })).toEqual(rows.map(() => []));
  });
  return fc.assert(property);
});

test('maps come back with keys of any type', async () => {
  const schema = parseSchema(
    'a map<struct<x: array<double>>,int>, b map<binary,int>, c map<double,int>, d map<boolean,int>',
  );
  const rows = [
    [
      [
        [[[1.5, Number.NaN]], 1],
        [[null], 2],
      ],
      [[Uint8Array.of(0), 1]],
      [[-Infinity, 1]],
      [[true, null]],
    ],
  ];
  expect(
    await stored(await written(jsonFormat.prepareWrite, schema, [batchOf(schema, rows)]), schema),
  ).toEqual(rows);
});

test("a table's file that was cut short is reported as damaged", async () => {
  await expect(stored(Buffer.from('{"a":1}\n{"a":'), parseSchema('a int'))).rejects.toMatchObject({
    code: 'TABLE_DAMAGED',
    place: { file: 'part.json', line: 2 },
  });
});
