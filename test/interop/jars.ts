import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';

const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'lakesink', 'jars');
const COPY_JARS = 'org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies';

/**
 * The directory that holds the jars of `jars/<name>.xml`, a pom, with all that they need. Maven fetches them on
 * the first call. They are kept outside the clone under the pom's hash, so a changed pom is fetched anew.
 */
export async function jarsOf(name) {
  const pom = join(import.meta.dirname, 'jars', `${name}.xml`);
  const hash = createHash('sha256').update(readFileSync(pom)).digest('hex').slice(0, 16);
  const directory = join(CACHE, `${name}-${hash}`);
  if (existsSync(directory)) return directory;

  mkdirSync(CACHE, { recursive: true });
  const partial = mkdtempSync(`${directory}.partial-`);
  const flags = ['--batch-mode', '--quiet', '--strict-checksums', '-DincludeScope=runtime'];
  try {
    await promisify(execFile)('mvn', [...flags, '--file', pom, `-DoutputDirectory=${partial}`, COPY_JARS]);
    renameSync(partial, directory);
  } catch (cause) {
    rmSync(partial, { recursive: true, force: true });
    // Another run may have fetched the same jars meanwhile.
    if (!existsSync(directory))
      throw new Error(`Cannot fetch the jars of ${pom}. It takes Java 17 and Maven.\n${cause.stdout ?? ''}`, {
        cause,
      });
  }
  return directory;
}
