/**
 * How to build an object again on another thread or machine, where a closure cannot go: import
 * `module`, and call its export `name` with `input`.
 */
export interface Recipe {
  /** A module's URL, usually `import.meta.url`. */
  readonly module: string;
  readonly name: string;
  /** Plain data: whatever `structuredClone` keeps. */
  readonly input: unknown;
}

/** Something that may be able to travel. Without a recipe, its job runs on the calling thread. */
export interface Portable {
  recipe?(): Recipe | undefined;
}

/** Gives the URL to import for a recipe, or throws if the recipe must not be followed. */
export type ModuleLocator = (recipe: Recipe) => Promise<string>;

let locate: ModuleLocator = async ({ module }) => module;

/** Puts every recipe that this thread follows from now on, nested ones too, through `locator`. */
export function locateModulesWith(locator: ModuleLocator): void {
  locate = locator;
}

/** Follows a recipe. The caller vouches for the type, as the recipe's author did. */
export async function rebuild<T>(recipe: Recipe): Promise<T> {
  const build: unknown = (await import(await locate(recipe)))[recipe.name];
  if (typeof build !== 'function') {
    throw new TypeError(`${recipe.module} exports no function named ${recipe.name}`);
  }
  return build(recipe.input);
}

/** The module that holds every recipe of lakesink's own. */
export const OWN_RECIPES = new URL('../recipes.js', import.meta.url).href;

/** A recipe that `src/recipes.ts` lists under this name. */
export function ownRecipe(name: `rebuild${string}`, input: unknown): Recipe {
  return { module: OWN_RECIPES, name, input };
}
