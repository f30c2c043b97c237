import { literal, sql } from './duckdb.js';
import { dataFiles } from './files.js';

/** DuckDB's view of a table, as something to select from. */
export const plain = (table, format = 'parquet') =>
  `read_${format}(${literal(`${table}/**/*.${format}*`)}, hive_partitioning = true, union_by_name = true)`;

/** One column's values as DuckDB reads them, sorted. */
export async function plainValues(table, column, format) {
  if (dataFiles(table).length === 0) return [];
  const rows = await sql(`select ${column} as value from ${plain(table, format)} order by all`);
  return rows.map(({ value }) => value);
}
