import type { Epoch, Offset } from '../../connector/streaming.js';
import type { WriteResult } from '../write/write-result.js';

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
