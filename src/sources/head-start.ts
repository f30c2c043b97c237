import { bestEffort } from '../errors.js';
import { settledWithin } from '../execution/settle.js';
import { claimOnce, isNodeStream } from './read-once.js';
import type { Source } from './source.js';

/** A promise for each write that has started its source and is still loading its table. */
const LOADING = new Set<Promise<void>>();
/** A catalog may read rows in order to load a table, and would otherwise wait for itself. */
const MAX_LOAD_MS = 5000;

/**
 * An async iterable that is asked for its first item at once. A generator over `readline` or a child's output
 * subscribes only then, and would miss whatever went by while the table was being loaded.
 */
export class HeadStart<T> implements AsyncIterable<T> {
  readonly #iterator: AsyncIterator<T>;
  #first?: Promise<IteratorResult<T>>;
  #claimed = false;

  constructor(readonly items: AsyncIterable<T>) {
    claimOnce(items);
    this.#iterator = items[Symbol.asyncIterator]();
    const ask = async (): Promise<IteratorResult<T>> => this.#iterator.next();
    // A listener that is added to a stream just after the call should see its first chunk too.
    this.#first = isNodeStream(items) ? Promise.resolve().then(ask) : ask();
    this.#first.catch(() => {}); // It is reported when the item is taken.
  }

  /** Whether the first item is still here. */
  get holdsItem(): boolean {
    return this.#first !== undefined;
  }

  [Symbol.asyncIterator](): AsyncIterator<T> {
    if (this.#claimed) {
      claimOnce(this.items);
      return this.items[Symbol.asyncIterator]();
    }
    this.#claimed = true;
    return {
      next: () => {
        const next = this.#first ?? this.#iterator.next();
        this.#first = undefined;
        return next;
      },
      return: async () => {
        await this.#end();
        return { done: true, value: undefined };
      },
    };
  }

  /** Closes a source that was never read. */
  release(): void {
    if (!this.#claimed) void bestEffort(() => this.#end());
  }

  /** An iterator ends only once its pending item has come. Neither the write nor the process waits for that. */
  async #end(): Promise<void> {
    if (!this.#first) return void (await this.#iterator.return?.());
    if ('unref' in this.items && typeof this.items.unref === 'function') this.items.unref();
    void bestEffort(() => this.#iterator.return?.());
  }
}

/** A source over iterables that have begun, for one write. */
export function withHeadStarts(source: Source, begun: readonly HeadStart<unknown>[]): Source {
  let loaded: () => void;
  const loading = new Promise<void>((resolve) => {
    loaded = (): void => {
      LOADING.delete(loading);
      resolve();
    };
  });
  if (begun.length > 0) LOADING.add(loading);
  const { follow } = source;
  return {
    async plan(request) {
      loaded();
      const scan = await source.plan(request);
      // A format may hold a pipe's bytes for one scan, but a second plan would find the pipe empty.
      return begun.length > 0 ? { ...scan, replayable: () => false } : scan;
    },
    follow:
      follow &&
      ((context) => {
        loaded();
        return follow(context);
      }),
    release() {
      loaded();
      for (const items of begun) items.release();
    },
  };
}

/**
 * Await it before reading rows for a user. A generator that reads the table it feeds must not see an older
 * version than the write does, or the write would replace a rival's commit that came between.
 */
export async function tablesLoaded(): Promise<void> {
  await null; // The generator runs before its write is listed.
  if (LOADING.size > 0) await settledWithin(Promise.all(LOADING), MAX_LOAD_MS);
}
