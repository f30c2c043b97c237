import { openTable } from 'lakesink';

/** The numbers from 0 to below `end()`, as rows, with the next number as the offset. */
export function counter(end, name = 'counter') {
  return {
    name,
    read(after = 0, { maxRows = Infinity }) {
      const offset = Math.min(typeof end === 'function' ? end() : end, after + maxRows);
      return offset > after ? { offset, rows: range(after, offset).map((id) => ({ id })) } : undefined;
    },
  };
}

export const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);

export const rowsIn = async (table, options) =>
  (await openTable(table, options)).scan({ bigints: 'number' }).toArray();

/** The table's ids in order, repeats and all. */
export const idsIn = async (table, options) =>
  (await rowsIn(table, options)).map(({ id }) => Number(id)).sort((a, b) => a - b);

/** Starts a stream. `epoch()` gives each epoch in turn, and `stop()` the totals. */
export function follow(writer, options = {}) {
  const controller = new AbortController();
  const epochs = [];
  let wake = () => {};
  const onEpoch = (epoch) => {
    epochs.push(epoch);
    wake();
  };
  const ended = writer.stream({ id: 's', every: 5, signal: controller.signal, onEpoch, ...options });
  ended.catch(() => {});
  return {
    ended,
    async epoch() {
      if (epochs.length === 0) await Promise.race([ended, new Promise((resolve) => (wake = resolve))]);
      return epochs.shift();
    },
    stop() {
      controller.abort();
      return ended;
    },
  };
}
