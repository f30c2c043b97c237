import { LakesinkError } from '../../errors.js';

/** The same error, for a slice that had `rowsBefore` rows before it. */
export function moveError(error: LakesinkError, { row: rowsBefore }: { row: number }): LakesinkError {
  const { row } = error.place;
  if (row === undefined || rowsBefore === 0) return error;
  const place = { ...error.place, row: row + rowsBefore };
  const message = error.message.replace(new RegExp(`((?:^|, )row) ${row}\\b`, 'i'), `$1 ${place.row}`);
  return message === error.message
    ? error
    : new LakesinkError(error.code, message, { cause: error.cause, place });
}
