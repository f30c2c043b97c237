import { bestEffort } from '../../errors.js';
import { rebuildStorage } from '../../storage/rebuild-storage.js';
import type { Storage, StorageRecipe } from '../../storage/storage.js';

/** The directory for a job's spill files. Its storage need not be the table's. */
export interface Scratch<S = Storage> {
  readonly storage: S;
  readonly directory: string;
}

export type PortableScratch = Scratch<StorageRecipe>;

/** Gives undefined if only this thread can reach the storage. */
export function packScratch({ storage, directory }: Scratch): PortableScratch | undefined {
  const recipe = storage.recipe();
  return recipe && { storage: recipe, directory };
}

export function unpackScratch({ storage, directory }: PortableScratch): Scratch {
  return { storage: rebuildStorage(storage), directory };
}

/** A failure here harms no result, and must not hide an earlier error. */
export function clearScratch({ storage, directory }: Scratch): Promise<void> {
  return bestEffort(() => storage.deleteDirectory(directory));
}
