import { layoutOf } from '../batches/batch.js';
import { MAX_DECIMAL_PRECISION } from '../schema/limits.js';
import type { ScalarType } from '../schema/types.js';
import { floorDivide, MICROS_PER_DAY, parseDate, parseTimestamp } from '../values/calendar.js';
import type { Scalar } from '../values/cell.js';
import { parseFloating, parseNumeral } from '../values/numbers.js';
import { parseScalar } from '../values/scalar-text.js';
import { scaleOf } from './bound-condition.js';
import type { Literal } from './condition.js';
import { isHexadecimal } from './parse-operand.js';

/** Where a literal lies among a type's values: at one, between one and the next, or past them all. */
export type Place =
  { readonly at: Scalar } | { readonly after: Scalar } | { readonly beyond: 'low' | 'high' };

/** Types that can be compared with each other are of one family. */
export function familyOf({ kind }: ScalarType): 'boolean' | 'number' | 'string' | 'binary' | 'time' {
  if (kind === 'boolean' || kind === 'string' || kind === 'binary') return kind;
  return kind === 'date' || kind === 'timestamp' || kind === 'timestamp_ntz' ? 'time' : 'number';
}

/** Gives undefined when the two cannot be compared. As in SQL, a string may spell a value of any type. */
export function placeLiteral(literal: Literal, type: ScalarType): Place | undefined {
  const { kind, text } = literal;
  const family = familyOf(type);
  if (kind !== 'string' && family !== (kind === 'date' || kind === 'timestamp' ? 'time' : kind))
    return undefined;
  if (family === 'time') return placeTime(literal, type);
  if (type.kind === 'float' || type.kind === 'double') return placeFloating(text, type.kind);
  if (family === 'number') return placeExact(text, type);
  if (family === 'binary') {
    const valid = kind === 'binary' ? isHexadecimal(text) : text.isWellFormed();
    return valid ? { at: new Uint8Array(Buffer.from(text, kind === 'binary' ? 'hex' : 'utf8')) } : undefined;
  }
  const at = parseScalar(type, text);
  return at === undefined ? undefined : { at };
}

/** The nearest value of the type, so that `= 0.1` finds the float that was written as 0.1. */
function placeFloating(text: string, kind: 'float' | 'double'): Place | undefined {
  const value = parseNumeral(text) ? Number(text) : parseFloating(text, kind);
  if (value === undefined) return undefined;
  const rounded = kind === 'float' ? Math.fround(value) : value;
  return { at: rounded === 0 || !Number.isFinite(rounded) ? value : rounded };
}

function placeExact(text: string, type: ScalarType): Place | undefined {
  const numeral = parseNumeral(text);
  if (!numeral) {
    const nonFinite = parseFloating(text, 'double');
    return nonFinite === undefined ? undefined : { beyond: nonFinite < 0 ? 'low' : 'high' };
  }
  const { negative, digits } = numeral;
  const wholeDigits = digits.length + numeral.exponent + scaleOf(type);
  if (wholeDigits > MAX_DECIMAL_PRECISION) return { beyond: negative ? 'low' : 'high' };
  const whole = wholeDigits > 0 ? BigInt(digits.slice(0, wholeDigits).padEnd(wholeDigits, '0')) : 0n;
  const exact = digits.length <= wholeDigits;
  return placeWhole(negative ? -whole - (exact ? 0n : 1n) : whole, exact, type);
}

function placeTime({ kind, text }: Literal, type: ScalarType): Place | undefined {
  const days = parseDate(text);
  const time =
    days === undefined ? parseTimestamp(text) : { micros: BigInt(days) * MICROS_PER_DAY, zoned: false };
  if (!time || (time.zoned && kind === 'string' && type.kind === 'timestamp_ntz')) return undefined;
  const unit = type.kind === 'date' ? MICROS_PER_DAY : 1n;
  return placeWhole(floorDivide(time.micros, unit), time.micros % unit === 0n, type);
}

function placeWhole(floor: bigint, exact: boolean, type: ScalarType): Place {
  const layout = layoutOf(type);
  const bits = layout === 'int32' ? 32 : layout === 'int64' ? 64 : 128;
  if (BigInt.asIntN(bits, floor) !== floor) return { beyond: floor < 0n ? 'low' : 'high' };
  const value = bits === 32 ? Number(floor) : floor;
  return exact ? { at: value } : { after: value };
}
