// Numbers of more digits than a double is sure to hold, such as ids and measurements, read without a string.

import { MINUS, POINT, POWERS_OF_TEN, ZERO } from './byte-values.js';
import { printDouble, productError } from './print-floating.js';
import { TextBuffer } from './text-buffer.js';

const printed = new TextBuffer();

/** The double whose shortest text is just these bytes, as most programs write one. Otherwise NaN. */
export function shortestDoubleAt(bytes: Uint8Array, start: number, end: number): number {
  const negative = bytes[start] === MINUS;
  // All the digits, as upper × unit + lower.
  let upper = 0;
  let lower = 0;
  let unit = 1;
  let scale = 0;
  for (let at = negative ? start + 1 : start; at < end; at++) {
    const digit = bytes[at] - ZERO;
    if (bytes[at] === POINT) scale = end - at - 1;
    else if (digit >>> 0 > 9 || scale >= POWERS_OF_TEN.length) return Number.NaN;
    else if (upper < 1e8) upper = upper * 10 + digit;
    else {
      lower = lower * 10 + digit;
      unit *= 10;
    }
  }
  const power = POWERS_OF_TEN[scale];
  const near = (upper * unit + lower) / power;
  const back = near * power;
  const magnitude = near + (upper * unit - back + lower - productError(near, power, back)) / power;
  const value = negative ? -magnitude : magnitude;

  // The sums above are only an estimate. Printing it is the proof.
  printed.length = 0;
  printDouble(printed, value);
  if (printed.length !== end - start) return Number.NaN;
  for (let at = start; at < end; at++) if (bytes[at] !== printed.bytes[at - start]) return Number.NaN;
  return value;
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
