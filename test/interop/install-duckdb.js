// Installs a DuckDB that can reach S3 from conda-forge into the user's cache, unless it is there, and prints the path
// of its Python. The npm package would have to download its httpfs extension.
import { execFileSync } from 'node:child_process';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';

const VERSION = '1.5.1';
const prefix = join(homedir(), '.cache', 'lakesink', `duckdb-${VERSION}`);
const finished = join(prefix, 'finished');

if (!existsSync(finished)) {
  rmSync(prefix, { recursive: true, force: true });
  const where = ['--prefix', prefix, '--override-channels', '--channel', 'conda-forge'];
  const packages = [`python-duckdb=${VERSION}`, `duckdb-extension-httpfs=${VERSION}`];
  execFileSync('micromamba', ['create', '--yes', '--quiet', ...where, ...packages], {
    stdio: ['ignore', 2, 2],
  });
  writeFileSync(finished, '');
}
console.log(join(prefix, 'bin', 'python'));
