// Other ways to get JavaScript objects into a file, each used as well as we know how. None of them syncs.
import { closeSync, openSync, writeSync } from 'node:fs';
import { stringify } from 'csv-stringify/sync';
import { parquetWriteFile } from 'hyparquet-writer';
import { snappyCompress } from 'hysnappy';
import pl from 'nodejs-polars';
import parquetjs from 'parquetjs-lite';
import { duckdb } from './duckdb.js';

const NESTED = {
  'array<string>': 'varchar[]',
  'struct<country: string, lat: double>': 'struct(country varchar, lat double)',
};

export const isNested = (columns) => Object.values(columns).some((type) => type in NESTED);
export const duckdbType = (type) => NESTED[type] ?? type;

/** Code written for one schema, as a user would write it by hand, is faster than a loop over names. */
const compiled = (parameters, body) => new Function(parameters, body);

/** One array a column, typed where there are no nulls. */
function transpose(rows, columns, dates) {
  const entries = Object.entries(columns);
  const arrayFor = ([name, type]) => {
    if (type === 'timestamp' && dates === 'numbers') return 'Float64Array';
    if (rows.slice(0, 1000).some((row) => row[name] === null)) return 'Array';
    return { int: 'Int32Array', double: 'Float64Array' }[type] ?? 'Array';
  };
  const fieldOf = ([name, type]) =>
    type === 'timestamp' && dates === 'numbers' ? `row.${name}.getTime()` : `row.${name}`;
  return compiled(
    'rows',
    `${entries.map((entry, at) => `const a${at} = new ${arrayFor(entry)}(rows.length);`).join('')}
    for (let i = 0; i < rows.length; i++) { const row = rows[i]; ${entries.map((entry, at) => `a${at}[i] = ${fieldOf(entry)};`).join('')} }
    return [${entries.map((_, at) => `a${at}`)}];`,
  )(rows);
}

function polars(rows, columns, path) {
  const types = { string: pl.Utf8, boolean: pl.Bool, double: pl.Float64 };
  const arrays = transpose(rows, columns, 'numbers');
  const series = Object.entries(columns).map(([name, type], at) => {
    const plain = pl.Series(name, arrays[at], Array.isArray(arrays[at]) ? types[type] : undefined);
    return type === 'timestamp' ? plain.cast(pl.Int64).cast(pl.Datetime('ms')) : plain;
  });
  pl.DataFrame(series).writeParquet(path, { compression: 'snappy' });
}

function hyparquet(rows, columns, filename) {
  const types = {
    int: 'INT32',
    double: 'DOUBLE',
    string: 'STRING',
    boolean: 'BOOLEAN',
    timestamp: 'TIMESTAMP',
  };
  const arrays = transpose(rows, columns, 'dates');
  const columnData = Object.entries(columns).map(([name, type], at) => ({
    name,
    data: arrays[at],
    type: types[type],
  }));
  const text = (name, repetition_type = 'OPTIONAL') => ({
    name,
    type: 'BYTE_ARRAY',
    converted_type: 'UTF8',
    repetition_type,
  });
  const nestedSchema = [
    { name: 'root', num_children: 3 },
    { name: 'id', type: 'INT32', repetition_type: 'OPTIONAL' },
    { name: 'tags', converted_type: 'LIST', repetition_type: 'OPTIONAL', num_children: 1 },
    { name: 'list', repetition_type: 'REPEATED', num_children: 1 },
    text('element'),
    { name: 'place', repetition_type: 'OPTIONAL', num_children: 2 },
    text('country'),
    { name: 'lat', type: 'DOUBLE', repetition_type: 'OPTIONAL' },
  ];
  const layout = isNested(columns)
    ? { schema: nestedSchema, columnData: columnData.map(({ name, data }) => ({ name, data })) }
    : { columnData };
  parquetWriteFile({ filename, ...layout, compressors: { SNAPPY: snappyCompress }, rowGroupSize: 100_000 });
}

async function duckdbAppender(rows, columns, path) {
  const methods = {
    int: 'appendInteger',
    double: 'appendDouble',
    string: 'appendVarchar',
    boolean: 'appendBoolean',
  };
  const entries = Object.entries(columns);
  await duckdb.run(
    `create or replace table appended (${entries.map(([name, type]) => `"${name}" ${type}`)})`,
  );
  const appender = await duckdb.createAppender('appended');
  const append = ([name, type]) =>
    `if (row.${name} === null) appender.appendNull(); else ` +
    (type === 'timestamp'
      ? `appender.appendTimestamp({ micros: BigInt(row.${name}.getTime()) * 1000n });`
      : `appender.${methods[type]}(row.${name});`);
  compiled(
    'rows, appender',
    `for (const row of rows) { ${entries.map(append).join('')} appender.endRow(); }`,
  )(rows, appender);
  appender.closeSync();
  await duckdb.run(`copy appended to '${path}' (compression snappy); drop table appended`);
}

async function parquetjsLite(rows, columns, path) {
  const types = {
    int: 'INT32',
    double: 'DOUBLE',
    string: 'UTF8',
    boolean: 'BOOLEAN',
    timestamp: 'TIMESTAMP_MILLIS',
  };
  const fields = Object.entries(columns).map(([name, type]) => [
    name,
    { type: types[type], optional: true, compression: 'SNAPPY' },
  ]);
  const writer = await parquetjs.ParquetWriter.openFile(
    new parquetjs.ParquetSchema(Object.fromEntries(fields)),
    path,
    { useDataPageV2: false },
  );
  for (const row of rows) await writer.appendRow(row);
  await writer.close();
}

function writeInChunks(rows, path, textOf) {
  const file = openSync(path, 'w');
  for (let from = 0; from < rows.length; from += 1000)
    writeSync(file, textOf(rows.slice(from, from + 1000), from === 0));
  closeSync(file);
}

function csvStringify(rows, columns, path) {
  const cast = { date: (date) => date.toISOString(), boolean: String };
  writeInChunks(rows, path, (chunk, header) =>
    stringify(chunk, { columns: Object.keys(columns), header, cast }),
  );
}

export function jsonStringify(rows, _columns, path) {
  writeInChunks(rows, path, (chunk) => `${chunk.map((row) => JSON.stringify(row)).join('\n')}\n`);
}

/** The peers that can write these columns in this format, by name. */
export function peersFor(format, columns) {
  if (format === 'csv') return { 'csv-stringify': csvStringify };
  if (format === 'json') return { 'JSON.stringify': jsonStringify };
  if (isNested(columns)) return { 'hyparquet-writer': hyparquet };
  const slowest = 'origin' in columns && { 'parquetjs-lite': parquetjsLite };
  return {
    'nodejs-polars': polars,
    'DuckDB appender': duckdbAppender,
    'hyparquet-writer': hyparquet,
    ...slowest,
  };
}
