import { type MessagePort, parentPort } from 'node:worker_threads';
import { rebuild } from '../../connector/recipe.js';
import { bestEffort, wrapError } from '../../errors.js';
import type { Driver } from '../scheduler.js';
import { packFailure, runPortableTask } from './portable-task.js';
import type { Preload, ThreadRequest, ToDriver, ToWorker } from './task-threads.js';

/** The worker's side of `TaskThreads`: runs each task that this thread is sent, after applying its setting. */
export function serveTasks<Setting>(apply?: (setting: Setting) => void): void {
  parentPort?.on('message', async (request: Preload | ThreadRequest<Setting>) => {
    // What cannot be loaded now fails again in the task that needs it, and is reported there.
    if ('preload' in request) return bestEffort(() => rebuild(request.preload));
    const { task, port, setting } = request;
    apply?.(setting);
    const result = await runPortableTask(task, driverAt(port));
    try {
      port.postMessage(result);
    } catch (error) {
      const heading = `The commit message of task ${task.partitionId} is not plain data`;
      port.postMessage(packFailure(wrapError(error, 'WRITE_FAILED', heading)));
    }
  });
}

function driverAt(port: MessagePort): Driver {
  const cancel = new AbortController();
  const send = (message: ToDriver): void => port.postMessage(message);
  let answer = (_allowed: boolean): void => {};
  port.on('message', (message: ToWorker) => {
    if (message === 'cancel') cancel.abort();
    else answer(message === 'commit-allowed');
  });
  return {
    signal: cancel.signal,
    report: send,
    canCommit: () =>
      new Promise((resolve) => {
        answer = resolve;
        send('can-commit');
      }),
  };
}
