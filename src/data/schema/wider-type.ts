import type { Shape } from '../values/value-shape.js';
import { commonType, INTEGER_DIGITS } from './common-type.js';
import { MAX_DECIMAL_PRECISION } from './limits.js';
import { type DataType, isFloating, isNumeric, type ScalarType } from './types.js';

/** A float gives back any number of this many digits. */
const FLOAT_DIGITS = 6;

/**
 * The type in which to read values that are bound for a column which may widen. It is the column's own if
 * that is sure to hold them, or if nothing wider would. Otherwise it holds them all, and may be wider than they need.
 */
export function typeToRead(had: ScalarType, values: Shape): ScalarType {
  if (had.kind === 'date' && values.kind === 'timestamp_ntz') return { kind: 'timestamp_ntz' };
  if (values.kind !== 'number') return had;
  const { fitsBigint, fitsDouble, unsafe, wholeDigits, scale } = values;
  const double: ScalarType | undefined = fitsDouble && !unsafe ? { kind: 'double' } : undefined;
  if (had.kind === 'decimal') {
    if (wholeDigits <= had.precision - had.scale && scale <= had.scale) return had;
    return longestDecimal(wholeDigits, Math.max(scale, had.scale)) ?? had;
  }
  const digits = INTEGER_DIGITS.get(had.kind);
  if (digits === undefined)
    return had.kind === 'float' && wholeDigits + scale > FLOAT_DIGITS ? (double ?? had) : had;
  if (fitsBigint) return wholeDigits < digits ? had : { kind: 'bigint' };
  return double ?? longestDecimal(wholeDigits, scale) ?? had;
}

/** The type that a column grows to when some of the `given` type's values do not fit it, if it can grow. */
export function widerType(had: DataType, given: DataType): DataType | undefined {
  if (had.kind === 'date' && given.kind.startsWith('timestamp')) return { kind: 'timestamp_ntz' };
  if (!isNumeric(had) || !isNumeric(given) || had.kind === 'double') return undefined;
  if (isFloating(had) || isFloating(given)) return had.kind === 'decimal' ? undefined : { kind: 'double' };
  const common = commonType(had, given);
  if (common?.kind === 'decimal') return common;
  if (had.kind !== 'decimal' && given.kind !== 'decimal') return given;
  // The fraction takes digits from the whole part, so each value is checked when it is cast.
  return longestDecimal(0, Math.max(scaleOf(had), scaleOf(given)));
}

/** The decimal of the most digits that has this scale, if it has room for the whole digits too. */
export function longestDecimal(wholeDigits: number, scale: number): ScalarType | undefined {
  const precision = MAX_DECIMAL_PRECISION;
  return wholeDigits + scale <= precision ? { kind: 'decimal', precision, scale } : undefined;
}

export function scaleOf(type: DataType): number {
  return type.kind === 'decimal' ? type.scale : 0;
}

/** Whether it is a type that inference gives for want of any value. */
export function isGuess(type: DataType): boolean {
  return type.kind === 'string' || (type.kind === 'map' && isGuess(type.key) && isGuess(type.value));
}
