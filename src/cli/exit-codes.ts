import { hasCode } from '../errors.js';

export const FAILED = 1;
export const WRONG_USAGE = 2;

/** For `--help`. */
export const EXIT_CODES = `Exit codes:
  0         done and durable, or already done under this --id
  1         failed, and the table is unchanged; for verify, it found a problem
  2         wrong usage
  3         lost to another writer, and safe to run again
  4         the commit happened or may have, but did not finish; run recover
  130, 143  interrupted before the commit, and the table is unchanged`;

export function exitCodeOf(error: unknown, signal: NodeJS.Signals | undefined): number {
  if (hasCode(error, 'INVALID_ARGUMENT')) return WRONG_USAGE;
  if (hasCode(error, 'CONFLICT')) return 3;
  if (hasCode(error, 'COMMIT_UNFINISHED')) return 4;
  if (hasCode(error, 'ABORTED') && signal) return signal === 'SIGINT' ? 130 : 143;
  return FAILED;
}
