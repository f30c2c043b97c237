import { showValue } from '../../data/values/misfit.js';
import { LakesinkError } from '../../errors.js';
import type { RunOptions } from '../run-options.js';
import type { EpochResult } from './stream-result.js';

/** How a stream is run. */
export interface StreamOptions extends Omit<RunOptions, 'id' | 'signal' | 'dryRun'> {
  /** The stream's name in its table. A restart under the same id goes on from the last epoch. */
  readonly id: string;
  /** Each epoch adds its rows (`append`, the default), replaces all rows (`complete`), or holds changed rows (`update`). */
  readonly outputMode?: 'append' | 'complete' | 'update';
  /** An epoch ends at this many rows. */
  readonly everyRows?: number;
  /** The time from one epoch to the next: milliseconds, or text such as `'5s'`. Default: one second. */
  readonly every?: number | string;
  /** Takes what the source has now, and ends. */
  readonly once?: boolean;
  /** Stops the stream: the epoch under way is committed, and the totals are given. */
  readonly signal?: AbortSignal;
  /** Called after each commit. The stream waits for it, and fails if it throws. */
  readonly onEpoch?: (epoch: EpochResult) => unknown;
}

export const DEFAULT_EVERY_MS = 1000;

const UNIT_MS: Readonly<Record<string, number>> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };
/** Node fires a longer timer at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Milliseconds, from a number of them or from text with a unit. */
export function parseInterval(every: number | string): number {
  const match = typeof every === 'string' ? /^(\d+(?:\.\d+)?) ?(ms|s|m|h)$/.exec(every) : null;
  const ms = match ? Number(match[1]) * UNIT_MS[match[2]] : every;
  if (typeof ms === 'number' && ms >= 1 && ms <= LONGEST_TIMER_MS) return ms;
  throw new LakesinkError(
    'INVALID_ARGUMENT',
    `The time between epochs cannot be ${showValue(every)}. Give one such as 500ms, 5s, 2m or 1h, from 1ms to 24 days.`,
  );
}
