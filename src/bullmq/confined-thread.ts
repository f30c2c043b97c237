import { locateModulesWith } from '../connector/recipe.js';
import { serveTasks } from '../execution/threads/serve-tasks.js';
import { confinedFileSystem } from '../storage/local/confined-file-system.js';
import { nodeFileSystem } from '../storage/local/node-file-system.js';
import { confinedStore } from '../storage/objects/confined-store.js';
import { reachStoresWith } from '../storage/rebuild-storage.js';
import { ownS3Store } from '../storage/s3/s3-store.js';
import type { S3Options } from '../storage/s3/settings.js';
import { permittedModules } from './permitted-modules.js';

/** What a task may touch, as real paths from the worker's own options. */
export interface Permissions {
  readonly roots: readonly string[];
  readonly modules: readonly string[];
  readonly storageOptions?: S3Options;
}

export interface Confinement extends Permissions {
  readonly driverHome: string;
}

const unconfined = { ...nodeFileSystem };

serveTasks<Confinement>(({ roots, modules, storageOptions, driverHome }) => {
  // This thread has its own copy of every module, and all of lakesink's writing goes through this one
  // object. So the roots hold for whatever a task asks, and the worker's other threads are not touched.
  Object.assign(nodeFileSystem, confinedFileSystem(unconfined, roots));
  reachStoresWith((recipe) => confinedStore(ownS3Store(recipe, storageOptions), roots));
  locateModulesWith(permittedModules(driverHome, modules));
});
