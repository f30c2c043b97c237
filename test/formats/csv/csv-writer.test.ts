import { stringify } from 'csv-stringify/sync';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { sliceBatch } from '../../../src/data/batches/select-rows.js';
import { Options } from '../../../src/data/options.js';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { formatScalar } from '../../../src/data/values/scalar-text.js';
import { prepareCsvWrite } from '../../../src/formats/csv/csv-writer.js';
import { readStoredCsv } from '../../../src/formats/csv/read-stored-csv.js';
import { batchOf, scalarType, schemaOf, tableOf } from '../../support/arbitraries.js';
import { cellsOf } from '../../support/cells.js';
import { written } from '../text/written.js';

async function csv(ddl, rows, options) {
  const schema = parseSchema(ddl);
  return (await written(prepareCsvWrite, schema, [batchOf(schema, rows)], options)).toString();
}

const dialects = fc.record({
  sep: fc.constantFrom(',', ',', '\t', ';', ' ', '.', ':', '||', '§'),
  quote: fc.constantFrom('"', '"', "'", '+'),
  nullValue: fc.constantFrom('', '', 'NULL', '\\N', '0', 'true', 'NaN'),
  lineSep: fc.constantFrom('\n', '\r\n', '\r'),
  header: fc.boolean(),
});

/** The whole file in one call of csv-stringify. */
function defined({ fields }, rows, { sep, quote, nullValue, lineSep, header }) {
  const texts = rows.map((row) =>
    row.map((cell, i) => (cell === null ? null : formatScalar(fields[i].type, cell))),
  );
  return stringify(header ? [fields.map(({ name }) => name), ...texts] : texts, {
    delimiter: sep,
    quote,
    escape: quote,
    record_delimiter: lineSep,
    quote_record_delimiter: true,
    cast: {
      null: () => nullValue,
      string: (value) => ({ value, quoted: value === nullValue, quoted_match: /^\uFEFF|^$/ }),
    },
  });
}

async function expectDefined({ schema, rows }, dialect) {
  const batch = batchOf(schema, rows);
  const batches = [sliceBatch(batch, 0, rows.length >> 2), sliceBatch(batch, rows.length >> 2, rows.length)];
  expect((await written(prepareCsvWrite, schema, batches, dialect)).toString()).toBe(
    defined(schema, rows, dialect),
  );
}

test('any table in any dialect is byte for byte what csv-stringify writes', () =>
  fc.assert(fc.asyncProperty(tableOf(schemaOf(scalarType), 12), dialects, expectDefined), { numRuns: 250 }));

test('awkward text is too, whether it repeats or not', () => {
  const unit = fc.constantFrom(...'aaaab0,"\'\n\r\t |§¢é\uFEFF😀\0', 'NULL');
  const tables = fc
    .tuple(fc.array(fc.string({ unit }), { minLength: 1 }), fc.boolean())
    .map(([texts, repeats]) => ({
      schema: parseSchema('s string'),
      rows: Array.from({ length: repeats ? 90 : 600 }, (_, n) => [
        (repeats ? '' : n) + texts[n % texts.length],
      ]),
    }));
  return fc.assert(fc.asyncProperty(tables, dialects, expectDefined), { numRuns: 60 });
});

test('any table in any dialect is read back unchanged, guarded or not', () => {
  const texts = fc.array(
    fc.option(fc.string({ unit: fc.constantFrom(...'a=-\'"\t\r\n|＝\uFEFF'), maxLength: 3 })),
  );
  const awkward = texts.map((cells) => ({
    schema: parseSchema('`=s` string'),
    rows: cells.map((cell) => [cell]),
  }));
  const tables = fc.oneof(awkward, tableOf(schemaOf(scalarType), 6));
  const property = fc.asyncProperty(
    tables,
    dialects,
    fc.boolean(),
    async ({ schema, rows }, dialect, excel) => {
      const bytes = await written(prepareCsvWrite, schema, [batchOf(schema, rows)], { ...dialect, excel });
      const file = { size: bytes.length, read: async (target, at) => bytes.copy(target, 0, at) };
      const request = {
        name: 'part.csv',
        schema,
        columns: schema,
        options: new Options({ ...dialect, excel }),
      };
      const batches = [];
      for await (const batch of readStoredCsv(file, request)) batches.push(batch);
      expect(cellsOf(...batches)).toEqual(rows);
    },
  );
  return fc.assert(property, { numRuns: 300 });
});

test('null, the empty string and the null text stay apart', async () => {
  const rows = [[null], [''], ['NULL']];
  expect(await csv('s string', rows)).toBe('s\n\n""\nNULL\n');
  expect(await csv('s string', rows, { nullValue: 'NULL' })).toBe('s\nNULL\n""\n"NULL"\n');
  expect(await csv('n int', [[null], [-999]], { nullValue: '-999' })).toBe('n\n-999\n"-999"\n');
});

test('excel=true guards text and names, and leaves numbers alone', async () => {
  const rows = [
    ['=1+1', -1],
    ['-1', 2],
    ["'=a,b", 3],
    ["'tis", 4],
    ['＠x', 5],
  ];
  expect(await csv('`@s` string, n int', rows, { excel: true })).toBe(
    `\uFEFF'@s,n\r\n'=1+1,-1\r\n'-1,2\r\n"''=a,b",3\r\n'tis,4\r\n'＠x,5\r\n`,
  );
});

test('separators and line ends can be named', async () => {
  expect(await csv('a int, b int', [[1, 2]], { delimiter: '\\t', lineSep: 'CRLF' })).toBe('a\tb\r\n1\t2\r\n');
});

test('a nested column is refused by name', async () => {
  await expect(csv('tags array<string>', [])).rejects.toThrow(
    'CSV cannot hold column tags, which is array<string>',
  );
});

test.each([
  [{ sep: '' }, 'sep'],
  [{ sep: '"' }, 'sep'],
  [{ sep: '\n' }, 'sep'],
  [{ sep: ';', delimiter: ',' }, 'delimiter'],
  [{ quote: '' }, 'quote'],
  [{ quote: 'a' }, 'quote'],
  [{ nullValue: 'a,b' }, 'nullValue'],
  [{ nullValue: '""' }, 'nullValue'],
  [{ nullValue: 'a|', sep: '||' }, 'nullValue'],
  [{ lineSep: ';' }, 'lineSep'],
])('the dialect %j could not be read back, and is refused', async (options, name) => {
  await expect(csv('a int', [], options)).rejects.toThrow(`The option ${name} cannot be`);
});
