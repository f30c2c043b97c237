// The lattice of inference: a shape says what some values have in common, and joining two loses no value.

import { MAX_DECIMAL_PRECISION } from '../schema/limits.js';
import type { ScalarType } from '../schema/types.js';
import { parseDate, parseTimestamp } from './calendar.js';
import { parseFloating } from './numbers.js';
import { parseScalar } from './scalar-text.js';
import { isNonFiniteText, isNumberText } from './second-load.js';

export type TimeKind = 'date' | 'timestamp_ntz' | 'timestamp';

const WHOLE = /^(?:0|-?[1-9]\d*)$/;

export const isWholeText = (text: string): boolean => WHOLE.test(text);

export interface NumberShape {
  readonly kind: 'number';
  /** Every value is written as a whole number. */
  readonly whole: boolean;
  readonly fitsBigint: boolean;
  readonly fitsDouble: boolean;
  /** One is a whole number beyond 2^53, where a double no longer tells it from its neighbours. */
  readonly unsafe?: boolean;
  /** The most digits before the point, and after it. NaN and the infinities count as endless digits. */
  readonly wholeDigits: number;
  readonly scale: number;
}

/** `empty` is the shape of no values, and `string` holds any. */
export type Shape = NumberShape | { readonly kind: 'empty' | 'boolean' | 'string' | TimeKind };

export const EMPTY: Shape = { kind: 'empty' };
export const TEXT: Shape = { kind: 'string' };

/** The shape of a number in standard spelling, or undefined if inference does not take it for one. */
export function numberShape(text: string): NumberShape | undefined {
  if (isNonFiniteText(text)) {
    return {
      kind: 'number',
      whole: false,
      fitsBigint: false,
      fitsDouble: true,
      wholeDigits: Infinity,
      scale: 0,
    };
  }
  if (!isNumberText(text)) return undefined;
  const [mantissa, power = '0'] = text.toLowerCase().split('e');
  const [before, after = ''] = mantissa.replace(/^-?0?/, '').split('.');
  const whole = isWholeText(text);
  return {
    kind: 'number',
    whole,
    fitsBigint: whole && parseScalar({ kind: 'bigint' }, text) !== undefined,
    fitsDouble: parseFloating(text, 'double') !== undefined,
    unsafe: whole && !Number.isSafeInteger(Number(text)),
    wholeDigits: Math.max(0, before.length + Number(power)),
    scale: Math.max(0, after.length - Number(power)),
  };
}

/** The shape of numbers with so few digits that any numeric type holds them. */
export function shortNumberShape(wholeDigits: number, scale: number): NumberShape {
  return {
    kind: 'number',
    whole: scale === 0,
    fitsBigint: scale === 0,
    fitsDouble: true,
    wholeDigits,
    scale,
  };
}

/** The type that this ISO 8601 text suggests, if it is a real time. */
export function timeKindOf(iso: string): TimeKind | undefined {
  if (parseDate(iso) !== undefined) return 'date';
  const time = parseTimestamp(iso);
  return time && (time.zoned ? 'timestamp' : 'timestamp_ntz');
}

/** The shape of one value in standard spelling. */
export function textShape(text: string): Shape {
  return numberShape(text) ?? { kind: timeKindOf(text) ?? 'string' };
}

/** The narrowest shape that holds the values of both. */
export function joinShapes(a: Shape, b: Shape): Shape {
  if (a.kind === 'empty') return b;
  if (b.kind === 'empty') return a;
  if (a.kind === 'number' && b.kind === 'number') {
    return {
      kind: 'number',
      whole: a.whole && b.whole,
      fitsBigint: a.fitsBigint && b.fitsBigint,
      fitsDouble: a.fitsDouble && b.fitsDouble,
      unsafe: a.unsafe || b.unsafe,
      wholeDigits: Math.max(a.wholeDigits, b.wholeDigits),
      scale: Math.max(a.scale, b.scale),
    };
  }
  if (a.kind === b.kind) return a;
  // A date is its own midnight. A time with no zone is no instant, so those two meet only as text.
  const kinds = [a.kind, b.kind];
  return kinds.includes('date') && kinds.includes('timestamp_ntz') ? { kind: 'timestamp_ntz' } : TEXT;
}

/** The type that holds every value of the shape exactly. */
export function typeOfShape(shape: Shape): ScalarType {
  if (shape.kind !== 'number') return { kind: shape.kind === 'empty' ? 'string' : shape.kind };
  if (shape.fitsBigint) return { kind: 'bigint' };
  if (shape.fitsDouble && !shape.whole) return { kind: 'double' };
  if (shape.wholeDigits + shape.scale > MAX_DECIMAL_PRECISION) return { kind: 'string' };
  return { kind: 'decimal', precision: MAX_DECIMAL_PRECISION, scale: shape.scale };
}
