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

/** Follows a recipe. The caller vouches for the type, as the recipe's author did. */
export async function rebuild<T>(recipe: Recipe): Promise<T> {
  const build: unknown = (await import(recipe.module))[recipe.name];
  if (typeof build !== 'function') {
    throw new TypeError(`${recipe.module} exports no function named ${recipe.name}`);
  }
  return build(recipe.input);
}
