import type { ObjectStorage } from '../../storage/objects/object-storage.js';
import type { ObjectInfo } from '../../storage/objects/object-store.js';
import { TableLocation } from '../../table-formats/table-location.js';
import type { TableLog } from '../../table-formats/table-log.js';
import { byNumbersInName, GLOB, IGNORED_BY_GLOBS, isHidden, isPassedOver } from './list-files.js';

/** An object, with its path under the prefix or the fixed part of the glob that found it. */
export interface ListedObject extends ObjectInfo {
  readonly below: string;
}

/** The objects under a prefix, by the rules of a directory, and the URLs of those left out though they may hold rows. */
export async function objectsUnder(
  prefix: string,
  storage: ObjectStorage,
): Promise<{ objects: ListedObject[]; hidden: string[] }> {
  const [objects, hidden]: [ListedObject[], string[]] = [[], []];
  for (const object of await listBelow(`${prefix}/`, '', storage)) {
    const names = object.below.split('/');
    if (names.some(isPassedOver) || names.slice(0, -1).some(isHidden)) continue;
    const name = names[names.length - 1];
    if (!isHidden(name)) objects.push(object);
    else if (name.includes('.')) hidden.push(object.url);
  }
  return { objects, hidden };
}

/** The objects that match a glob. Only the keys that start with its fixed part are listed. */
export async function objectsMatching(glob: string, storage: ObjectStorage): Promise<ListedObject[]> {
  const fixed = glob.slice(0, glob.search(GLOB));
  const base = fixed.slice(0, fixed.lastIndexOf('/') + 1);
  // Before the first wildcard there may be other syntax, such as `@(a|b)` or an escape.
  const start = fixed.slice(base.length).replace(/[\\(!@+].*/, '');
  const { default: picomatch } = await import('picomatch');
  const matches = picomatch(glob.slice(base.length), { ignore: IGNORED_BY_GLOBS, posix: true });
  return (await listBelow(base, start, storage)).filter(({ below }) => matches(below));
}

async function listBelow(base: string, start: string, storage: ObjectStorage): Promise<ListedObject[]> {
  const { objects } = await storage.listAll(base + start);
  return objects
    .filter(({ url }) => !url.endsWith('/')) // Some tools mark a directory with an empty object of its own name.
    .map((object) => ({ ...object, below: object.url.slice(base.length) }))
    .sort((a, b) => byNumbersInName(a.below, b.below));
}

/** The log of the table at a prefix, if there is one. One round trip rules out most prefixes. */
export async function tableAt(prefix: string, storage: ObjectStorage): Promise<TableLog | undefined> {
  const logs = await Promise.all(
    ['_lakesink', '_delta_log'].map((name) => storage.stat(`${prefix}/${name}`)),
  );
  return logs.some(Boolean) ? new TableLocation(prefix, {}, storage).existingLog() : undefined;
}
