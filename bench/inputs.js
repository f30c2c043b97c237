// The benchmark's input files. They are slow to make, so they are kept outside the clone, in a directory that is
// named after the code that makes them.
import { createHash } from 'node:crypto';
import { appendFileSync, existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { FLIGHTS } from './datasets.js';
import { duckdb } from './duckdb.js';
import { writeOrders } from './orders.js';

export const FLIGHT_COLUMNS =
  'date::timestamp date, delay::bigint delay, distance::bigint distance, origin, destination';
export const ALL_FLIGHTS = `select ${FLIGHT_COLUMNS} from '${FLIGHTS}'`;

const copy = (query, options) => (path) => duckdb.run(`copy (${query}) to '${path}' (${options})`);
const NUMBERED = `select row_number() over () id, * from (${ALL_FLIGHTS})`;

const MAKERS = {
  'flights.csv': copy(ALL_FLIGHTS, 'format csv'),
  'flights.csv.gz': copy(ALL_FLIGHTS, 'format csv, compression gzip'),
  'flights.jsonl': copy(ALL_FLIGHTS, 'format json'),
  'flights.parquet': copy(ALL_FLIGHTS, 'format parquet'),
  'tiny.csv': copy(`${ALL_FLIGHTS} limit 10`, 'format csv'),
  'orders.csv': writeOrders,
  async 'tenfold.csv'(path) {
    const bytes = readFileSync(await input('flights.csv'));
    writeFileSync(path, bytes);
    for (let times = 1; times < 10; times++) appendFileSync(path, bytes.subarray(bytes.indexOf('\n') + 1));
  },
  // The flights have no key of their own, and a merge needs one.
  'numbered.parquet': copy(NUMBERED, 'format parquet'),
  // Nine in ten of these change a flight, and the others are new.
  'changes.parquet': copy(
    `select * replace (if(id % 10 = 0, id + 3000000, id) as id, delay + 1 as delay)
    from (${NUMBERED}) order by hash(id) limit 100000`,
    'format parquet',
  ),
};

const digest = createHash('sha256');
for (const name of ['inputs.js', 'orders.js', 'random.js'])
  digest.update(readFileSync(new URL(name, import.meta.url)));
const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'lakesink');
const directory = join(cache, `bench-${digest.digest('hex').slice(0, 12)}`);

/** The path of an input, which is made if it is not there yet. */
export async function input(name) {
  const path = join(directory, name);
  if (existsSync(path)) return path;
  mkdirSync(directory, { recursive: true });
  const unfinished = join(directory, `${process.pid}-${name}`);
  await MAKERS[name](unfinished);
  renameSync(unfinished, path);
  return path;
}
