// `node bench/s3.js [flights [rounds] | appends [commits]]`:
// lakesink on a real MinIO, behind a proxy that adds 30 ms to each request.
import assert from 'node:assert/strict';
import { execFile, execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { createServer } from 'vite';
import { from } from '../dist/index.js';
import { PYTHON } from '../test/interop/install-python.js';
import { FLIGHTS } from './datasets.js';

const pathOf = (path) => fileURLToPath(new URL(path, import.meta.url));
// Node.js 20 cannot import TypeScript by itself.
const vite = await createServer({
  configFile: false,
  logLevel: 'error',
  server: { middlewareMode: true, ws: false, watch: null },
  optimizeDeps: { noDiscovery: true },
});
const importSource = (path) => vite.ssrLoadModule(pathOf(path));
const { startMinio } = await importSource('../test/interop/minio.ts');
const { queryS3 } = await importSource('../test/interop/duckdb-s3.ts');
const { storageFor } = await importSource('../src/storage/storage-for.ts');
const { sideBySide } = await importSource('../src/storage/side-by-side.ts');

const LAKESINK = `
import { fromFiles } from ${JSON.stringify(new URL('../dist/index.js', import.meta.url))};
const [input, table, format] = process.argv.slice(1);
const start = performance.now();
await fromFiles(input).writeTo(table).using(format).partitionedBy('origin').create();
console.log(performance.now() - start);`;
const DELTALAKE = `
import deltalake, pyarrow.parquet, sys, time
start = time.perf_counter()
deltalake.write_deltalake(sys.argv[2], pyarrow.parquet.read_table(sys.argv[1]), partition_by=['origin'],
  storage_options={'allow_http': 'true'})
print(1000 * (time.perf_counter() - start))`;

/** Each writer is a new process that times itself, so that neither its start nor the proxy's thread counts. */
async function timeOf(program, args, env) {
  return Number((await promisify(execFile)(program, args, { env: { ...process.env, ...env } })).stdout);
}
const lakesink = (format) => (table, env) =>
  timeOf(process.execPath, ['--input-type=module', '-e', LAKESINK, FLIGHTS, table, format], env);
const WRITERS = {
  'lakesink, Hive': lakesink('parquet'),
  'lakesink, Delta': lakesink('delta'),
  DuckDB: async (table, env) =>
    (await queryS3(`copy (from '${FLIGHTS}') to '${table}' (format parquet, partition_by (origin))`, env)).ms,
  deltalake: (table, env) => timeOf(PYTHON, ['-c', DELTALAKE, FLIGHTS, table], env),
};

async function flights(minio, rounds = 3) {
  execFileSync(process.execPath, [pathOf('../test/interop/install-python.js')], { stdio: 'inherit' });
  const proxy = await minio.proxy({ delayMs: 30 });
  const fingerprint = async (source) =>
    (
      await queryS3(
        `select count(*), sum(hash(epoch_us(date), delay::bigint, distance::bigint, origin, destination))::text from ${source}`,
        minio.env,
      )
    ).rows;
  const expected = await fingerprint(`'${FLIGHTS}'`);
  const best = {};
  for (let round = 0; round < rounds; round++) {
    for (const [name, write] of Object.entries(WRITERS)) {
      const table = `s3://lake/${randomUUID()}`;
      proxy.requests = [];
      const ms = await write(table, proxy.env);
      console.error(`round ${round + 1}, ${name}: ${Math.round(ms)} ms, ${proxy.requests.length} requests`);
      if (!(best[name]?.ms < ms)) best[name] = { ms, requests: proxy.requests.length };
      if (round === 0)
        assert.deepEqual(
          await fingerprint(`read_parquet('${table}/origin=*/*.parquet', hive_partitioning = true)`),
          expected,
          name,
        );
    }
  }
  await proxy.stop();
  for (const [name, { ms, requests }] of Object.entries(best))
    console.log(
      `${name}: ${Math.round(ms)} ms, ${(ms / best.DuckDB.ms).toFixed(2)} times DuckDB's, in ${requests} requests`,
    );
}

const oneRow = (table, options) => from([{ n: 1 }]).writeTo(table, options);

/** Makes the table on a disk, which is much quicker, and copies it up. */
async function tableWith(commits, format, minio) {
  const directory = mkdtempSync(join(existsSync('/dev/shm') ? '/dev/shm' : tmpdir(), 'lakesink-bench-'));
  const table = `s3://lake/${randomUUID()}`;
  try {
    await oneRow(directory).using(format).create();
    for (let done = 1; done < commits; done++) await oneRow(directory).append({ id: randomUUID() });
    const storage = storageFor(table, { storageOptions: minio.storageOptions });
    const paths = readdirSync(directory, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map((entry) => join(entry.parentPath, entry.name));
    await sideBySide(paths, (path) =>
      storage.put(`${table}/${relative(directory, path)}`, readFileSync(path)),
    );
    return table;
  } finally {
    rmSync(directory, { recursive: true });
  }
}

/** The longest chain of requests of which each was sent only after the one before it could have been answered. */
async function roundTripsOf(proxy, work) {
  const sent = [];
  proxy.fault = () => {
    const now = performance.now();
    const earlier = sent.filter(({ time }) => now - time >= proxy.delayMs);
    sent.push({ time: now, depth: 1 + Math.max(0, ...earlier.map(({ depth }) => depth)) });
  };
  await work();
  return Math.max(...sent.map(({ depth }) => depth));
}

async function appends(minio, most = 10_000) {
  const cases = ['parquet', 'delta'].flatMap((format) => [10, most].map((commits) => ({ format, commits })));
  const tables = await Promise.all(cases.map(({ commits, format }) => tableWith(commits - 1, format, minio)));
  for (const [index, { format, commits }] of cases.entries()) {
    for (const withId of [false, true]) {
      // A new address gives a new client, which knows nothing yet. A long delay keeps the trips apart on a busy machine.
      const proxy = await minio.proxy({ delayMs: 300 });
      const append = () =>
        oneRow(tables[index], { storageOptions: proxy.storageOptions }).append(
          withId ? { id: randomUUID() } : {},
        );
      const counts = [];
      for (let times = 0; times < 2; times++) counts.push(await roundTripsOf(proxy, append));
      await proxy.stop();
      console.log(
        `${format}, from commit ${commits}, ${withId ? 'with' : 'without'} an id: ${counts.join(', ')} round trips`,
      );
    }
  }
}

// An ordinary exit also ends the server.
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));
const minio = await startMinio();
try {
  for (const [name, run] of Object.entries({ flights, appends }))
    if ((process.argv[2] ?? name) === name) await run(minio, process.argv[3] && Number(process.argv[3]));
} finally {
  await minio.stop();
  await vite.close();
}
