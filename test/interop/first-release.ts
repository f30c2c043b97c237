import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';

const COMMIT = '5406c19';
const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'lakesink');

/** The directory of the first release, which the first call builds from this clone's history. */
export function firstRelease() {
  const directory = join(CACHE, `release-${COMMIT}`);
  if (existsSync(directory)) return directory;

  mkdirSync(CACHE, { recursive: true });
  const partial = mkdtempSync(`${directory}.partial-`);
  const archive = join(partial, 'release.tar');
  try {
    execFileSync('git', ['archive', '--output', archive, COMMIT], {
      cwd: join(import.meta.dirname, '../..'),
    });
    execFileSync('tar', ['-xf', archive], { cwd: partial });
    execFileSync(process.execPath, ['scripts/build.js'], { cwd: partial });
    renameSync(partial, directory);
  } catch (cause) {
    rmSync(partial, { recursive: true, force: true });
    // Another run may have built it meanwhile.
    if (!existsSync(directory))
      throw new Error(
        `Cannot build the release ${COMMIT}. If the clone is shallow, run \`git fetch --unshallow\`.`,
        { cause },
      );
  }
  return directory;
}
