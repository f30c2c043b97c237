import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, relative } from 'node:path';

/** Every file under a directory, relative to it and sorted. */
export function filesUnder(directory) {
  if (!existsSync(directory)) return [];
  return readdirSync(directory, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => relative(directory, join(entry.parentPath, entry.name)))
    .sort();
}

/** The files that a plain reader takes for a table's data. */
export const dataFiles = (table) =>
  filesUnder(table).filter((path) => !/^_(lakesink\/|temporary\/|SUCCESS$)/.test(path));

/** Every file under a directory with its bytes, to show that nothing changed. */
export const contentsOf = (directory) =>
  Object.fromEntries(
    filesUnder(directory).map((path) => [path, readFileSync(join(directory, path), 'base64')]),
  );
