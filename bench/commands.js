// The command against DuckDB, each as a whole process, from start to exit. run.js starts this.
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { compare, ROUNDS } from './compare.js';
import { fingerprint } from './duckdb.js';
import { ALL_FLIGHTS, FLIGHT_COLUMNS, input } from './inputs.js';
import { ORDER_TYPES } from './orders.js';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

function node(...words) {
  const { status, output } = spawnSync(process.execPath, ['--require', here('peak.cjs'), ...words], {
    stdio: ['ignore', 'ignore', 'inherit', 'pipe'],
  });
  if (status !== 0) throw new Error(`${words.join(' ')} failed`);
  return { peakMB: Number(output[3]) / 1024 };
}

function duckdbCopy(path, out, byOrigin) {
  const target = byOrigin ? `'${out}' (format parquet, partition_by origin)` : `'${out}/out.parquet'`;
  return node(here('duckdb-copy.js'), `copy (from '${path}') to ${target}`);
}

/** Each has its input, and says where it differs from writing all the flights flat beside DuckDB. */
const LOADS = {
  'csv-flat': { file: 'flights.csv' },
  'csv-origin': { file: 'flights.csv', byOrigin: true },
  'jsonl-origin': { file: 'flights.jsonl', byOrigin: true },
  'parquet-origin': { file: 'flights.parquet', byOrigin: true },
  gzip: { file: 'flights.csv.gz' },
  orders: {
    file: 'orders.csv',
    columns: Object.entries(ORDER_TYPES).map(([name, type]) => `${name}::${type} "${name}"`),
    rows: (path) => `from read_csv('${path}', all_varchar = true)`,
  },
  tiny: { file: 'tiny.csv', rows: (path) => `from '${path}'`, peers: { 'node -e 0': () => node('-e', '0') } },
  memory: {
    file: 'tenfold.csv',
    byOrigin: true,
    rows: () => `from (${ALL_FLIGHTS}), range(10)`,
    peers: {},
    rounds: Math.min(ROUNDS, 3),
  },
};

async function measure({
  file,
  byOrigin,
  columns = FLIGHT_COLUMNS,
  rows = () => ALL_FLIGHTS,
  peers,
  rounds,
}) {
  const path = await input(file);
  const expected = await fingerprint(`select ${columns} from (${rows(path)})`);
  const layout = byOrigin ? ['--partition-by', 'origin'] : [];
  const contenders = {
    lakesink: (out) => node(here('../dist/cli/main.js'), 'write', path, '--to', out, ...layout),
    ...(peers ?? { DuckDB: (out) => duckdbCopy(path, out, byOrigin) }),
  };
  const check = async (out, contender) => {
    if (contender === 'node -e 0') return;
    if ((await fingerprint(`select ${columns} from '${out}/**/*.parquet'`)) !== expected)
      throw new Error(`${contender} wrote other rows than those of ${file}`);
  };
  return compare(contenders, check, { rounds });
}

for (const work of process.argv.slice(3))
  process.send({ id: `file:${work}`, figures: await measure(LOADS[work]) });
