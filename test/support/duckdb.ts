import { DuckDBInstance } from '@duckdb/node-api';

const instance = await DuckDBInstance.create(':memory:', { autoinstall_known_extensions: 'false' });
const connection = await instance.connect();
await connection.run("set timezone = 'UTC'");

/** Runs SQL in DuckDB. Values come back as JSON: bigints, decimals and times are exact text. */
export async function sql(query) {
  return (await connection.runAndReadAll(query)).getRowObjectsJson();
}

/** Text as a SQL string literal. */
export const literal = (text) => `'${text.replaceAll("'", "''")}'`;

/** How many rows, duplicates counted, are in one query's result and not in the other's. */
export async function differences(left, right) {
  const [{ n }] = await sql(
    `select count(*)::int n from (((${left}) except all (${right})) union all ((${right}) except all (${left})))`,
  );
  return n;
}
