import { bestEffort } from '../../../errors.js';
import type { ReadableFile } from '../../../storage/file-system.js';
import { type ObjectStorage, statusOf } from '../../../storage/objects/object-storage.js';
import type { Storage } from '../../../storage/storage.js';
import { fileInMemory } from '../../../storage/whole-files.js';
import type { DeltaPlace } from '../actions.js';
import {
  checkpointPath,
  type LastCheckpoint,
  type LogListing,
  listingOf,
  listObjects,
  readLastCheckpoint,
} from './log-files.js';

/** A checkpoint up to this size is fetched in one request. Of a larger one, only the columns that are needed are. */
const WHOLE_CHECKPOINT_BYTES = 4 << 20;

/** The end of a log on an object store. */
export interface LogTail {
  readonly listing: LogListing;
  readonly hint: LastCheckpoint | undefined;
  /** The table, with a storage that asks the store for nothing that the listing has told already. */
  readonly place: DeltaPlace;
}

/**
 * Lists a log from version `from`, or else from its last checkpoint, which is fetched meanwhile. Gives undefined if
 * that part is not enough to read the version that is `wanted`.
 */
export async function listLogTail(
  place: DeltaPlace,
  storage: ObjectStorage,
  from: number | undefined,
  wanted = Number.POSITIVE_INFINITY,
): Promise<LogTail | undefined> {
  const hinting = readLastCheckpoint(place);
  const first = from ?? (await hinting)?.version ?? 0;
  if (first > wanted) return undefined;
  const checkpoint = checkpointPath(place, first);
  const [objects, hint, fetched] = await Promise.all([
    listObjects(place, storage, first),
    hinting,
    from === undefined ? fetchCheckpoint(storage, checkpoint, await hinting) : undefined,
  ]);
  const listing = listingOf(place, objects);
  if (first > 0 && !listing.checkpoints.some(({ version }) => version <= wanted)) return undefined;
  const statuses = new Map(objects.map((object) => [object.url, statusOf(object)]));
  const informed: Pick<Storage, 'open' | 'stat'> = {
    open: async (path) => (path === checkpoint && fetched) || storage.open(path),
    stat: async (path) => statuses.get(path) ?? storage.stat(path),
  };
  return { listing, hint, place: { path: place.path, storage: overlay(storage, informed) } };
}

/** Any failure is left for the ordinary read to meet. */
async function fetchCheckpoint(
  storage: ObjectStorage,
  url: string,
  hint: LastCheckpoint | undefined,
): Promise<ReadableFile | undefined> {
  if (!hint || (hint.sizeInBytes ?? 0) > WHOLE_CHECKPOINT_BYTES) return undefined;
  let file: ReadableFile | undefined;
  await bestEffort(async () => {
    const { bytes, info } = await storage.store.get(url, { start: 0, end: WHOLE_CHECKPOINT_BYTES });
    if (bytes.length === info.size) file = fileInMemory(bytes);
  });
  return file;
}

function overlay(storage: Storage, reads: Pick<Storage, 'open' | 'stat'>): Storage {
  return {
    ...reads,
    host: storage.host,
    list: (directory) => storage.list(directory),
    glob: (...query) => storage.glob(...query),
    create: (path) => storage.create(path),
    delete: (path) => storage.delete(path),
    makeDirectory: (path) => storage.makeDirectory(path),
    deleteDirectory: (path) => storage.deleteDirectory(path),
    recipe: () => storage.recipe(),
  };
}
