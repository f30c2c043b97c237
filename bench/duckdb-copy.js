// DuckDB as a whole process: runs the one statement that it is given.
import { DuckDBInstance } from '@duckdb/node-api';

await (await (await DuckDBInstance.create()).connect()).run(process.argv[2]);
