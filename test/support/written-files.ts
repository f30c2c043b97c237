import { join } from 'node:path';
import { literal, sql } from './duckdb.js';
import { dataFiles } from './files.js';

/** A Parquet table for DuckDB, with each row's `filename` and `file_row_number`, and partition values as text. */
export const parquetOf = (table) =>
  `read_parquet(${literal(join(table, '**/*.parquet'))}, filename = true, file_row_number = true,
    hive_partitioning = true, hive_types_autocast = false)`;

/** The one value that a query gives. */
export const valueFrom = async (query) => Object.values((await sql(query))[0])[0];

/** The paths of a table's data files, with `JOB` for the job's id. */
export const fileNames = (table) =>
  dataFiles(table).map((path) => path.replace(/[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}/, 'JOB'));

/** The directory of each of a table's data files. */
export const directories = (table) => dataFiles(table).map((path) => path.slice(0, path.lastIndexOf('/')));

/** How many rows of a table stand elsewhere in their file than this order would put them. */
export const rowsOutOfOrder = (table, order) =>
  valueFrom(
    `select count(*)::int from (select file_row_number + 1 <> row_number() over
      (partition by filename order by ${order}, file_row_number) as moved from ${parquetOf(table)}) where moved`,
  );
