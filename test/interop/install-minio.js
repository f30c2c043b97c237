// Installs MinIO from conda-forge into the user's cache, unless it is there, and prints the program's path.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';

const VERSION = '2025.01.20.14.49.07';
const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'lakesink');
const program = join(cache, `minio-${VERSION}`);

if (!existsSync(program)) {
  mkdirSync(cache, { recursive: true });
  const prefix = mkdtempSync(join(cache, 'installing-minio-'));
  try {
    const where = ['--prefix', join(prefix, 'env'), '--override-channels', '--channel', 'conda-forge'];
    execFileSync('micromamba', ['create', '--yes', '--quiet', ...where, `minio-server=${VERSION}`], {
      stdio: ['ignore', 2, 2],
    });
    // The program is one static file, and appears whole or not at all.
    renameSync(join(prefix, 'env', 'bin', 'minio'), program);
  } catch (error) {
    if (error.syscall !== 'spawnSync micromamba') throw error;
    throw new Error(
      'The S3 tests install MinIO with micromamba, which is not on the PATH. Install it first.',
    );
  } finally {
    rmSync(prefix, { recursive: true, force: true });
  }
}
console.log(program);
