import { mkdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { openTable } from '../../../dist/index.js';
import { scratch } from '../../support/scratch.js';
import { clickhouse } from '../clickhouse.js';
import { python, sql } from './session.js';

/** ClickHouse reads a Delta table only if it lies inside the working directory. */
export function newPath() {
  const parent = resolve('.scratch');
  mkdirSync(parent, { recursive: true });
  return join(scratch(parent), 't');
}

/** A table's name in Spark SQL. */
export const delta = (path) => `delta.\`${path}\``;

/** Each peer runs a query in which `t` is the table, and gives the rows as arrays. */
export const PEERS = {
  Spark: (path, query) => sql(`with t as (select * from ${delta(path)}) ${query}`),
  deltalake: (path, query) => python`
rows = deltalake.QueryBuilder().register("t", deltalake.DeltaTable(${path})).execute(${query}).read_all()
[list(row.values()) for row in pyarrow.table(rows).to_pylist()]`,
  ClickHouse: async (path, query) =>
    clickhouse(query.replace(/\bfrom t\b/, `from deltaLakeLocal('${path}')`)),
};

/** lakesink's own reading of some columns, in the order of the first. */
export async function scanned(path, columns, options = {}) {
  const rows = await (await openTable(path)).scan({ bigints: 'number', ...options }).toArray();
  return rows.map((row) => columns.map((name) => row[name])).sort(([a], [b]) => a - b);
}
