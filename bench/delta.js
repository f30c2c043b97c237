// Delta tables, against deltalake's release build from PyPI. run.js starts this.
import { execFileSync } from 'node:child_process';
import { linkSync, mkdirSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { PYTHON } from '../test/interop/install-python.js';
import { compare, scratchDirectory } from './compare.js';
import { fingerprint } from './duckdb.js';
import { ALL_FLIGHTS, FLIGHT_COLUMNS, input } from './inputs.js';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const run = (program, ...words) =>
  execFileSync(program, words, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] });

const PROGRAMS = {
  lakesink: [process.execPath, here('delta-lakesink.js')],
  deltalake: [PYTHON, here('delta-deltalake.py')],
};

/** Each run is a new process that times itself after its imports, since Python is much the slower to start. */
function contenders(action, path) {
  const timed = (program) => (table) => {
    const start = performance.now();
    const ms = Number(run(...program, action, table, path));
    return { ms, processMs: performance.now() - start };
  };
  return Object.fromEntries(Object.entries(PROGRAMS).map(([name, program]) => [name, timed(program)]));
}

const LIST_FILES = 'import deltalake, sys; print(*deltalake.DeltaTable(sys.argv[1]).file_uris(), sep="\\n")';

/** Makes a check in which deltalake says which files a table has, and DuckDB reads them. */
async function holds(columns, rows) {
  const expected = await fingerprint(`select ${columns} from (${rows})`);
  return async (table, contender) => {
    const files = run(PYTHON, '-c', LIST_FILES, table).trim().split('\n');
    const found = `select ${columns} from read_parquet([${files.map((file) => `'${file}'`)}])`;
    if ((await fingerprint(found)) !== expected) throw new Error(`${contender}'s table holds the wrong rows`);
  };
}

/** Links leave no unwritten copy behind for a contender's syncs to wait on. */
function linkTree(from, to) {
  for (const path of readdirSync(from, { recursive: true }).sort()) {
    if (statSync(join(from, path)).isDirectory()) mkdirSync(join(to, path));
    else linkSync(join(from, path), join(to, path));
  }
}

const WORKS = {
  write: async () =>
    compare(contenders('write', await input('flights.csv')), await holds(FLIGHT_COLUMNS, ALL_FLIGHTS)),

  async merge() {
    const [flights, changes] = [await input('numbered.parquet'), await input('changes.parquet')];
    const tables = scratchDirectory();
    for (const [name, write] of Object.entries(contenders('write', flights))) write(join(tables, name));
    const merged = `from '${flights}' anti join '${changes}' using (id) union all from '${changes}'`;
    return compare(contenders('merge', changes), await holds(`id, ${FLIGHT_COLUMNS}`, merged), {
      prepare: (table, name) => linkTree(join(tables, name), table),
    });
  },
};

run(process.execPath, here('../test/interop/install-python.js'));
for (const work of process.argv.slice(3)) process.send({ id: `delta:${work}`, figures: await WORKS[work]() });
