import { MAX_DEPTH, MAX_RECORD_BYTES } from '../../data/schema/limits.js';
import { quoteName } from '../../data/schema/types.js';
import { describePlace, showValue } from '../../data/values/misfit.js';
import { type ErrorCode, type ErrorPlace, LakesinkError } from '../../errors.js';

/** What is wrong with a record. Whoever knows the file turns it into a LakesinkError. */
export class JsonFault extends Error {
  /** The keys and positions that lead from the record down to the value. */
  readonly steps: (string | number)[] = [];
  /** Counted from the start of what was read. */
  line = 1;

  constructor(
    readonly code: ErrorCode,
    message: string,
    readonly advice = 'Correct the JSON.',
  ) {
    super(message);
  }

  static tooDeep(): JsonFault {
    return new JsonFault(
      'LIMIT_EXCEEDED',
      `it nests deeper than the limit of ${MAX_DEPTH} levels`,
      'Flatten it.',
    );
  }

  static tooLong(): JsonFault {
    const message = `the record is over the limit of ${MAX_RECORD_BYTES >> 20} MB`;
    return new JsonFault(
      'LIMIT_EXCEEDED',
      message,
      'Give one object for each row, and close every quote and bracket.',
    );
  }

  static halfPair(unit: number): JsonFault {
    const message = `\\u${unit.toString(16)} is half of a surrogate pair, which UTF-8 cannot hold`;
    return new JsonFault('INVALID_VALUE', message, 'Correct the text.');
  }

  static repeatedKey(key: string, remark = ''): JsonFault {
    return new JsonFault(
      'INVALID_VALUE',
      `the key ${showValue(key)} comes twice${remark}`,
      'Remove or rename one.',
    );
  }

  get column(): string | undefined {
    return this.steps.length > 0 ? String(this.steps[0]) : undefined;
  }

  /** The way from the column down to the value: `.address`, `[2]`. */
  get path(): string {
    const steps = this.steps.slice(1, 12);
    return steps.map((step) => (typeof step === 'number' ? `[${step}]` : `.${quoteName(step)}`)).join('');
  }

  /** The error for a user, with `advice` as its end. */
  at(record: ErrorPlace, advice = this.advice): LakesinkError {
    const place = this.column === undefined ? record : { ...record, column: this.column };
    return new LakesinkError(this.code, `${describePlace(place)}${this.path}: ${this.message}. ${advice}`, {
      place,
    });
  }
}

/** Adds a step to a fault's path on its way up. Gives the error back, to be thrown again. */
export function under(error: unknown, step: string | number): unknown {
  if (error instanceof JsonFault) error.steps.unshift(step);
  return error;
}
