const MOST_AHEAD = 16;
const BYTES_AHEAD = 32 << 20;

/**
 * Gives what `start` makes of each item, in order. An item that has a `sizeOf` is started before its turn, along
 * with as many of its neighbours as fit a budget. `discard` gets what was started and never given.
 */
export async function* startedAhead<Item, Started>(
  items: readonly Item[],
  sizeOf: (item: Item) => number | undefined,
  start: (item: Item) => Promise<Started>,
  discard: (started: Started) => Promise<unknown>,
): AsyncGenerator<Started> {
  const queue: { readonly size: number; readonly started: Promise<Started> }[] = [];
  let next = 0;
  function enqueue(size: number): void {
    const started = start(items[next++]);
    started.catch(() => {}); // It is reported when its turn comes.
    queue.push({ size, started });
  }
  try {
    while (queue.length > 0 || next < items.length) {
      if (queue.length === 0) enqueue(0);
      const [current] = queue.splice(0, 1);
      while (next < items.length && queue.length < MOST_AHEAD) {
        const size = sizeOf(items[next]);
        if (size === undefined || queue.reduce((sum, other) => sum + other.size, 0) >= BYTES_AHEAD) break;
        enqueue(size);
      }
      yield await current.started;
    }
  } finally {
    await Promise.allSettled(queue.map(({ started }) => started.then(discard)));
  }
}

/** Makes the first call of `next` now, and gives a function whose first call has its result. */
export function calledEarly<T>(next: () => Promise<T>): () => Promise<T> {
  let first: Promise<T> | undefined = next();
  first.catch(() => {}); // It is reported when it is asked for.
  return () => {
    const result = first ?? next();
    first = undefined;
    return result;
  };
}

/** Asks a generator for its first value now. */
export function primed<T>(generator: AsyncGenerator<T>): AsyncGenerator<T> {
  return Object.assign(generator, { next: calledEarly(generator.next.bind(generator)) });
}
