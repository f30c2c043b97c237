// `node bench/merge.js`: merges 1,000 rows into one origin of the 3,000,000 flights, beside writing them all.
// It exits with 1 if a file of another origin changed, or if DuckDB finds other rows than it expects.
import { mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fromFiles, openTable } from '../dist/index.js';
import { FLIGHTS } from './datasets.js';
import { duckdb, fingerprint } from './duckdb.js';

const ORIGIN = 'SFO';
const COLUMNS = 'id, date::timestamp date, delay, distance, origin, destination';
const directory = mkdtempSync(join(tmpdir(), 'lakesink-bench-'));
process.on('exit', () => rmSync(directory, { recursive: true }));
const [flights, changes, table] = ['flights.parquet', 'changes.parquet', 'table'].map((name) =>
  join(directory, name),
);

async function timed(work) {
  const start = performance.now();
  await work();
  return Math.round(performance.now() - start);
}

/** Each data file, as text that differs if the file is written again, even under the same name. */
function dataFiles() {
  return readdirSync(table, { recursive: true })
    .filter((path) => path.startsWith('origin=') && path.endsWith('.parquet'))
    .map((path) => `${path} ${statSync(join(table, path)).ctimeMs}`);
}

await duckdb.run(`
  copy (select row_number() over () id, * from '${FLIGHTS}') to '${flights}';
  copy (
    select * replace (if(id % 2 = 0, id, -id) as id, delay + 1 as delay) from '${flights}'
    where origin = '${ORIGIN}' order by hash(id) limit 1000
  ) to '${changes}'`);

const writeMs = await timed(() => fromFiles(flights).writeTo(table).partitionedBy('origin').create());
const before = dataFiles();
const mergeMs = await timed(async () =>
  (await openTable(table)).merge(fromFiles(changes), { on: ['origin', 'id'] }),
);
const after = dataFiles();

const removed = before.filter((file) => !after.includes(file));
const added = after.filter((file) => !before.includes(file));
const strays = [...removed, ...added].filter((file) => !file.startsWith(`origin=${ORIGIN}/`));
console.log(`Writing 3,000,000 flights: ${writeMs} ms, ${before.length} files`);
console.log(
  `Merging 1,000 into ${ORIGIN}: ${mergeMs} ms, ${(mergeMs / writeMs).toFixed(2)} times as long. ` +
    `Files removed: ${removed.length}, added: ${added.length}, of other origins: ${strays.length}`,
);
if (strays.length > 0) throw new Error(`The merge touched ${strays[0]}`);

const expected = `from '${flights}' anti join '${changes}' using (origin, id) union all from '${changes}'`;
const rowsOf = (source) => fingerprint(`select ${COLUMNS} from (${source})`);
if ((await rowsOf(`from '${table}/origin=*/*.parquet'`)) !== (await rowsOf(expected)))
  throw new Error('The table holds other rows than the merge should leave');
