import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import chdb from 'chdb';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseSchema } from '../../src/data/schema/parse-schema.js';
import { isScalar, itemType } from '../../src/data/schema/types.js';
import { batchOf, tableOf } from '../support/arbitraries.js';
import { cellsOf } from '../support/cells.js';
import { ORC_CODECS, readOrc, storable, writeOrc } from '../support/orc.js';
import { scratch } from '../support/scratch.js';

const quoted = (text, mark = "'") =>
  mark + text.replaceAll('\\', '\\\\').replaceAll(mark, `\\${mark}`) + mark;

function run(query, settings = {}) {
  const all = Object.entries({
    enable_nullable_tuple_type: 1,
    engine_file_truncate_on_insert: 1,
    max_threads: 1,
    ...settings,
  });
  return chdb.query(
    `${query} settings ${all.map(([name, value]) => `${name} = ${quoted(String(value))}`)}`,
    'TSVRaw',
  );
}

/** Each type's name in ClickHouse, and its size there. Its own dates end in 1900 and 2299, so days are read as numbers. */
const SCALARS = {
  boolean: ['Bool', 1],
  tinyint: ['Int8', 1],
  smallint: ['Int16', 2],
  int: ['Int32', 4],
  bigint: ['Int64', 8],
  float: ['Float32', 4],
  double: ['Float64', 8],
  date: ['Int32', 4],
  timestamp: ["DateTime64(6, 'UTC')", 8],
  timestamp_ntz: ["DateTime64(6, 'UTC')", 8],
  string: ['String'],
  binary: ['String'],
};

const columnsOf = (fields) =>
  fields.map(({ name, type }) => `${quoted(name, '`')} ${typeName(type)}`).join(', ');

function typeName(type) {
  if (type.kind === 'array') return `Array(${typeName(type.element)})`;
  if (type.kind === 'map') return `Map(${SCALARS[type.key.kind][0]}, ${typeName(type.value)})`;
  if (type.kind === 'struct') return `Nullable(Tuple(${columnsOf(type.fields)}))`;
  return `Nullable(${type.kind === 'decimal' ? `Decimal(${type.precision}, ${type.scale})` : SCALARS[type.kind][0]})`;
}

const source = (path, { fields }) => `file(${quoted(path)}, ORC, ${quoted(columnsOf(fields))})`;

/** The cells that ClickHouse finds in a file, taken from its RowBinary output so that no value passes through text. */
function clickHouseRows(path, schema, where = 'true') {
  run(
    `insert into function file(${quoted(`${path}.bin`)}, RowBinary) select * from ${source(path, schema)} where ${where}`,
  );
  const bytes = readFileSync(`${path}.bin`);
  let at = 0;
  function take(size) {
    at += size;
    return bytes.subarray(at - size, at);
  }
  function length() {
    const [byte] = take(1);
    return byte < 128 ? byte : byte - 128 + 128 * length();
  }
  const integer = (size) =>
    BigInt.asIntN(8 * size, BigInt(`0x${Buffer.from(take(size)).reverse().toString('hex')}`));
  function scalar({ kind, precision }) {
    if (kind === 'decimal') return integer(precision <= 9 ? 4 : precision <= 18 ? 8 : 16);
    if (kind === 'string') return take(length()).toString();
    if (kind === 'binary') return new Uint8Array(take(length()));
    if (kind === 'float') return take(4).readFloatLE();
    if (kind === 'double') return take(8).readDoubleLE();
    const size = SCALARS[kind][1];
    return kind === 'boolean' ? integer(1) === 1n : size === 8 ? integer(8) : Number(integer(size));
  }
  function cell(type) {
    if (type.kind === 'array') return Array.from({ length: length() }, () => cell(type.element));
    if (type.kind === 'map')
      return Array.from({ length: length() }, () => [scalar(type.key), cell(type.value)]);
    if (take(1)[0] === 1) return null;
    return type.kind === 'struct' ? type.fields.map((field) => cell(field.type)) : scalar(type);
  }
  const rows = [];
  while (at < bytes.length) rows.push(schema.fields.map((field) => cell(field.type)));
  return rows;
}

/** ClickHouse has no null array or map, and gives an empty one. */
function asClickHouseHolds(type, cell) {
  if (isScalar(type)) return cell;
  if (type.kind === 'struct')
    return cell && type.fields.map((field, i) => asClickHouseHolds(field.type, cell[i]));
  return (cell ?? []).map((item) => asClickHouseHolds(itemType(type), item));
}

const expected = ({ schema, rows }) =>
  rows.map((row) => asClickHouseHolds({ kind: 'struct', ...schema }, row));
// ClickHouse takes a column `a.b` for a part of a column `a`.
const tables = tableOf()
  .filter(
    ({ schema, rows }) =>
      rows.length > 0 && schema.fields.filter(({ name }) => /^a(\.b)?$/.test(name)).length < 2,
  )
  .map(storable);
const numRuns = Number(process.env.FUZZ_RUNS ?? 30);

async function ourFile(directory, { schema, rows }, options) {
  const path = join(directory, 'ours.orc');
  writeFileSync(path, (await writeOrc(schema, [batchOf(schema, rows)], options)).bytes);
  return path;
}

function theirFile(directory, select, settings) {
  const path = join(directory, 'theirs.orc');
  run(`insert into function file(${quoted(path)}, ORC) ${select}`, settings);
  return path;
}

const ourRows = async (path, schema, request) =>
  cellsOf(...(await readOrc(readFileSync(path), schema, request)));

test.each(ORC_CODECS)('ClickHouse reads random tables back exactly: %s', async (compression) => {
  const directory = scratch();
  await fc.assert(
    fc.asyncProperty(tables, fc.constantFrom(300, '1MB'), async (table, stripeSize) => {
      const path = await ourFile(directory, table, { compression, stripeSize });
      expect(clickHouseRows(path, table.schema)).toEqual(expected(table));
    }),
    { numRuns, seed: fc.readConfigureGlobal().seed + ORC_CODECS.indexOf(compression) },
  );
});

test.each(ORC_CODECS)(
  'ClickHouse reads long runs, dictionaries and many chunks, and filters them: %s',
  async (compression) => {
    const schema = parseSchema(
      'id bigint, falling int, wide bigint, k string, s string, at timestamp, x double, d decimal(20,3)',
    );
    const rows = Array.from({ length: 40_000 }, (_, i) => [
      BigInt(i),
      -3 * i - (i % 3),
      BigInt.asIntN(64, BigInt(i) * 0x9e37_79b9_7f4a_7c15n) >> BigInt((i >> 9) % 64),
      i % 11 === 0 ? null : `é${(i >> 3) % 500}`,
      `row ${i} of many`,
      BigInt(i - 20_000) * 1_000_250n,
      i === 7 ? Number.NaN : i / 8,
      BigInt(i) * -1001n,
    ]);
    const path = await ourFile(scratch(), { schema, rows }, { compression, stripeSize: '600KB' });
    expect(clickHouseRows(path, schema).join('\n') === rows.join('\n')).toBe(true);
    const where = "id >= 39999 and k = 'é499' and x > 4999 and d < -40000 and at > '1970-01-01 05:00:00'";
    expect(clickHouseRows(path, schema, where)).toEqual(rows.slice(-1));
  },
);

test('ClickHouse finds the types, and times around 1970 to the microsecond', async () => {
  const schema = parseSchema('at timestamp, local timestamp_ntz, day date');
  const rows = [1n, -999_001n, -1_000_000n, -1_000_001n, -1_500_000n, -315_619_199_999_999n].map((micros) => [
    micros,
    micros,
    -1,
  ]);
  const file = `file(${quoted(await ourFile(scratch(), { schema, rows }))})`;
  const times = [
    '1970-01-01 00:00:00.000001',
    '1969-12-31 23:59:59.000999',
    '1969-12-31 23:59:59.000000',
    '1969-12-31 23:59:58.999999',
    '1969-12-31 23:59:58.500000',
    '1960-01-01 00:00:00.000001',
  ];
  expect(run(`select * from ${file}`, { session_timezone: 'UTC' })).toBe(
    times.map((time) => `${time}000\t${time}000\t1969-12-31\n`).join(''),
  );
});

test.each([...ORC_CODECS, 'lz4'])("we read ClickHouse's copy of random tables: %s", async (codec) => {
  const directory = scratch();
  await fc.assert(
    fc.asyncProperty(tables, fc.nat(1), async (table, dictionary) => {
      // Days travel through ClickHouse as numbers.
      const schema = JSON.parse(
        JSON.stringify(table.schema, (key, value) => (key === 'kind' && value === 'date' ? 'int' : value)),
      );
      const path = theirFile(directory, `select * from ${source(await ourFile(directory, table), schema)}`, {
        output_format_orc_compression_method: codec,
        output_format_orc_dictionary_key_size_threshold: dictionary,
        output_format_orc_row_index_stride: 7,
      });
      expect(await ourRows(path, schema)).toEqual(expected(table));
    }),
    { numRuns, seed: fc.readConfigureGlobal().seed + codec.charCodeAt(1) },
  );
});

test.each(['lz4', 'zstd', 'none'])('we read every kind of run that ClickHouse writes: %s', async (codec) => {
  const columns = [
    ['outliers bigint', 'toInt64(if(number % 97 = 0, 1e12 + number, cityHash64(number) % 100 - 50))'],
    ['rare bigint', 'toInt64(if(number % 400 = 399, 1e15, cityHash64(number) % 9))'],
    ['widths bigint', 'bitShiftRight(toInt64(cityHash64(number)), intDiv(number, 600) % 64)'],
    ['rising bigint', 'toInt64(number * number)'],
    ['falling int', 'toInt32(-5 * number - number % 3)'],
    ['repeats smallint', 'toInt16(intDiv(number, 4) % 1000)'],
    ['k string', "if(number % 5 = 0, null, concat('é', toString(number % 300)))"],
    ['day date', "toDate32('1900-01-01') + number"],
    ['at timestamp', "fromUnixTimestamp64Micro(toInt64(number - 20000) * 86400123457, 'UTC')"],
  ];
  const schema = parseSchema(columns.map(([ddl]) => ddl).join());
  const select = `select ${columns.map(([ddl, value]) => `${value} as ${ddl.split(' ')[0]}`)} from numbers(40000)`;
  const path = theirFile(scratch(), select, {
    output_format_orc_compression_method: codec,
    output_format_orc_dictionary_key_size_threshold: 0.5,
  });
  const seen = [];
  const rows = await ourRows(path, schema, { mayMatch: (statistics) => seen.push(statistics) > 0 });
  expect(rows).toHaveLength(40_000);
  expect(rows.join('\n') === clickHouseRows(path, schema).join('\n')).toBe(true);
  expect(seen[0].columns.get('k')).toEqual({ min: 'é1', max: 'é99', nullCount: 8000 });
});

test.each([
  ['nanoseconds', "toDateTime64('2020-01-01 00:00:00.000000001', 9, 'UTC')", 'timestamp'],
  ['not UTF-8', "unhex('ff')", 'string'],
])('what cannot be kept is refused by column: %s', async (reason, value, type) => {
  const path = theirFile(scratch(), `select ${value} as odd`);
  await expect(ourRows(path, parseSchema(`odd ${type}`))).rejects.toThrow(
    new RegExp(`x.orc, column odd: .*${reason}`),
  );
});
