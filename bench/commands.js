// The command against DuckDB, each as a whole process, from start to exit. run.js starts this.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { compare } from './compare.js';
import { FLIGHTS } from './datasets.js';
import { duckdb, fingerprint } from './duckdb.js';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const COLUMNS = 'date::timestamp date, delay::bigint delay, distance::bigint distance, origin, destination';

const inputs = mkdtempSync(join(tmpdir(), 'lakesink-bench-'));
process.on('exit', () => rmSync(inputs, { recursive: true }));

function node(...words) {
  const { status, output } = spawnSync(process.execPath, ['--require', here('peak.cjs'), ...words], {
    stdio: ['ignore', 'ignore', 'inherit', 'pipe'],
  });
  if (status !== 0) throw new Error(`${words.join(' ')} failed`);
  return { peak: Number(output[3]) };
}

async function measure(work) {
  const [extension, layout] = work.split('-');
  const source = `select ${COLUMNS} from '${FLIGHTS}' ${layout === 'tiny' ? 'limit 10' : ''}`;
  const input = join(inputs, `flights.${extension}`);
  await duckdb.run(`copy (${source}) to '${input}' (format ${extension === 'csv' ? 'csv' : 'json'})`);
  const expected = await fingerprint(source);

  const partitioned = layout === 'origin';
  const lakesink = (out) =>
    node(
      here('../dist/cli/main.js'),
      'write',
      input,
      '--to',
      out,
      ...(partitioned ? ['--partition-by', 'origin'] : []),
    );
  const target = (out) =>
    partitioned ? `'${out}' (format parquet, partition_by origin)` : `'${out}/out.parquet'`;
  const peer =
    layout === 'tiny'
      ? { 'node -e 0': () => node('-e', '0') }
      : { DuckDB: (out) => node(here('duckdb-copy.js'), `copy (from '${input}') to ${target(out)}`) };
  return compare({ lakesink, ...peer }, async (out, contender) => {
    if (
      contender === 'node -e 0' ||
      (await fingerprint(`select ${COLUMNS} from '${out}/**/*.parquet'`)) === expected
    )
      return;
    throw new Error(`${contender} wrote other rows than the flights`);
  });
}

for (const work of process.argv.slice(3))
  process.send({ id: `command:${work}`, figures: await measure(work) });
