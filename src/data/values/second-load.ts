// A table's types were often inferred from its first rows, so they are not the user's word on what later
// rows mean. These are the rules and the messages that keep a later load as careful as the first.

import { formatType, isNumeric, type ScalarType } from '../schema/types.js';
import { showValue } from './misfit.js';
import { formatScalar, parseScalar } from './scalar-text.js';

/** What inference takes for a number. A plus sign or a leading zero marks a code, not a quantity. */
const NUMBER = /^-?(?:(?:0|[1-9]\d*)(?:\.\d+)?|\.\d+)(?:e[+-]?\d{1,4})?$/i;
/** Such as `12E3`. A program that writes an exponent puts a point or a sign with it, or one digit before it. */
const CODE = /^\d{2,}e\d+$/i;
const NON_FINITE = /^(?:NaN|nan|NAN|[+-]?(?:inf|Inf|INF|infinity|Infinity))$/;

export const isNumberText = (text: string): boolean => NUMBER.test(text);
export const isCodeText = (text: string): boolean => CODE.test(text);
export const isNonFiniteText = (text: string): boolean => NON_FINITE.test(text);

/** Whether a first load would take this text, in standard spelling, for a number. */
export function isQuantityText(text: string): boolean {
  return isNumberText(text) ? !isCodeText(text) : isNonFiniteText(text);
}

/**
 * Why text that a table's numeric type could hold is refused all the same, or undefined if it is not.
 * `standard` is the text with a decimal point and no thousands marks.
 */
export function codeRefusal(type: ScalarType, text: string, standard = text): string | undefined {
  const value = isNumeric(type) && !isQuantityText(standard) ? parseScalar(type, standard) : undefined;
  if (value === undefined) return undefined;
  return `${showValue(text)} looks like a code, and the column's type, ${formatType(type)}, would turn it into ${formatScalar(type, value)}`;
}

/** For a table's `timestamp` column that is given a time with no zone. */
export function assumedUtcWarning(path: string): string {
  return (
    `Column ${path} is a timestamp, and its times with no zone were taken as UTC. ` +
    'If they are in UTC, give a schema that says timestamp (--schema). If not, add their zone.'
  );
}

/** For a table's `string` column that is given JSON of another kind. */
export function storedAsTextWarning(path: string, kind: string): string {
  return (
    `Column ${path} is a string in the table, so its ${kind} were stored as JSON text. ` +
    'To give it a type of its own, run lakesink alter with --retype, or pass --widen-schema while it holds only nulls. ' +
    'If text is meant, give a schema that says string.'
  );
}

/** For a column that is inferred from no value at all. */
export function guessedTypeWarning(path: string): string {
  return (
    `Column ${path} has no value in the rows that were looked at, so its type, string, is a guess. ` +
    'If later rows will have another, give it now with --schema, or write them with --widen-schema.'
  );
}

const MOST_GUESSES = 20;

/** As `guessedTypeWarning` for each path, but a very wide and empty input does not get thousands. */
export function guessedTypeWarnings(paths: readonly string[]): string[] {
  const named = paths.length > MOST_GUESSES + 1 ? paths.slice(0, MOST_GUESSES) : paths;
  const more = paths.length - named.length;
  const rest = `${more} more columns have no value in the rows that were looked at, so string is a guess for them too.`;
  return [...named.map(guessedTypeWarning), ...(more > 0 ? [rest] : [])];
}
