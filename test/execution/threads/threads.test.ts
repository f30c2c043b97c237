import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { threadId } from 'node:worker_threads';
import { fromTable, parseSchema } from 'lakesink';
import { expect, test } from 'vitest';
import { scratch } from '../../support/scratch.js';
import { readerFactory, writerFactory } from './thread-connector.js';

function job(lists, fault) {
  const log = join(scratch(), 'log');
  const schema = parseSchema('n int');
  const outcome = { calls: () => readFileSync(log, 'utf8').trim().split('\n').sort() };
  const batchWrite = {
    createBatchWriterFactory: () => writerFactory({ log, fault }),
    commit: (messages) => void Object.assign(outcome, { messages }),
    abort: (aborted) => void Object.assign(outcome, { aborted }),
  };
  const table = {
    name: () => 'threads',
    schema: () => schema,
    capabilities: () => new Set(['BATCH_READ', 'BATCH_WRITE']),
    newScan: () => ({
      readSchema: () => schema,
      planInputPartitions: () => lists.map((values) => ({ values })),
      createReaderFactory: readerFactory,
    }),
    newWriteBuilder: () => ({ build: () => ({ toBatch: () => batchWrite }) }),
  };
  return Object.assign(outcome, {
    run: (options) =>
      fromTable(table)
        .writeTo(table)
        .append({ workers: 2, ...options }),
  });
}

test('tasks whose factories can travel run on other threads', async () => {
  const write = job([[1, 2], [3]]);
  await write.run();
  expect(write.messages.map(({ rows }) => rows)).toEqual([[1, 2], [3]]);
  expect(write.messages.map((message) => message.threadId)).not.toContain(threadId);
});

test('with one worker they stay on this thread', async () => {
  const write = job([[1], [2]]);
  await write.run({ workers: 1 });
  expect(write.messages.map((message) => message.threadId)).toEqual([threadId, threadId]);
});

test.each(['exit', 'crash'])(
  'a thread that dies (%s) is a failed attempt, and the task is tried again',
  async (fault) => {
    const write = job([[1, 2], [3]], fault);
    await write.run();
    expect(write.messages).toMatchObject([
      { taskId: 2, rows: [1, 2] },
      { taskId: 1, rows: [3] },
    ]);
  },
);

test("a connector's error crosses from its thread with its cause", async () => {
  await expect(job([[1]], 'throw').run()).rejects.toMatchObject({
    code: 'WRITE_FAILED',
    cause: { name: 'RangeError', code: 'E_ROOM' },
  });
});

test('an error in the data keeps its code and place, and the other thread is told to abort', async () => {
  const write = job([['wait'], [1, 1.5]]);
  await expect(write.run()).rejects.toMatchObject({ code: 'INVALID_VALUE', place: { row: 2, column: 'n' } });
  expect(write.calls()).toEqual(['abort 0', 'abort 1', 'close 0', 'close 1']);
  expect(write.aborted).toEqual([null, null]);
});

test('by default the calling thread takes one of the tasks', async () => {
  const write = job([[1], [2]]);
  await write.run({ workers: undefined });
  expect(write.messages.map((message) => message.threadId === threadId)).toEqual([
    true,
    availableParallelism() < 2,
  ]);
});

test('a commit message that cannot leave its thread fails the write, and says why', async () => {
  await expect(job([[1]], 'closure').run({ maxAttempts: 1 })).rejects.toThrow('is not plain data');
});
