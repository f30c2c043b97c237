import { inspect } from 'node:util';
import { type ErrorCode, type ErrorPlace, LakesinkError } from '../../errors.js';
import { type DataType, formatType, quoteName } from '../schema/types.js';

export const CORRECT_IT = 'Correct the value or the type.';

/** A value that its type cannot hold exactly. A caller that knows the row turns it into a LakesinkError. */
export class Misfit extends Error {
  /** The way from the column down to the value: `.address`, `[2]`. */
  path = '';
  /** The same way through the column's type: `.address`, `[]`. */
  typePath = '';
  /** It is text that looks like a code, which a type of number would change. */
  isCode = false;

  constructor(
    readonly value: unknown,
    readonly type: DataType,
    reason?: string,
  ) {
    super(`${showValue(value)} does not fit ${formatType(type)}${reason ? `: ${reason}` : ''}`);
  }

  /** The error for a user, with `advice` as its last sentence. */
  at(place: ErrorPlace, code: ErrorCode = 'INVALID_VALUE', advice = CORRECT_IT): LakesinkError {
    return new LakesinkError(code, `${describePlace(place)}${this.path}: ${this.message}. ${advice}`, {
      place,
    });
  }
}

/** Adds a step to the path of a Misfit on its way up. Gives the error back, to be thrown again. */
export function within(error: unknown, step: string, typeStep = step): unknown {
  if (!(error instanceof Misfit)) return error;
  error.path = step + error.path;
  error.typePath = typeStep + error.typePath;
  return error;
}

/** Such as "sales.csv, line 7, column price". */
export function describePlace({ file, line, row, column }: ErrorPlace): string {
  const parts = [
    file,
    line === undefined ? undefined : `line ${line}`,
    row === undefined ? undefined : `${file === undefined ? 'Row' : 'row'} ${row}`,
    column === undefined ? undefined : `column ${quoteName(column)}`,
  ];
  const text = parts.filter((part) => part !== undefined).join(', ');
  return file === undefined ? text.charAt(0).toUpperCase() + text.slice(1) : text;
}

/** The same error, about the row with this number. */
export function atRow(error: LakesinkError, row: number): LakesinkError {
  const before = error.place.row;
  const message =
    before === undefined
      ? `Row ${row}: ${error.message}`
      : error.message.replace(new RegExp(`((?:^|, )row) ${before}\\b`, 'i'), `$1 ${row}`);
  return message === error.message
    ? error
    : new LakesinkError(error.code, message, { cause: error.cause, place: { ...error.place, row } });
}

/** A value for a message: short, on one line, with control characters escaped. */
export function showValue(value: unknown): string {
  const options = { depth: 1, maxArrayLength: 6, maxStringLength: 80, breakLength: Infinity };
  // An error is shown with its stack, of which the first line will do.
  const [text] = inspect(value, options).split('\n');
  return text.length > 160 ? `${text.slice(0, 160)}…` : text;
}
