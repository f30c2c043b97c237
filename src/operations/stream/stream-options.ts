import type { Epoch, Offset } from '../../connector/streaming.js';
import { showValue } from '../../data/values/misfit.js';
import { LakesinkError } from '../../errors.js';
import type { UpsertOptions } from '../change-rows/upsert-options.js';
import type { RunOptions } from '../run-options.js';
import type { WriteResult } from '../write/write-result.js';

/** How a stream is run. */
export interface StreamOptions extends Omit<RunOptions, 'id' | 'signal' | 'dryRun'> {
  /** The stream's name in its table. A restart under the same id goes on from the last epoch. */
  readonly id: string;
  /** Each epoch adds its rows (`append`, the default), replaces all rows (`complete`), or holds changed rows (`update`). */
  readonly outputMode?: 'append' | 'complete' | 'update';
  /** Each epoch's rows are changes, which are applied by key as in the mode `upsert`. */
  readonly upsert?: UpsertOptions;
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

/** What one epoch wrote, and how far the source has been read. */
export interface EpochResult extends Epoch, Omit<WriteResult, 'alreadyDone' | 'skipped'> {}

/** What one run of a stream wrote, in all. */
export interface StreamResult {
  /** Why it ended: the source did, `once` had caught up, or the signal fired. */
  readonly endedBy: 'source' | 'once' | 'signal';
  readonly numEpochs: number;
  /** The version that holds this run's last epoch, or 0. */
  readonly version: number;
  /** Of the last epoch under this id, in this run or an earlier one. */
  readonly epochId?: number;
  readonly offset?: Offset;
  readonly numOutputRows: number;
  readonly numFiles: number;
  readonly numOutputBytes: number;
  readonly numRejectedRows: number;
  /** The first hundred different ones. `onEpoch` is given them all. */
  readonly warnings: readonly string[];
}

export type StreamTotals = Omit<StreamResult, 'endedBy'>;

const MOST_WARNINGS = 100;

export function totalsAtStart(last: Epoch | undefined): StreamTotals {
  const sums = { numOutputRows: 0, numFiles: 0, numOutputBytes: 0, numRejectedRows: 0 };
  return { numEpochs: 0, version: 0, ...last, ...sums, warnings: [] };
}

export function withEpoch(totals: StreamTotals, epoch: EpochResult): StreamTotals {
  return {
    numEpochs: totals.numEpochs + 1,
    version: epoch.version,
    epochId: epoch.epochId,
    offset: epoch.offset,
    numOutputRows: totals.numOutputRows + epoch.numOutputRows,
    numFiles: totals.numFiles + epoch.numFiles,
    numOutputBytes: totals.numOutputBytes + epoch.numOutputBytes,
    numRejectedRows: totals.numRejectedRows + epoch.numRejectedRows,
    warnings: [...new Set([...totals.warnings, ...epoch.warnings])].slice(0, MOST_WARNINGS),
  };
}
