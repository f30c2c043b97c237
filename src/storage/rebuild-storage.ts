import { DiskStorage } from './local/disk-storage.js';
import type { Storage, StorageRecipe } from './storage.js';

/** Follows a storage's recipe, on a worker. */
export function rebuildStorage(recipe: StorageRecipe): Storage {
  switch (recipe.kind) {
    case 'disk':
      return new DiskStorage(undefined, recipe.isPrivate);
  }
}
