import { DuckDBInstance } from '@duckdb/node-api';

export const duckdb = await (await DuckDBInstance.create()).connect();
await duckdb.run("set timezone = 'UTC'");

/** Stands for a query's rows in any order: equal only if, short of a hash collision, the rows are. */
export async function fingerprint(query) {
  const result = await duckdb.runAndReadAll(`select count(*), sum(hash(q)) from (${query}) q`);
  return result.getRowsJson()[0].join(':');
}
