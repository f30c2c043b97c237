// Merges a CSV file of 1.3 GB into a table of as many rows, and a tenth of each, with the default memory budget.
// Half of the source's keys are in the table. Last comes a source that has one key in most of its rows.
//
//   npm run build && node bench/large-merge.js
//
// It exits with 1 if DuckDB finds other rows than it expects, and with 2 if a figure misses its bound.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { fromFiles } from '../dist/index.js';
import { duckdb, fingerprint } from './duckdb.js';

const ROWS = 10_000_000;
const MOST_MB = 800;
const MOST_TIMES = 12;
const COLUMNS = 'id, region, amount, day, note';
const RUN = fileURLToPath(new URL('large-merge-run.js', import.meta.url));

const directory = mkdtempSync(join(tmpdir(), 'lakesink-bench-'));
process.on('exit', () => rmSync(directory, { recursive: true, force: true }));
const [stored, source, table] = ['stored.parquet', 'source.csv', 'table'].map((name) =>
  join(directory, name),
);

/** The rows numbered from `from` up to `to`. Their keys are scattered, and their other values depend on `edition`. */
const rowsOf = (from, to, edition, key = 'i * 7919 % 1000000007') => `
  select ${key} as id, 'r' || i % 20 as region, (hash(i, ${edition}) % 1000000)::bigint as amount,
    date '2024-01-01' + (i % 365)::int + ${edition} as day,
    concat_ws(' ', hash(i, ${edition}, 1), hash(i, ${edition}, 2), hash(i, ${edition}, 3), hash(i, ${edition}, 4),
      'the end of note') as note
  from range(${from}, ${to}) numbers(i)`;

function bound(value, most) {
  if (value > most) process.exitCode ??= 2;
  return `at most ${most}${value > most ? ': MISSED' : ''}`;
}

async function measure(name, { before, changes, after }) {
  rmSync(table, { recursive: true, force: true });
  await duckdb.run(`copy (${before}) to '${stored}'; copy (${changes}) to '${source}'`);
  await fromFiles(stored).writeTo(table).partitionedBy('region').create();
  // The shell must stay, as a process that it became would inherit this one's peak.
  const words = ['-c', '"$@"; exit $?', 'sh', process.execPath, RUN, table, source];
  const figures = JSON.parse(
    execFileSync('sh', words, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] }),
  );
  const { seconds, cpuSeconds, peakMB, numFiles, numTargetRowsUpdated, numTargetRowsInserted } = figures;
  console.log(
    `${name}, ${Math.round(statSync(source).size / 1e6)} MB: ${seconds.toFixed(1)} s, ${cpuSeconds.toFixed(1)} s of CPU, ` +
      `peak ${peakMB} MB (${bound(peakMB, MOST_MB)}), ${numTargetRowsUpdated} updated, ` +
      `${numTargetRowsInserted} inserted, ${numFiles} files in 20 partitions`,
  );
  const found = await fingerprint(`select ${COLUMNS} from '${table}/region=*/*.parquet'`);
  if (found !== (await fingerprint(after)))
    throw new Error('The table holds other rows than the merge should leave');
  return seconds;
}

function halfMatched(count) {
  const changes = rowsOf(count / 2, count * 1.5, 1);
  return { before: rowsOf(0, count, 0), changes, after: `${rowsOf(0, count / 2, 0)} union all ${changes}` };
}

/** Nine rows in ten have one new key, so no division by key can make their part small. */
function skewed(count) {
  const before = rowsOf(-1000, 0, 0);
  const changes = rowsOf(0, count, 1, 'if(i % 10 = 0, i, 1) * 7919');
  return { before, changes, after: `${before} union all ${changes}` };
}

console.log(`Node ${process.version}, ${availableParallelism()} cores; peak resident memory of the process`);
const small = await measure('1,000,000 rows', halfMatched(ROWS / 10));
const large = await measure('10,000,000 rows', halfMatched(ROWS));
const times = Number((large / small).toFixed(1));
console.log(`Ten times the rows took ${times} times as long (${bound(times, MOST_TIMES)})`);
await measure('5,000,000 rows, most with one key', skewed(ROWS / 2));
