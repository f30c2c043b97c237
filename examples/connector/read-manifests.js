import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';

/** The committed rows of a manifest table. */
export async function* readManifests(directory) {
  const text = (file) => readFile(join(directory, file), 'utf8');
  for (const manifest of (await readdir(directory)).filter((name) => name.endsWith('.manifest'))) {
    for (const file of JSON.parse(await text(manifest))) {
      for (const line of (await text(file)).split('\n')) if (line !== '') yield JSON.parse(line);
    }
  }
}
