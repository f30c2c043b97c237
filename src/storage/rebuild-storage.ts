import { DiskStorage } from './local/disk-storage.js';
import { MixedStorage } from './objects/mixed-storage.js';
import type { ObjectStore } from './objects/object-store.js';
import { followS3Recipe } from './s3/s3-store.js';
import type { S3Recipe } from './s3/settings.js';
import type { Storage, StorageRecipe } from './storage.js';
import { storageOver } from './storage-for.js';

let reachStore = followS3Recipe;

/** Follows a storage's recipe, on a worker. */
export function rebuildStorage(recipe: StorageRecipe): Storage {
  switch (recipe.kind) {
    case 'mixed':
      return new MixedStorage(rebuildStorage(recipe.disk), rebuildStorage(recipe.objects));
    case 'disk':
      return new DiskStorage(undefined, recipe.isPrivate);
    case 's3':
      return storageOver(reachStore(recipe));
  }
}

/** Decides, for this thread, which store a recipe leads to. A worker that serves other processes trusts none of them. */
export function reachStoresWith(reach: (recipe: S3Recipe) => ObjectStore): void {
  reachStore = reach;
}
