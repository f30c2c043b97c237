// `npm start`: writes 3,000,000 real flights into a table, and shows what can be done with it.
import { execFileSync } from 'node:child_process';

const FLIGHTS = 'node_modules/vega-datasets/data/flights-3m.parquet';
const TABLE = 'out/flights';

function lakesink(...words) {
  console.log(`\n$ npx lakesink ${words.join(' ')}`);
  execFileSync(process.execPath, ['dist/cli/main.js', ...words], { stdio: 'inherit' });
}

lakesink('write', FLIGHTS, '--to', TABLE, '--partition-by', 'origin', '--mode', 'overwrite');
lakesink('info', TABLE);
console.log(`
Try a query:

  npx lakesink cat ${TABLE} --where "origin = 'ATL' AND delay > 300" --limit 10

Or, in DuckDB:

  SELECT origin, count(*), avg(delay) FROM '${TABLE}/**/*.parquet' GROUP BY origin ORDER BY 2 DESC;
`);
