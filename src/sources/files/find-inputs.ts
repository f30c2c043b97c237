import type { Input } from '../../formats/file-format.js';
import type { FileStatus, FileSystem } from '../../storage/file-system.js';
import { versionOf } from '../../storage/file-version.js';
import { pipeBytes, storageOf } from '../../storage/local/disk-storage.js';
import { statusOf } from '../../storage/objects/object-storage.js';
import { isObjectUrl, join, resolve } from '../../storage/paths.js';
import { sideBySide } from '../../storage/side-by-side.js';
import type { Storage } from '../../storage/storage.js';
import type { StorageAccess } from '../../storage/storage-for.js';
import { ioError } from '../../storage/system-error.js';
import { TableLocation, toPath } from '../../table-formats/table-location.js';
import type { TableLog } from '../../table-formats/table-log.js';
import { chunkBytes } from '../chunk-bytes.js';
import { HeadStart } from '../head-start.js';
import { claimOnce } from '../read-once.js';
import { sourceFailure } from '../rows/row-feed.js';
import { objectStorageAt } from './input-objects.js';
import { GLOB, insideOf, isInside, listFiles, notFound, rowsIdentity, UNFINISHED } from './list-files.js';
import { objectsMatching, objectsUnder, tableAt } from './list-objects.js';

/** A file, a glob, a directory or a table; or bytes, such as `process.stdin`. */
export type Location = string | URL | AsyncIterable<Uint8Array>;

/** A table or a file. `below` is the file's path under its directory or glob, which may name partitions. */
export type LocatedInput =
  | { readonly table: TableLog }
  | { readonly input: Input; readonly below: string; readonly identity?: string };

/** The names of the files that were passed over, by the reason. */
export interface LeftOut {
  readonly hidden: string[];
  readonly links: string[];
  readonly inDestination: string[];
}

interface Search {
  readonly access: StorageAccess;
  readonly destination?: string;
  /** Holds the inputs that are not in an object store. */
  readonly storage: Storage;
  readonly leftOut: LeftOut;
  readonly inDestination?: (directory: string) => Promise<boolean>;
}

/** The inputs that the locations stand for, in order. A file that two of them lead to is read once. */
export async function findInputs(
  locations: readonly Location[],
  access: StorageAccess & { readonly fileSystem: FileSystem; readonly storage?: Storage },
  destination: string | undefined,
): Promise<{ inputs: LocatedInput[]; leftOut: LeftOut }> {
  const storage = storageOf(access);
  const table =
    destination === undefined || isObjectUrl(destination) ? undefined : await storage.stat(destination);
  const leftOut: LeftOut = { hidden: [], links: [], inDestination: [] };
  const search = {
    access,
    destination,
    storage,
    leftOut,
    inDestination: table && insideOf(table.identity, storage),
  };
  const seen = new Set<unknown>();
  const inputs: LocatedInput[] = [];
  for (const location of locations) {
    for (const found of await find(location, search)) {
      const place = 'table' in found ? found.table.path : 'path' in found.input ? found.input.path : found;
      if (seen.has(place)) continue;
      seen.add(place);
      if ('table' in found || !found.identity) inputs.push(found);
      else if (seen.has(found.identity)) leftOut.links.push(found.input.name);
      else {
        seen.add(found.identity);
        inputs.push(found);
      }
    }
  }
  return {
    inputs,
    leftOut: { ...leftOut, hidden: leftOut.hidden.filter((name) => !seen.has(resolve(name))) },
  };
}

export function isBytes(location: Location): location is AsyncIterable<Uint8Array> {
  return typeof location === 'object' && location !== null && Symbol.asyncIterator in location;
}

export function nameOfBytes(bytes: AsyncIterable<Uint8Array>): string {
  return (bytes instanceof HeadStart ? bytes.items : bytes) === process.stdin ? 'stdin' : 'the stream';
}

async function* usersBytes(bytes: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const toBytes = chunkBytes();
  try {
    for await (const chunk of bytes) yield toBytes(chunk);
  } catch (error) {
    throw sourceFailure(error);
  }
}

async function find(location: Location, search: Search): Promise<LocatedInput[]> {
  const { storage, leftOut, inDestination } = search;
  if (isBytes(location)) {
    claimOnce(location);
    return [{ input: { name: nameOfBytes(location), stream: usersBytes(location) }, below: '' }];
  }
  const name = toPath(location);
  try {
    if (isObjectUrl(name)) return await findObjects(resolve(name), search);
    const status = await storage.stat(resolve(name));
    if (status && status.kind !== 'directory') return [await fileAt(name, '', storage)];
    const table = status && (await new TableLocation(name, {}, storage).existingLog());
    if (table) return [{ table }];
    const { base, paths: listed, hidden } = await listFiles(name, storage);
    const meansDestination = await inDestination?.(resolve(base));
    const paths: string[] = [];
    for (const path of hidden) leftOut.hidden.push(join(base, path));
    for (const path of listed) {
      if (status && UNFINISHED.test(path)) leftOut.hidden.push(join(base, path));
      else if (!meansDestination && (await inDestination?.(resolve(base, path, '..'))))
        leftOut.inDestination.push(join(base, path));
      else paths.push(path);
    }
    if (paths.length === 0) throw nothingAt(name, status !== undefined, leftOut);
    return await sideBySide(paths, (path) => fileAt(join(base, path), path, storage));
  } catch (error) {
    throw ioError(error, `read ${name}`);
  }
}

function nothingAt(name: string, isDirectory: boolean, { inDestination }: LeftOut): Error {
  const apart = inDestination.length > 0 ? ', outside the table that is being written' : '';
  return notFound(
    isDirectory
      ? `The directory ${name} has no files${apart || ', apart from any that are hidden or unfinished'}.`
      : `No file matches ${name}${apart}.`,
  );
}

/** A listing gives each object's size and ETag, so none of them is asked about alone. */
async function findObjects(url: string, { access, destination, leftOut }: Search): Promise<LocatedInput[]> {
  const storage = objectStorageAt(url, access);
  const located = (path: string, below: string, status: FileStatus): LocatedInput => ({
    input: { name: path, path, size: status.size, version: versionOf(status, storage) },
    below,
  });
  const status = await storage.stat(url);
  if (status?.kind === 'file') return [located(url, '', status)];
  if (!status && !GLOB.test(url)) throw notFound(`There is no object or prefix ${url}. Check the path.`);
  const table = status && (await tableAt(url, storage));
  if (table) return [{ table }];
  const { objects, hidden } = status
    ? await objectsUnder(url, storage)
    : { objects: await objectsMatching(url, storage), hidden: [] };
  for (const name of hidden) leftOut.hidden.push(name);
  const inputs: LocatedInput[] = [];
  for (const object of objects) {
    if (status && UNFINISHED.test(object.url)) leftOut.hidden.push(object.url);
    else if (!isInside(url, destination) && isInside(object.url, destination))
      leftOut.inDestination.push(object.url);
    else inputs.push(located(object.url, object.below, statusOf(object)));
  }
  if (inputs.length === 0) throw nothingAt(url, status !== undefined, leftOut);
  return inputs;
}

async function fileAt(name: string, below: string, storage: Storage): Promise<LocatedInput> {
  const path = resolve(name);
  const status = await storage.stat(path);
  if (!status) throw notFound(`There is no file ${name}. Check the path.`);
  if (status.kind !== 'file') return { input: { name, stream: pipeBytes(path) }, below };
  // Some network file systems give all files one number.
  const identity = `${rowsIdentity(status, name)} ${status.size} ${status.modifiedMs}`;
  return {
    input: { name, path, size: status.size, version: versionOf(status, storage) },
    below,
    identity,
  };
}
