import type { DecimalType } from '../schema/types.js';

const NUMERAL = /^([+-]?)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,9}))?$/i;

/** A written number as `digits × 10^exponent`, with no zero at either end of `digits`. Zero has none. */
export interface Numeral {
  readonly negative: boolean;
  readonly digits: string;
  readonly exponent: number;
}

export function parseNumeral(text: string): Numeral | undefined {
  const match = NUMERAL.exec(text);
  if (!match) return undefined;
  const [, sign, whole, fraction = '', power = '0'] = match;
  const all = whole + fraction;
  if (all === '') return undefined;
  let [start, end] = [0, all.length];
  while (all[start] === '0') start++;
  while (end > start && all[end - 1] === '0') end--;
  const exponent = start === end ? 0 : Number(power) + whole.length - end;
  return { negative: sign === '-', digits: all.slice(start, end), exponent };
}

/** The unscaled value of a written number, if the type holds it exactly. */
export function parseDecimal(
  text: string,
  { precision, scale }: Omit<DecimalType, 'kind'>,
): bigint | undefined {
  const numeral = parseNumeral(text);
  if (!numeral) return undefined;
  if (numeral.digits === '') return 0n;
  const zeros = numeral.exponent + scale;
  if (zeros < 0 || numeral.digits.length + zeros > precision) return undefined;
  const magnitude = BigInt(numeral.digits + '0'.repeat(zeros));
  return numeral.negative ? -magnitude : magnitude;
}

/** A decimal with all `scale` digits after its point. */
export function formatDecimal(unscaled: bigint, scale: number): string {
  if (scale === 0) return unscaled.toString();
  const digits = (unscaled < 0n ? -unscaled : unscaled).toString().padStart(scale + 1, '0');
  return `${unscaled < 0n ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

/**
 * The nearest double or float to a written number, if printing it gives every written digit back.
 * So `0.1` and `0.10000000000000001` are doubles, and `9007199254740993` is not.
 */
export function parseFloating(text: string, kind: 'float' | 'double'): number | undefined {
  const numeral = parseNumeral(text);
  if (!numeral) return parseNonFinite(text);
  const value = kind === 'float' ? Math.fround(Number(text)) : Number(text);
  if (numeral.digits === '') return value;
  const printsAs = (printed: string): boolean => {
    const again = parseNumeral(printed);
    return again?.digits === numeral.digits && again.exponent === numeral.exponent;
  };
  const kept =
    printsAs(formatFloating(value, kind)) ||
    (numeral.digits.length <= 100 && printsAs(value.toPrecision(numeral.digits.length)));
  return kept ? value : undefined;
}

function parseNonFinite(text: string): number | undefined {
  if (/^nan$/i.test(text)) return Number.NaN;
  if (/^[+-]?inf(inity)?$/i.test(text)) return text[0] === '-' ? -Infinity : Infinity;
  return undefined;
}

/** The shortest text that reads back as the same float or double. Negative zero keeps its sign. */
export function formatFloating(value: number, kind: 'float' | 'double'): string {
  if (Object.is(value, -0)) return '-0.0';
  if (kind === 'double' || !Number.isFinite(value)) return String(value);
  for (let digits = 1; ; digits++) {
    const shorter = Number(value.toPrecision(digits));
    if (Math.fround(shorter) === Math.fround(value)) return String(shorter);
  }
}
