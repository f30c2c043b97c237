// DuckDB with its httpfs extension, in a Python of its own.
import { execFile, execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';

const SCRIPT = `
import duckdb, json, os, sys, time
# conda-forge builds the extension itself, so it has no signature of DuckDB's. Nothing is downloaded.
db = duckdb.connect(config={'autoinstall_known_extensions': False, 'allow_unsigned_extensions': True,
  'extension_directory': sys.prefix + '/duckdb/extensions'})
db.execute("load httpfs; set timezone = 'UTC'; set enable_progress_bar = false")
db.execute("create secret (type s3, key_id $1, secret $2, region $3, endpoint $4, url_style 'path', use_ssl false)",
  [os.environ[name].removeprefix('http://') for name in ['AWS_ACCESS_KEY_ID', 'AWS_SECRET_ACCESS_KEY', 'AWS_REGION', 'AWS_ENDPOINT_URL']])
start = time.perf_counter()
rows = db.execute(sys.argv[1]).fetchall()
print(json.dumps({'ms': 1000 * (time.perf_counter() - start), 'rows': rows}, default=str))`;

/** Runs a query against the store that `env` names. Gives its `rows`, and the `ms` that it took. */
export async function queryS3(sql, env) {
  const installer = join(import.meta.dirname, 'install-duckdb.js');
  const python = execFileSync(process.execPath, [installer], { encoding: 'utf8' }).trim();
  const { stdout } = await promisify(execFile)(python, ['-c', SCRIPT, sql], {
    env: { ...process.env, ...env },
  });
  return JSON.parse(stdout);
}
