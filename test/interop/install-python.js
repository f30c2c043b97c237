// Installs the Python peers in a virtual environment. It lies outside the clone, since it is large and
// slow to make, and it is named after requirements.txt, so that a changed pin gets a new one.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const requirements = fileURLToPath(new URL('requirements.txt', import.meta.url));
const digest = createHash('sha256').update(readFileSync(requirements)).digest('hex').slice(0, 12);
const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'lakesink');
const environment = join(cache, `python-${digest}`);

/** The interpreter that has deltalake, pandas, pyarrow, Polars and Spark. */
export const PYTHON = process.env.PYTHON ?? join(environment, 'bin', 'python');

/** The environment gets its name only once it is whole, so a run that is cut short leaves nothing to trust. */
function install() {
  mkdirSync(cache, { recursive: true });
  const made = mkdtempSync(`${environment}-`);
  try {
    execFileSync('python3', ['-m', 'venv', made], { stdio: 'inherit' });
    const pip = ['-m', 'pip', 'install', '--quiet', '--disable-pip-version-check', '--no-compile'];
    execFileSync(join(made, 'bin', 'python'), [...pip, '-r', requirements], { stdio: 'inherit' });
    // A link whose environment was deleted would be in the way.
    if (!existsSync(PYTHON)) rmSync(environment, { force: true });
    symlinkSync(made, environment);
  } catch (error) {
    rmSync(made, { recursive: true, force: true });
    // Another clone may have finished first.
    if (!existsSync(PYTHON)) throw error;
  }
}

if (process.argv[1] === fileURLToPath(import.meta.url) && !process.env.PYTHON && !existsSync(PYTHON))
  install();
