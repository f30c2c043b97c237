import { LakesinkError } from '../../errors.js';

/** The same error, with its row or line number raised by `before`. */
export function moveError(error: LakesinkError, before: { row?: number; line?: number }): LakesinkError {
  const place = { ...error.place };
  let { message } = error;
  for (const unit of ['row', 'line'] as const) {
    const [number, shift] = [place[unit], before[unit]];
    if (number === undefined || !shift) continue;
    place[unit] = number + shift;
    message = message.replace(new RegExp(`((?:^|, )${unit}) ${number}\\b`, 'i'), `$1 ${number + shift}`);
  }
  return message === error.message
    ? error
    : new LakesinkError(error.code, message, { cause: error.cause, place });
}
