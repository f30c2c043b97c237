import { fileURLToPath, pathToFileURL } from 'node:url';
import type { ModuleLocator } from '../connector/recipe.js';
import { OWN_RECIPES } from '../connector/recipe.js';
import { LakesinkError } from '../errors.js';
import { realPathOf } from '../storage/local/confined-file-system.js';

/** Admits any export of `modules`, which are real paths, and lakesink's own recipes, from this copy of it. */
export function permittedModules(driverHome: string, modules: readonly string[]): ModuleLocator {
  return async ({ module, name }) => {
    const isOwn = module === OWN_RECIPES || module === `${driverHome}recipes.js`;
    if (isOwn && Object.hasOwn(await import('../recipes.js'), name)) return OWN_RECIPES;
    const path = module.startsWith('file:///') ? fileURLToPath(module) : undefined;
    const real = path && (await realPathOf(path));
    if (real && modules.includes(real)) return pathToFileURL(real).href;
    throw new LakesinkError(
      'UNSUPPORTED',
      `The worker may not load ${name} from ${path ?? module}: it loads only lakesink's own recipes, and the ` +
        'modules that it was given. Put the file at that path on its machine, and name it with --module.',
    );
  };
}
