// Numbers of more digits than a double is sure to hold, such as ids and measurements.

import { MINUS, ZERO } from './byte-values.js';

/** The double whose shortest text is just these bytes, as most programs write one. Otherwise NaN. */
export function shortestDoubleAt(bytes: Uint8Array, start: number, end: number): number {
  const text = Buffer.from(bytes.buffer, bytes.byteOffset + start, end - start).toString('latin1');
  const value = Number(text);
  return Number.isFinite(value) && !text.includes('e') && String(value) === text ? value : Number.NaN;
}

/** A 64-bit whole number of ten digits or more, with no plus sign and no leading zero. */
export function longWholeAt(bytes: Uint8Array, start: number, end: number): bigint | undefined {
  const first = bytes[start] === MINUS ? start + 1 : start;
  if (end - first < 10 || end - first > 19 || bytes[first] === ZERO) return undefined;
  const upper = digitsBetween(bytes, first, end - 9);
  const lower = digitsBetween(bytes, end - 9, end);
  if (!(upper < 9_223_372_036 && lower >= 0)) return undefined;
  const magnitude = BigInt(upper) * 1_000_000_000n + BigInt(lower);
  return first === start ? magnitude : -magnitude;
}

function digitsBetween(bytes: Uint8Array, start: number, end: number): number {
  let value = 0;
  for (let at = start; at < end; at++) {
    const digit = bytes[at] - ZERO;
    if (digit >>> 0 > 9) return Number.NaN;
    value = value * 10 + digit;
  }
  return value;
}
