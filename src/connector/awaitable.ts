/** A connector may do any step at once or later. */
export type Awaitable<T> = T | Promise<T>;
