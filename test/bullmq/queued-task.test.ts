import { expect, test, vi } from 'vitest';
import { QueuedTask } from '../../src/bullmq/queued-task.js';
import { TaskSet } from '../../src/execution/task-set.js';

/** A job of one task, whose deliveries the test plays. */
async function job(maxAttempts) {
  const [queued, messages] = [[], []];
  const run = (task, driver) => queued[queued.push(new QueuedTask(task, driver)) - 1].result;
  const ended = new TaskSet([{ partitionId: 0 }], {
    scheduler: { parallelism: 1, run },
    maxAttempts,
    speculation: false,
    onCommitted: (_, { message }) => void messages.push(message),
    onProgress() {},
  }).run();
  await vi.waitFor(() => expect(queued).toHaveLength(1));
  return {
    messages,
    ended,
    asks: (delivery) => queued[0].judge({ delivery, wantsToCommit: true }),
    commits: (delivery) => queued[0].end({ delivery, result: { outcome: 'committed', message: delivery } }),
  };
}

test('a redelivery has a new task id, takes over the leave to commit, and silences the delivery before it', async () => {
  const { asks, commits, ended, messages } = await job(4);
  expect(await asks(1)).toEqual({ delivery: 1, taskId: 0, mayCommit: true });
  expect(await asks(2)).toEqual({ delivery: 2, taskId: 1, mayCommit: true });
  expect(await asks(1)).toEqual({ delivery: 1 });
  commits(1);
  commits(2);
  await ended;
  expect(messages).toEqual([2]);
});

test.each([1, 3])(
  'a task that keeps killing its workers fails the job after %i deliveries',
  async (limit) => {
    const { asks, ended } = await job(limit);
    expect(await asks(limit)).toMatchObject({ taskId: limit - 1 });
    expect(await asks(limit + 1)).toEqual({ delivery: limit + 1 });
    await expect(ended).rejects.toThrow(/worker running task 0 died/);
  },
);
