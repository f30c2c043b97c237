import { type PortableResult, runPortableTask } from './portable-task.js';
import type { ThreadRequest, ToDriver, ToWorker } from './task-threads.js';

/** What a worker thread does with each request. */
export default async function serve({ task, port }: ThreadRequest<unknown>): Promise<PortableResult> {
  const cancel = new AbortController();
  const send = (message: ToDriver): void => port.postMessage(message);
  let answer = (_allowed: boolean): void => {};
  port.on('message', (message: ToWorker) => {
    if (message === 'cancel') cancel.abort();
    else answer(message === 'commit-allowed');
  });
  try {
    return await runPortableTask(task, {
      signal: cancel.signal,
      report: send,
      canCommit: () =>
        new Promise((resolve) => {
          answer = resolve;
          send('can-commit');
        }),
    });
  } finally {
    port.close();
  }
}
