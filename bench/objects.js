// One data set, from JavaScript objects to each format. run.js starts a process of this for each.
import { join } from 'node:path';
import { from, openTable } from '../dist/index.js';
import { compare, scratchDirectory } from './compare.js';
import { DATASETS } from './datasets.js';
import { fingerprint } from './duckdb.js';
import { duckdbType, jsonStringify, peersFor } from './peers.js';

const [name, ...works] = process.argv.slice(2);
const { columns } = DATASETS[name];
const rows = await DATASETS[name].rows();
const schema = Object.entries(columns)
  .map(([column, type]) => `${column} ${type}`)
  .join(', ');

function readBack(directory, format) {
  const typed = Object.entries(columns).map(
    ([column, type]) => `"${column}"::${duckdbType(type)} "${column}"`,
  );
  const reader =
    format === 'csv'
      ? `read_csv('${directory}/*.csv', sep = ',', quote = '"', escape = '"', header = true)`
      : `'${directory}/*.${format}'`;
  return fingerprint(`select ${typed} from ${reader}`);
}

const scratch = scratchDirectory();
jsonStringify(rows, columns, join(scratch, 'rows.json'));
const expected = await readBack(scratch, 'json');

async function check(directory, format, contender) {
  if ((await readBack(directory, format)) !== expected)
    throw new Error(`${contender} wrote other rows than the ${name}`);
}

/** Does the work, and gives the longest time for which a timer could not run meanwhile. */
async function longestPause(work) {
  let [last, pauseMs] = [performance.now(), 0];
  const tick = () => {
    const now = performance.now();
    [last, pauseMs] = [now, Math.max(pauseMs, now - last)];
  };
  const timer = setInterval(tick, 2);
  await work().finally(() => clearInterval(timer));
  tick();
  return { pauseMs };
}

const lakesink = (source, format) => (directory) =>
  longestPause(() => from(source(), { schema }).writeTo(directory).using(format).create());

async function* generator() {
  for (const row of rows) yield row;
}

function measure(work) {
  if (work === 'generator') {
    const drain = async () => {
      for await (const _ of generator());
    };
    const contenders = {
      lakesink: lakesink(generator, 'parquet'),
      'an array': lakesink(() => rows, 'parquet'),
      draining: drain,
    };
    return compare(
      contenders,
      (directory, contender) => contender === 'draining' || check(directory, 'parquet', contender),
    );
  }
  if (work === 'orc') {
    // DuckDB reads no ORC, so it checks a copy. test/interop has ClickHouse read ours directly.
    return compare(
      { lakesink: lakesink(() => rows, 'orc'), 'our Parquet': lakesink(() => rows, 'parquet') },
      async (directory, contender) => {
        await (await openTable(directory)).scan().writeTo(join(scratch, 'copy')).createOrReplace();
        await check(join(scratch, 'copy'), 'parquet', contender);
      },
    );
  }
  const peers = Object.entries(peersFor(work, columns)).map(([peer, write]) => [
    peer,
    (directory) => write(rows, columns, join(directory, `out.${work}`)),
  ]);
  return compare(
    { lakesink: lakesink(() => rows, work), ...Object.fromEntries(peers) },
    (directory, contender) => check(directory, work, contender),
  );
}

for (const work of works) process.send({ id: `${name}:${work}`, figures: await measure(work) });
