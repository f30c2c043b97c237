/** Enough to keep Node's I/O threads busy, and few enough to work under `ulimit -n 64`. */
const WIDTH = 8;

/**
 * Maps items a few at a time, keeping their order. After a failure it starts no more, and waits for
 * those under way before it throws, so that no stray operation runs into the caller's clean-up.
 */
export async function sideBySide<T, R>(
  items: Iterable<T>,
  action: (item: T) => Promise<R>,
  width = WIDTH,
): Promise<R[]> {
  const all = [...items];
  const queue = all.entries();
  const results: R[] = [];
  const failures: unknown[] = [];
  async function drain(): Promise<void> {
    for (const [index, item] of queue) {
      if (failures.length > 0) return;
      try {
        results[index] = await action(item);
      } catch (error) {
        failures.push(error);
      }
    }
  }
  await Promise.all(all.slice(0, width).map(drain));
  if (failures.length > 0) throw failures[0];
  return results;
}
