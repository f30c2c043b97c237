// Peak memory of whole processes that write far more than their budget. DuckDB checks every output.
//
//   npm run build && node bench/memory.js [case...]     cases: ordered, partitions, wide, json
//
// It exits with 1 if an output is wrong, and with 2 if a figure misses its bound.

import { execFileSync } from 'node:child_process';
import { appendFileSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { duckdb } from './duckdb.js';
import { ALL_FLIGHTS, FLIGHT_COLUMNS, input } from './inputs.js';

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));
const directory = mkdtempSync(join(tmpdir(), 'lakesink-bench-'));
const table = join(directory, 'table');
const TABLE = `read_parquet('${table}/**/*.parquet', filename = true, file_row_number = true)`;
const sql = async (query) => (await duckdb.runAndReadAll(query)).getRowsJson();
const verdicts = { wrong: 0, missed: 0 };

/** Writes the table in a process of its own, with 64 file descriptors. */
function measure(name, write, mostMB) {
  rmSync(table, { recursive: true, force: true });
  // The shell must stay, as a process that it became would inherit this one's peak.
  const shell = ['-c', 'ulimit -n 64 && "$@"; exit $?', 'sh', process.execPath, pathOf('memory-write.js')];
  const output = execFileSync('sh', [...shell, JSON.stringify({ ...write, table })], { encoding: 'utf8' });
  const figures = JSON.parse(output);
  const { peakMB, seconds, cpuSeconds, numFiles = 0 } = figures;
  const time = `${seconds.toFixed(1).padStart(5)} s ${cpuSeconds.toFixed(1).padStart(5)} s of CPU`;
  const peak = `${String(peakMB).padStart(4)} MB${mostMB ? bound(peakMB, mostMB) : ''}`;
  console.log(`${name.padEnd(52)} ${time} ${String(numFiles).padStart(6)} files ${peak}`);
  return figures;
}

function bound(value, most) {
  if (value > most) verdicts.missed++;
  return ` (at most ${most}${value > most ? ': MISSED' : ''})`;
}

async function check(what, query, expected) {
  const [found, wanted] = [await sql(query), expected].map((rows) => JSON.stringify(rows));
  if (found === wanted) return;
  verdicts.wrong++;
  console.log(`  WRONG ${what}: expected ${wanted}, found ${found}`);
}

const checkSorted = (column) =>
  check(
    'order',
    `select count(*)::int from (select ${column} < lag(${column}) over (partition by filename order by file_row_number) bad from ${TABLE}) where bad`,
    [[0]],
  );

/** The rows must be the flights ten times over. */
async function checkFlights() {
  const digest = (from, times) =>
    `select ${times} * count(*)::hugeint, ${times} * sum(hash(q)) from (select ${FLIGHT_COLUMNS} from ${from}) q`;
  await check('rows', digest(TABLE, 1), await sql(digest(`(${ALL_FLIGHTS})`, 10)));
}

const CASES = {
  async ordered() {
    const write = { partitionedBy: ['origin'], clusterBy: ['origin'], sortedBy: ['delay'] };
    measure('30,000,000 flights, clustered and sorted', { ...write, file: await input('tenfold.csv') }, 700);
    await checkFlights();
    await check('files', `select count(distinct filename)::int from ${TABLE}`, [[229]]);
    await checkSorted('delay');
  },

  async partitions() {
    const file = join(directory, 'keys.csv');
    await sql(`copy (select i id, i % 20000 k from range(1000000) t(i) order by hash(i)) to '${file}'`);
    measure('1,000,000 rows in 20,000 partitions, 2 tasks', { file, partitionedBy: ['k'], workers: 2 }, 700);
    await check(
      'rows, partitions, misplaced rows and second files',
      `select count(distinct id)::int, count(*)::int, count(distinct k)::int, count(*) filter (k <> id % 20000)::int,
        (count(distinct filename) - count(distinct (k, regexp_extract(filename, 'part-\\d+'))))::int from ${TABLE}`,
      [[1_000_000, 1_000_000, 20_000, 0, 0]],
    );
  },

  async wide() {
    const floor = measure('1 row of 100 KB, for the size of an idle process', { wideRows: 1 }).peakMB;
    const layouts = {
      flat: {},
      'in 50 partitions': { partitionedBy: ['k'] },
      sorted: { sortedBy: ['k'] },
    };
    for (const budget of [512, 128]) {
      for (const [name, layout] of Object.entries(layouts)) {
        const write = { ...layout, wideRows: 5000, memory: `${budget}MB` };
        measure(`5,000 rows of 100 KB, ${name}, ${budget} MB`, write, floor + budget);
        await check(
          'rows',
          `select count(distinct id)::int, count(*) filter (k = id % 50 and md5(text) = digest and strlen(text) = 100000)::int from ${TABLE}`,
          [[5000, 5000]],
        );
        if (layout.sortedBy) await checkSorted('k');
      }
    }
  },

  async json() {
    const file = join(directory, 'record.jsonl');
    writeFileSync(file, `{"a":"${'x'.repeat(200 << 20)}"}\n`);
    measure('a JSON string of 200 MB, which is refused', { file, refusal: 'LIMIT_EXCEEDED' }, 400);
    const arrays = {
      'numbers of 7 digits': [7_800_000, (index) => 1_000_000 + index],
      'strings of 7 digits': [6_200_000, (index) => `"${1_000_000 + index}"`],
      'numbers of 1 digit': [31_000_000, (index) => index % 10],
    };
    for (const [name, [length, item]] of Object.entries(arrays)) {
      let total = 0;
      writeFileSync(file, '{"a":[');
      for (let start = 0; start < length; start += 100_000) {
        const items = Array.from({ length: 100_000 }, (_, index) => item(start + index));
        for (const text of items) total += Number(String(text).replaceAll('"', ''));
        appendFileSync(file, `${start > 0 ? ',' : ''}${items}`);
      }
      appendFileSync(file, ']}\n');
      measure(`a JSON array of 60 MB, ${name}`, { file }, 600);
      await check('items', `select len(a)::int, list_sum(a::bigint[])::double from ${TABLE}`, [
        [length, total],
      ]);
    }
  },
};

try {
  const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(CASES);
  const unknown = names.find((name) => !Object.hasOwn(CASES, name));
  if (unknown)
    throw new Error(`There is no case ${unknown}. The cases are ${Object.keys(CASES).join(', ')}.`);
  console.log(
    `Node ${process.version}, ${availableParallelism()} cores; peak resident memory of the process`,
  );
  for (const name of names) await CASES[name]();
  process.exitCode = verdicts.wrong > 0 ? 1 : verdicts.missed > 0 ? 2 : 0;
} finally {
  rmSync(directory, { recursive: true, force: true });
}
