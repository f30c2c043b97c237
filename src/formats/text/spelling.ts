// The plain path from a value's text to the value. Every faster path must agree with it.

import { isNumeric, type ScalarType } from '../../data/schema/types.js';
import type { Scalar } from '../../data/values/cell.js';
import { parseScalar } from '../../data/values/scalar-text.js';
import { isCodeText, isNonFiniteText, isNumberText, isQuantityText } from '../../data/values/second-load.js';
import { isWholeText, timeKindOf } from '../../data/values/value-shape.js';
import { toIsoTime } from './date-pattern.js';

export type DecimalMark = '.' | ',';

/** How one column of one input writes its values. With nothing set, it is just as `parseScalar` reads them. */
export interface Spelling {
  /** The type is a guess, so only text that would have led to that guess is taken: not `007` as a number. */
  readonly inferred?: boolean;
  /** The type is the table's and not the user's, so a number that inference would keep as a code is not taken. */
  readonly fromTable?: boolean;
  /** `t` and `f` are booleans too, as PostgreSQL writes them. */
  readonly booleanLetters?: boolean;
  /** Spaces around anything but a string mean nothing. */
  readonly padded?: boolean;
  /** Setting it also allows the thousands marks that go with it. */
  readonly decimalMark?: DecimalMark;
  /** Tried in order, before ISO 8601. */
  readonly datePatterns?: readonly string[];
}

const GROUPED = {
  '.': /^[+-]?[1-9]\d{0,2}(?:([,'’\u00a0\u202f])\d{3}(?:\1\d{3})*|(?:,\d\d)+,\d{3})(?:\.\d+)?$/,
  ',': /^[+-]?[1-9]\d{0,2}([.'’ \u00a0\u202f])\d{3}(?:\1\d{3})*(?:,\d+)?$/,
};

export function isTime({ kind }: ScalarType): boolean {
  return kind === 'date' || kind === 'timestamp' || kind === 'timestamp_ntz';
}

/** The value that the text spells, or undefined if the type cannot hold exactly that. */
export function readValue(type: ScalarType, written: string, spelling: Spelling): Scalar | undefined {
  if (type.kind === 'string') return parseScalar(type, written);
  const text = spelling.padded ? written.trim() : written;
  if (isNumeric(type)) {
    const number = spelling.decimalMark ? standardNumber(text, spelling.decimalMark) : text;
    if (number === undefined || (spelling.inferred && !suggestsNumber(type, number))) return undefined;
    return spelling.fromTable && !isQuantityText(number) ? undefined : parseScalar(type, number);
  }
  if (type.kind === 'boolean' && spelling.booleanLetters && /^[tf]$/i.test(text)) return /t/i.test(text);
  if (!isTime(type)) return parseScalar(type, text);
  const iso = standardTime(text, spelling.datePatterns ?? []);
  if (!spelling.inferred) return parseScalar(type, iso);
  const kind = timeKindOf(iso);
  const fits = kind === type.kind || (kind === 'date' && type.kind === 'timestamp_ntz');
  return fits ? parseScalar(type, iso) : undefined;
}

function suggestsNumber(type: ScalarType, text: string): boolean {
  if (isCodeText(text)) return false;
  if (type.kind === 'double') return isNumberText(text) || isNonFiniteText(text);
  return type.kind === 'decimal' ? isNumberText(text) : isWholeText(text);
}

/** The text with a decimal point and no thousands marks. Undefined if it has a point that is neither. */
export function standardNumber(written: string, mark: DecimalMark): string | undefined {
  const text = written.replace(/^\u2212/, '-');
  if (GROUPED[mark].test(text))
    return text.replace(mark === '.' ? /[^\d.+-]/g : /[^\d,+-]/g, '').replace(',', '.');
  if (mark === '.') return text;
  return text.includes('.') ? undefined : text.replace(',', '.');
}

/** The text in ISO 8601 by the first pattern whose form it has, or else as it is. */
export function standardTime(text: string, patterns: readonly string[]): string {
  for (const pattern of patterns) {
    const iso = toIsoTime(text, pattern);
    if (iso !== undefined) return iso;
  }
  return text;
}
