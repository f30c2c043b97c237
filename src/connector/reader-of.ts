import type { CustomTaskMetric } from './metrics.js';
import type { PartitionReader } from './read.js';

/** Adds to a reader's metric. */
export type Count = (metric: string, amount: number) => void;

/** A PartitionReader over a generator, which may count metrics as it goes. Closing it ends the generator. */
export function readerOf<T>(records: (count: Count) => AsyncIterable<T>): PartitionReader<T> {
  const totals = new Map<string, number>();
  const count: Count = (name, amount) => totals.set(name, (totals.get(name) ?? 0) + amount);
  const iterator = records(count)[Symbol.asyncIterator]();
  let current: IteratorResult<T> | undefined;
  return {
    async next(): Promise<boolean> {
      current = await iterator.next();
      return !current.done;
    },
    get(): T {
      if (!current || current.done) throw new RangeError('get() needs a call of next() that gave true');
      return current.value;
    },
    async close(): Promise<void> {
      await iterator.return?.();
    },
    currentMetricsValues: (): CustomTaskMetric[] => [...totals].map(([name, value]) => ({ name, value })),
    initMetricsValues(metrics: readonly CustomTaskMetric[]): void {
      for (const { name, value } of metrics) count(name, value);
    },
  };
}
