import { LakesinkError } from '../../errors.js';

/** Is given each bad row, with the reason. The write waits for it, and fails if it throws. */
export type OnReject = (row: unknown, reason: LakesinkError) => unknown;

/** The bad rows of one write or one epoch. They outlast a plan, since the write may be planned again. */
export interface Rejections {
  readonly onReject: OnReject;
  /** The numbers of the rows that have been reported. */
  readonly numbers: Set<number>;
  firstReason?: string;
  /** How many rows a stream had before these. */
  readonly rowsBefore?: number;
}

export function notForColumns(): LakesinkError {
  return new LakesinkError(
    'INVALID_ARGUMENT',
    'The option onReject is for rows that are objects, and not for Arrow data or a dataset. ' +
      'For text files, use the input option rejects.',
  );
}
