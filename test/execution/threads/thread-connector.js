// A source and a sink whose factories travel. `fault` says what goes wrong in the first attempt.
import { appendFileSync } from 'node:fs';
import { threadId } from 'node:worker_threads';
import { readerOf } from '../../../dist/connector.js';

const recipe = (name, input) => () => ({ module: import.meta.url, name, input });

export function readerFactory() {
  const createReader = ({ values }) =>
    readerOf(async function* () {
      for (const n of values) yield n === 'wait' ? await new Promise(() => {}) : { n };
    });
  return { createReader, recipe: recipe('readerFactory') };
}

export function writerFactory(input) {
  function createWriter(partitionId, taskId) {
    const note = (step) => appendFileSync(input.log, `${step} ${partitionId}\n`);
    const rows = [];
    return {
      async write({ n }) {
        if (taskId === 0 && input.fault === 'exit') process.exit(1);
        if (taskId === 0 && input.fault === 'crash')
          await new Promise(() => setTimeout(() => JSON.parse('{')));
        if (input.fault === 'throw') throw Object.assign(new RangeError('no room'), { code: 'E_ROOM' });
        rows.push(n);
      },
      commit: () => ({ threadId, taskId, rows, ...(input.fault === 'closure' && { note }) }),
      abort: () => note('abort'),
      close: () => note('close'),
    };
  }
  return { createWriter, recipe: recipe('writerFactory', input) };
}
