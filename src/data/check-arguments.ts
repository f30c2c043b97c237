import { LakesinkError } from '../errors.js';
import { isRecord } from './rows/to-cell.js';
import { suggest } from './suggest.js';
import { showValue } from './values/misfit.js';

/** What an option's value must be, and how to say so. */
export interface Expected {
  readonly what: string;
  accepts(value: unknown): boolean;
}

export const TEXT: Expected = {
  what: 'text that is not empty',
  accepts: (value) => typeof value === 'string' && value !== '',
};
export const FLAG: Expected = { what: 'true or false', accepts: (value) => typeof value === 'boolean' };
export const FUNCTION: Expected = { what: 'a function', accepts: (value) => typeof value === 'function' };
export const OBJECT: Expected = { what: 'an object', accepts: isRecord };
export const SIGNAL: Expected = { what: 'an AbortSignal', accepts: (value) => value instanceof AbortSignal };
export const NAMES: Expected = {
  what: 'a list of names',
  accepts: (value) => Array.isArray(value) && value.every(TEXT.accepts),
};
/** Accepts any value, for an option that is checked where it is used. */
export const CHECKED_LATER: Expected = { what: '', accepts: () => true };

export function wholeNumber(least: number): Expected {
  return {
    what: `a whole number, ${least} or more`,
    accepts: (value) => Number.isSafeInteger(value) && Number(value) >= least,
  };
}

export function oneOf(...choices: readonly string[]): Expected {
  return {
    what: `one of ${choices.join(', ')}`,
    accepts: (value) => choices.some((choice) => choice === value),
  };
}

/** Refuses an option that `call` does not have, or one of the wrong kind. JavaScript callers have no compiler to do so. */
export function checkOptions<T extends object>(
  call: string,
  given: T,
  expected: { readonly [Name in keyof T]-?: Expected },
): void {
  checkArgument(`The options of ${call}`, given, OBJECT);
  const known = new Map<string, Expected>(Object.entries(expected));
  for (const [name, value] of Object.entries(given)) {
    const rule = known.get(name);
    if (!rule) {
      throw new LakesinkError(
        'INVALID_ARGUMENT',
        `${call} has no option ${JSON.stringify(name)}. ${suggest(name, [...known.keys()])}`,
      );
    }
    if (value !== undefined) checkArgument(`The option ${name} of ${call}`, value, rule);
  }
}

export function checkArgument(subject: string, value: unknown, expected: Expected): void {
  if (expected.accepts(value)) return;
  throw new LakesinkError(
    'INVALID_ARGUMENT',
    `${subject} must be ${expected.what}, and not ${showValue(value)}.`,
  );
}
