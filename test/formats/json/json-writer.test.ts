import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { prepareJsonWrite } from '../../../src/formats/json/json-writer.js';
import { batchOf } from '../../support/arbitraries.js';
import { written } from '../text/written.js';

async function json(ddl, rows, options) {
  const schema = parseSchema(ddl);
  return (await written(prepareJsonWrite, schema, [batchOf(schema, rows)], options)).toString();
}

test('text is spelled as JSON.stringify spells it', () => {
  const text = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.string({ unit: fc.constantFrom(...'aaaa"\\\n\0\x1f\x7f¢é😀') }),
  );
  const property = fc.asyncProperty(
    fc.array(text, { minLength: 1 }),
    fc.boolean(),
    async (texts, repeats) => {
      const all = Array.from(
        { length: repeats ? 90 : 600 },
        (_, n) => texts[n % texts.length] + (repeats ? '' : n),
      );
      expect(
        await json(
          's string',
          all.map((s) => [s]),
        ),
      ).toBe(all.map((s) => `${JSON.stringify({ s })}\n`).join(''));
    },
  );
  return fc.assert(property);
});

test('numbers and times keep every digit', async () => {
  const row = [
    9007199254740993n,
    10n ** 38n - 1n,
    1990n,
    -315619199999999n,
    Number.NaN,
    -Infinity,
    Uint8Array.of(255),
  ];
  expect(
    await json('a bigint, b decimal(38,0), c decimal(10,2), d timestamp, e double, f float, g binary', [row]),
  ).toBe(
    `{"a":9007199254740993,"b":${'9'.repeat(38)},"c":19.90,"d":"1960-01-01T00:00:00.000001Z",` +
      '"e":"NaN","f":"-Infinity","g":"/w=="}\n',
  );
});

test('lists that are empty, null or hold a null stay apart', async () => {
  expect(await json('l array<string>', [[['a']], [[]], [null], [[null]]])).toBe(
    '{"l":["a"]}\n{"l":[]}\n{"l":null}\n{"l":[null]}\n',
  );
});

test("a map's key of any type becomes a string", async () => {
  expect(await json('a map<date,int>, b map<array<string>,int>', [[[[0, 1]], [[['x'], null]]]])).toBe(
    '{"a":{"1970-01-01":1},"b":{"[\\"x\\"]":null}}\n',
  );
});

test("ignoreNullFields leaves out null columns and fields, but not a map's values", async () => {
  const rows = [
    [null, [null, 1], [['k', null]]],
    [null, null, null],
  ];
  expect(
    await json('a int, s struct<x: int, y: int>, m map<string,int>', rows, { ignoreNullFields: true }),
  ).toBe('{"s":{"y":1},"m":{"k":null}}\n{}\n');
});

test('a wide row has every column, under names that are code', async () => {
  const names = Array.from({ length: 100 }, (_, n) => `x"]; throw ${n}; //`);
  const row = names.map((_, n) => (n % 7 ? n : null));
  expect(await json(names.map((name) => `\`${name}\` int`).join(), [row])).toBe(
    `${JSON.stringify(Object.fromEntries(names.map((name, n) => [name, row[n]])))}\n`,
  );
});
