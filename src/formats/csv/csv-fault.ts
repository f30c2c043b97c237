import { describePlace } from '../../data/values/misfit.js';
import { type ErrorCode, LakesinkError } from '../../errors.js';

/** Something wrong at a line that is counted from wherever the scanner started. */
export class CsvFault extends Error {
  constructor(
    readonly code: ErrorCode,
    readonly line: number,
    reason: string,
    readonly advice: string,
    readonly column?: string,
  ) {
    super(reason);
  }

  /** The error for a user. `linesBefore` is how many lines of the file the scanner never saw. */
  in(file: string, linesBefore = 0, advice = this.advice): LakesinkError {
    const place = {
      file,
      line: this.line + linesBefore,
      ...(this.column !== undefined && { column: this.column }),
    };
    return new LakesinkError(this.code, `${describePlace(place)}: ${this.message}. ${advice}`, { place });
  }
}

/** The text ended inside quotes. */
export class UnclosedQuote extends CsvFault {
  constructor(line: number) {
    super('MALFORMED_INPUT', line, 'a quote is opened and never closed', QUOTE_ADVICE);
  }
}

export const QUOTE_ADVICE =
  'Close the quote, and double any quote inside it. If quotes mean nothing in this file, give --input-option quote= with no value.';

/** Passes any error through, except that a fault gets its file's name. */
export function locate(error: unknown, file: string): unknown {
  return error instanceof CsvFault ? error.in(file) : error;
}
