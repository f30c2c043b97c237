import type { Awaitable } from '../connector/awaitable.js';
import { abortError, bestEffort } from '../errors.js';

/** Waits for `work`, but throws `ABORTED` as soon as the signal fires. The work itself goes on. */
export function orAborted<T>(work: Awaitable<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return Promise.resolve(work);
  return new Promise((resolve, reject) => {
    const stop = (): void => reject(abortError(signal));
    if (signal.aborted) stop();
    signal.addEventListener('abort', stop, { once: true });
    Promise.resolve(work)
      .then(resolve, reject)
      .finally(() => signal.removeEventListener('abort', stop));
  });
}

/** Waits until `work` settles, either way, or until `ms` have passed. */
export function settledWithin(work: Promise<unknown>, ms: number): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms);
    void bestEffort(() => work).then(() => {
      clearTimeout(timer);
      resolve();
    });
  });
}
