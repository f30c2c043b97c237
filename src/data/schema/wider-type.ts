import { commonType, INTEGER_DIGITS } from './common-type.js';
import { MAX_DECIMAL_PRECISION } from './limits.js';
import { type DataType, isFloating, isNumeric, type ScalarType } from './types.js';

/** What some numbers have in common. */
export interface NumberExtent {
  /** Every one is written as a whole number of 64 bits. */
  readonly fitsBigint: boolean;
  readonly fitsDouble: boolean;
  /** One is a whole number beyond 2^53, where a double no longer tells it from its neighbours. */
  readonly unsafe?: boolean;
  /** The most digits before the point, and after it. NaN and the infinities count as endless digits. */
  readonly wholeDigits: number;
  readonly scale: number;
}

/** A float gives back any number of this many digits. */
const FLOAT_DIGITS = 6;

/**
 * The type in which to read numbers that are bound for a numeric column which may widen. It is the column's own if
 * that is sure to hold them, or if nothing wider would. Otherwise it holds them all, and may be wider than they need.
 */
export function typeToRead(had: ScalarType, numbers: NumberExtent): ScalarType {
  const { fitsBigint, wholeDigits, scale } = numbers;
  const double: ScalarType | undefined =
    numbers.fitsDouble && !numbers.unsafe ? { kind: 'double' } : undefined;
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
