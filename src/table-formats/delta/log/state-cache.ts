import { DiskStorage } from '../../../storage/local/disk-storage.js';
import { ObjectStorage } from '../../../storage/objects/object-storage.js';
import type { DeltaPlace, DeltaState } from '../actions.js';

/** A state that this process has read, with what it takes to tell whether it still holds. */
export interface KnownState {
  readonly state: DeltaState;
  /** The last few files that it was read from, newest last. A table that was made anew has other stamps. */
  readonly sources: readonly StampedFile[];
  /** When the log was last listed, and how many commits it had then. */
  readonly listing: { readonly atMs: number; readonly commits: number };
}

export interface StampedFile {
  readonly path: string;
  readonly stamp: string;
}

const MAX_TABLES = 64;
/** A writer that meets a rival asks again for the version that it began at, so a few are kept, newest first. */
const RECENT_STATES = 8;
/** About 100 MB. A larger state is not kept at all. */
const MAX_ACTIONS = 150_000;

/** For each file system or store, the states in the order of their last use. */
const caches = new WeakMap<object, Map<string, KnownState[]>>();

function cacheOf({ storage }: DeltaPlace): Map<string, KnownState[]> {
  // A storage is made for each call, around a file system or a store that lasts.
  const owner =
    storage instanceof DiskStorage
      ? storage.fileSystem
      : storage instanceof ObjectStorage
        ? storage.store
        : storage;
  const cache = caches.get(owner) ?? new Map<string, KnownState[]>();
  caches.set(owner, cache);
  return cache;
}

const keyOf = (place: DeltaPlace, withFiles: boolean): string => `${withFiles} ${place.path}`;

const weightOf = ([{ state }]: readonly KnownState[]): number =>
  state.files.size + state.tombstones.size + state.transactions.size;

/** The newest state that is known, at or below `version`. */
export function recall(place: DeltaPlace, withFiles: boolean, version = Infinity): KnownState | undefined {
  return cacheOf(place)
    .get(keyOf(place, withFiles))
    ?.find(({ state }) => state.version <= version);
}

export function remember(place: DeltaPlace, withFiles: boolean, known: KnownState): void {
  const cache = cacheOf(place);
  const earlier = withFiles ? [] : (cache.get(keyOf(place, withFiles)) ?? []);
  const recent = [known, ...earlier.filter(({ state }) => state.version < known.state.version)];
  cache.delete(keyOf(place, withFiles));
  if (weightOf(recent) > MAX_ACTIONS) return;
  cache.set(keyOf(place, withFiles), recent.slice(0, RECENT_STATES));
  let weight = [...cache.values()].reduce((sum, each) => sum + weightOf(each), 0);
  for (const [key, oldest] of cache) {
    if (cache.size <= MAX_TABLES && weight <= MAX_ACTIONS) return;
    cache.delete(key);
    weight -= weightOf(oldest);
  }
}

export function forget(place: DeltaPlace): void {
  for (const withFiles of [false, true]) cacheOf(place).delete(keyOf(place, withFiles));
}
