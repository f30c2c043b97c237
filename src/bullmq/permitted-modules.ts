import { fileURLToPath, pathToFileURL } from 'node:url';
import type { ModuleLocator } from '../connector/recipe.js';
import { LakesinkError } from '../errors.js';
import { realPathOf } from '../storage/confined-file-system.js';
import { nodeFileSystem } from '../storage/node-file-system.js';
import { readWholeFile } from '../storage/whole-files.js';
import { HOME } from './protocol.js';

/** A module's path inside lakesink. It has no room for `..`, an escape or a query. */
const OWN_PATH = /^[\w-]+(?:\/[\w-]+)*\.js$/;
const OWN_NAME = /^rebuild[A-Z]\w*$/;

/** Admits any export of `modules`, which are real paths, and lakesink's own recipes, from this copy of it. */
export function permittedModules(driverHome: string, modules: readonly string[]): ModuleLocator {
  return async ({ module, name }) => {
    const home = [driverHome, HOME].find((each) => module.startsWith(each));
    const own = home && (await ownRecipe(module.slice(home.length), name));
    if (own) return own;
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

/** The module is read before anything imports it, since importing one such as the command would run it. */
async function ownRecipe(path: string, name: string): Promise<string | undefined> {
  if (!OWN_PATH.test(path) || !OWN_NAME.test(name)) return undefined;
  const url = new URL(path, HOME);
  const text = new TextDecoder().decode(await readWholeFile(nodeFileSystem, fileURLToPath(url)));
  return new RegExp(`^export [^;]*\\b${name}\\b`, 'm').test(text) ? url.href : undefined;
}
