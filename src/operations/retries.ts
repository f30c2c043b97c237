import { setTimeout as sleep } from 'node:timers/promises';
import { LastingConflict } from '../commit-protocol/conflicts.js';
import { bestEffort, hasCode, LakesinkError, throwIfAborted } from '../errors.js';
import type { Source } from '../sources/source.js';
import type { RunOptions } from './run-options.js';

const FIRST_PAUSE_MS = 50;
const LONGEST_PAUSE_MS = 5000;

const READ_ONCE =
  'The option retries could not do that, because these rows can be read only once. ' +
  'For it to work, give them as an array, as files or through fromPartitions.';

/**
 * Runs an operation, and runs it again after each conflict that it loses, as often as `retries` allows. Only
 * `CONFLICT` says that the table holds none of the write, so no other error is ever followed by another run.
 *
 * `run` must load its table anew each time. If it has a source, it must read the one that `watched` gives for it,
 * so that rows which are gone are never taken for an empty input.
 */
export async function withRetries<T>(
  { retries = 0, signal }: Pick<RunOptions, 'retries' | 'signal'>,
  run: (watched: (source: Source) => Source) => Promise<T>,
): Promise<T> {
  let isSpent = false;
  const watched = (source: Source): Source => ({
    ...source,
    async plan(request) {
      const scan = await source.plan(request);
      isSpent ||= scan.replayable?.() === false;
      return scan;
    },
  });
  for (let numRuns = 1; ; numRuns++) {
    try {
      return await run(watched);
    } catch (error) {
      if (retries === 0 || !hasCode(error, 'CONFLICT') || error instanceof LastingConflict) throw error;
      if (isSpent) throw withRemark(error, READ_ONCE);
      if (numRuns > retries)
        throw withRemark(error, `It lost ${numRuns} times; a higher retries tries longer.`);
    }
    await bestEffort(sleep(pauseAfter(numRuns), undefined, { signal }));
    throwIfAborted(signal);
  }
}

/** Each pause is about twice the last. It is partly random, so that two losers do not meet again. */
export function pauseAfter(numRuns: number): number {
  return Math.min(FIRST_PAUSE_MS * 2 ** (numRuns - 1), LONGEST_PAUSE_MS) * (0.5 + Math.random() / 2);
}

function withRemark(error: LakesinkError, remark: string): LakesinkError {
  return new LakesinkError(error.code, `${error.message} ${remark}`, error);
}
