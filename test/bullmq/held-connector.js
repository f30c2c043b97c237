// A source whose tasks can be held halfway, and a sink that keeps its messages. Both travel.
import { appendFileSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { readerOf } from '../../dist/connector.js';
import { fromTable, parseSchema } from '../../dist/index.js';

/** A task is held after its first batch, so that it has written something. */
export const ROWS_PER_PART = 40_000;

const schema = parseSchema('n int');
const recipe = (name, input) => () => ({ module: import.meta.url, name, input });

/** Notes the step in `<control>/log`, then waits while `<control>/hold-<step>` is there. */
async function reach(control, step, { spin } = {}) {
  appendFileSync(join(control, 'log'), `${step} ${process.pid}\n`);
  while (existsSync(join(control, `hold-${step}`))) if (!spin) await sleep(20);
}

export function readerFactory(input) {
  const createReader = ({ part }) =>
    readerOf(async function* () {
      for (let row = 0; row < ROWS_PER_PART; row++) {
        if (row === ROWS_PER_PART - 1000) await reach(input.control, `read${part}`, input);
        yield { n: part * ROWS_PER_PART + row };
      }
    });
  return { createReader, recipe: recipe('readerFactory', input) };
}

/** The numbers from 0, in `parts` tasks. */
export function heldRows(control, parts, { spin = false } = {}) {
  return fromTable({
    name: () => 'held',
    schema: () => schema,
    capabilities: () => new Set(['BATCH_READ']),
    newScan: () => ({
      readSchema: () => schema,
      planInputPartitions: () => Array.from({ length: parts }, (_, part) => ({ part })),
      createReaderFactory: () => readerFactory({ control, spin }),
    }),
  });
}

export function writerFactory(input) {
  const createWriter = (partitionId, taskId) => ({
    write() {},
    async commit() {
      await reach(input.control, `commit${partitionId}`);
      return { taskId, pid: process.pid, echo: input.echo };
    },
    abort() {},
    close() {},
  });
  return { createWriter, recipe: recipe('writerFactory', input) };
}

/** A table that uses the commit coordinator. Each of its `messages` brings `echo` back. */
export function heldSink(control, echo, factory = writerFactory({ control, echo })) {
  const batchWrite = {
    createBatchWriterFactory: () => factory,
    commit: (messages) => void Object.assign(table, { messages }),
    abort() {},
  };
  const table = {
    name: () => 'sink',
    schema: () => schema,
    capabilities: () => new Set(['BATCH_WRITE']),
    newWriteBuilder: () => ({ build: () => ({ toBatch: () => batchWrite }) }),
  };
  return table;
}
