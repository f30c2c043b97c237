import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { formatType } from '../../../src/data/schema/types.js';
import { prepareCsvWrite } from '../../../src/formats/csv/csv-writer.js';
import { prepareJsonWrite } from '../../../src/formats/json/json-writer.js';
import { batchOf, dataType, scalarType, schemaOf, tableOf } from '../../support/arbitraries.js';
import { literal, sql } from '../../support/duckdb.js';
import { scratch } from '../../support/scratch.js';
import { written } from './written.js';

const quoted = (name) => `"${name.replaceAll('"', '""')}"`;
const RENAMED = {
  binary: 'varchar',
  string: 'varchar',
  timestamp: 'timestamptz',
  timestamp_ntz: 'timestamp',
};

function duckType(type) {
  if (type.kind === 'array') return `${duckType(type.element)}[]`;
  if (type.kind === 'map') return `map(${duckType(type.key)}, ${duckType(type.value)})`;
  if (type.kind === 'struct')
    return `struct(${type.fields.map((f) => `${quoted(f.name)} ${duckType(f.type)}`)})`;
  return RENAMED[type.kind] ?? formatType(type);
}

/** SQL that spells a value as `plain` spells its cell, with none of the writer's code. */
function plainSql(type, value, depth = 0) {
  const item = `item${depth}`;
  const joined = (list) => `'[' || coalesce(list_aggr(${list}, 'string_agg', ','), '') || ']'`;
  const each = (list, body) => joined(`list_transform(${list}, lambda ${item}: ${body})`);
  const inner = (part, of) => plainSql(part, of, depth + 1);
  const spellings = {
    array: () => each(value, inner(type.element, item)),
    map: () =>
      each(
        `map_entries(${value})`,
        joined(`[${inner(type.key, `${item}.key`)}, ${inner(type.value, `${item}.value`)}]`),
      ),
    struct: () =>
      joined(`[${type.fields.map((f) => inner(f.type, `struct_extract(${value}, ${literal(f.name)})`))}]`),
    string: () => `hex(${value})`,
    binary: () => `hex(from_base64(${value}))`,
    date: () => `${value} - date '1970-01-01'`,
    timestamp: () => `epoch_us(${value})`,
    timestamp_ntz: () => `epoch_us(${value})`,
    float: () => `if(isnan(${value}), 'nan', ${value}::bit::varchar)`,
    double: () => spellings.float(),
    decimal: () => `replace(${value}::varchar, '.', '')::hugeint`,
  };
  return `if(${value} is null, 'null', (${spellings[type.kind]?.() ?? value})::varchar)`;
}

function plain(type, cell) {
  if (cell === null) return 'null';
  if (type.kind === 'array') return `[${cell.map((item) => plain(type.element, item))}]`;
  if (type.kind === 'map')
    return `[${cell.map(([key, value]) => `[${plain(type.key, key)},${plain(type.value, value)}]`)}]`;
  if (type.kind === 'struct') return `[${type.fields.map((field, index) => plain(field.type, cell[index]))}]`;
  if (type.kind === 'string' || type.kind === 'binary')
    return Buffer.from(cell).toString('hex').toUpperCase();
  if (type.kind !== 'float' && type.kind !== 'double') return String(cell);
  const bytes = new Uint8Array(
    (type.kind === 'float' ? Float32Array : Float64Array).of(cell).buffer,
  ).reverse();
  return Number.isNaN(cell) ? 'nan' : [...bytes].map((byte) => byte.toString(2).padStart(8, '0')).join('');
}

const csvOptions = `header = true, auto_detect = false, delim = ',', quote = '"', escape = '"', allow_quoted_nulls = false`;
// DuckDB takes a JSON number through a double, so it cannot check a decimal of more than 15 digits.
const jsonTypes = dataType(2).filter((type) => !/decimal\((1[6-9]|[23]\d)/.test(formatType(type)));
const FORMATS = {
  csv: { prepare: prepareCsvWrite, types: scalarType, options: csvOptions },
  json: { prepare: prepareJsonWrite, types: jsonTypes, options: "format = 'newline_delimited'" },
};
const cases = Object.keys(FORMATS).flatMap((format) =>
  ['uncompressed', 'gzip', 'zstd'].map((codec) => [format, codec]),
);

async function expectReadBack(directory, format, compression, { schema, rows }) {
  const { prepare, options } = FORMATS[format];
  const path = join(directory, 'rows');
  writeFileSync(path, await written(prepare, schema, [batchOf(schema, rows)], { compression }, 0));
  const columns = schema.fields.map(({ name, type }) => `${literal(name)}: ${literal(duckType(type))}`);
  const values = schema.fields.map(({ name, type }) => plainSql(type, `t.${quoted(name)}`));
  const read = await sql(
    `select concat_ws(',', ${values}) as text
     from read_${format}(${literal(path)}, columns = {${columns}}, compression = '${compression}', ${options}) t`,
  );
  expect(read.map(({ text }) => `[${text}]`)).toEqual(
    rows.map((row) => plain({ kind: 'struct', ...schema }, row)),
  );
}

test.each(cases)(
  'DuckDB reads the same values from %s with compression %s',
  async (format, compression) => {
    const directory = scratch();
    const tables = tableOf(schemaOf(FORMATS[format].types), 12);
    await fc.assert(
      fc.asyncProperty(tables, (table) => expectReadBack(directory, format, compression, table)),
      { numRuns: 25 },
    );
    const rows = Array.from({ length: 5000 }, (_, n) => [n, `in several chunks ${n}`]);
    await expectReadBack(directory, format, compression, { schema: parseSchema('n int, s string'), rows });
  },
  30_000,
);
