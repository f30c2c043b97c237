import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { from, fromFiles, fromPartitions, openTable } from 'lakesink';
import { literal, sql } from '../support/duckdb.js';
import { scratch } from '../support/scratch.js';

/** Rows as JSON Lines, with every digit of a bigint. */
export const jsonLines = (rows) =>
  rows
    .map((row) => `${JSON.stringify(row, (_, v) => (typeof v === 'bigint' ? `#${v}#` : v))}\n`)
    .join('')
    .replace(/"#(-?\d+)#"/g, '$1');

export function csvLines(rows) {
  const names = [...new Set(rows.flatMap(Object.keys))];
  const lines = [names, ...rows.map((row) => names.map((name) => row[name] ?? ''))];
  return lines.map((line) => `${line.join(',')}\n`).join('');
}

export function saved(name, text) {
  const path = join(scratch(), name);
  writeFileSync(path, text);
  return path;
}

function* once(rows) {
  yield* rows;
}

/** Each way to give the same rows. Those that are `flat` cannot hold nested values. */
export const SOURCES = {
  'an array': { give: (rows) => from(rows) },
  'a generator': { give: (rows) => from(once(rows)) },
  partitions: { give: (rows) => fromPartitions([() => rows.slice(0, -1), () => rows.slice(-1)]) },
  'a JSON file': { give: (rows) => fromFiles(saved('in.jsonl', jsonLines(rows))) },
  'a JSON pipe': { give: (rows) => fromFiles(Readable.from([Buffer.from(jsonLines(rows))])) },
  'a CSV file': { flat: true, give: (rows) => fromFiles(saved('in.csv', csvLines(rows))) },
  'a CSV pipe': { flat: true, give: (rows) => fromFiles(Readable.from([Buffer.from(csvLines(rows))])) },
};

const BIG = 2n ** 53n + 1n;

/**
 * The ordinary drifts of an API's data. A table whose column `v` has the type `was` holds the value `old`, and then
 * gets `next`. Its type must become `becomes`, and DuckDB must print the two values as `reads`.
 */
// biome-ignore format: a table
export const DRIFTS = {
  'a new nested key': { was: 'struct<a: bigint>', old: { a: 1 }, next: { a: 2, b: 'x' }, becomes: 'struct<a: bigint, b: string>', reads: ["{'a': 1, 'b': NULL}", "{'a': 2, 'b': x}"], merges: true },
  "a key in an array's objects": { was: 'array<struct<a: bigint>>', old: [{ a: 1 }], next: [{ b: true }], becomes: 'array<struct<a: bigint, b: boolean>>', reads: ["[{'a': 1, 'b': NULL}]", "[{'a': NULL, 'b': true}]"], merges: true },
  "a key in a map's objects": { was: 'map<string,struct<a: bigint>>', old: { k: { a: 1 } }, next: { l: { b: 2 } }, becomes: 'map<string,struct<a: bigint, b: bigint>>', reads: ["{k={'a': 1, 'b': NULL}}", "{l={'a': NULL, 'b': 2}}"], merges: true },
  'a key that goes missing': { was: 'struct<a: bigint, b: bigint>', old: { a: 1, b: 2 }, next: { b: 3 }, becomes: 'struct<a: bigint, b: bigint>', reads: ["{'a': 1, 'b': 2}", "{'a': NULL, 'b': 3}"], merges: true },
  'the largest int': { was: 'int', old: 1, next: 2 ** 31 - 1, becomes: 'int', reads: ['1', '2147483647'], merges: true },
  'a number past 32 bits': { was: 'int', old: 1, next: 2 ** 31, becomes: 'bigint', reads: ['1', '2147483648'] },
  'a number past 53 bits': { was: 'int', old: 1, next: BIG, becomes: 'bigint', reads: ['1', `${BIG}`] },
  'a number past 64 bits': { was: 'bigint', old: 1, next: 2n ** 64n + 1n, becomes: 'decimal(38,0)', reads: ['1', '18446744073709551617'] },
  'a fraction': { was: 'bigint', old: 1, next: 1.5, becomes: 'double', reads: ['1.0', '1.5'] },
  'a fraction after a number past 53 bits': { was: 'bigint', old: BIG, next: 1.25, becomes: 'decimal(38,2)', reads: [`${BIG}.00`, '1.25'] },
  'a nested fraction': { was: 'array<struct<a: int>>', old: [{ a: 1 }], next: [{ a: 0.5 }], becomes: 'array<struct<a: double>>', reads: ["[{'a': 1.0}]", "[{'a': 0.5}]"] },
  'more digits': { was: 'decimal(4,2)', old: '1.50', next: '12345.678', becomes: 'decimal(38,3)', reads: ['1.500', '12345.678'] },
  'more digits than a float has': { was: 'float', old: 0.5, next: 0.123456789012, becomes: 'double', reads: ['0.5', '0.123456789012'] },
  'a date that gains a time': { was: 'date', old: '2024-03-09', next: '2024-03-10T15:30:00', becomes: 'timestamp_ntz', reads: ['2024-03-09 00:00:00', '2024-03-10 15:30:00'] },
  'null, and then a number': { was: 'string', old: null, next: 7, becomes: 'bigint', reads: [null, '7'] },
  'null, and then an object': { was: 'string', old: null, next: { a: 1 }, becomes: 'struct<a: bigint>', reads: [null, "{'a': 1}"] },
  'null in an int, and then an int': { was: 'int', old: null, next: 7, becomes: 'int', reads: [null, '7'], merges: true },
  'a nested null, and then a value': { was: 'struct<a: bigint, b: string>', old: { a: 1, b: null }, next: { b: true }, becomes: 'struct<a: bigint, b: boolean>', reads: ["{'a': 1, 'b': NULL}", "{'a': NULL, 'b': true}"] },
  '[], and then items': { was: 'array<string>', old: [], next: [{ a: 1 }], becomes: 'array<struct<a: bigint>>', reads: ['[]', "[{'a': 1}]"] },
  '[], and then a number': { was: 'array<string>', old: [], next: 7, becomes: 'bigint', reads: [null, '7'] },
  '[], and then an object': { was: 'array<string>', old: [], next: { a: 1 }, becomes: 'struct<a: bigint>', reads: ["{'a': NULL}", "{'a': 1}"] },
  '{}, and then keys': { was: 'map<string,string>', old: {}, next: { a: 1, b: 'x' }, becomes: 'struct<a: bigint, b: string>', reads: ["{'a': NULL, 'b': NULL}", "{'a': 1, 'b': x}"] },
};

export const isFlat = ({ was, next }) => !was.includes('<') && typeof next !== 'object';

export const WIDEN = { widenSchema: true };

export async function tableOf(was, old, using = 'parquet') {
  const path = join(scratch(), 't');
  await from([{ id: 0, v: old }], { schema: `id bigint, v ${was}` })
    .writeTo(path)
    .using(using)
    .create();
  return path;
}

/** DuckDB is not told to match files by name, so it fails or misreads unless all of them have the table's types. */
export async function valuesIn(path, where = 'true') {
  const files = literal(`${path}/*.parquet`);
  return (await sql(`select v::varchar v from read_parquet(${files}) where ${where} order by id`)).map(
    ({ v }) => v,
  );
}

export const schemaOf = async (path) => (await (await openTable(path)).info()).schema;
export const rowsIn = async (path) =>
  (await (await openTable(path)).scan().toArray()).sort((a, b) => Number(a.id - b.id));
