import { MINUS, POINT, POWERS_OF_TEN } from './byte-values.js';
import type { TextBuffer } from './text-buffer.js';

/** The four digits of each number below 10,000, as a word. */
export const FOUR_DIGITS = new Int32Array(10_000);
for (let n = 0; n < 10_000; n++) {
  FOUR_DIGITS[n] =
    n < 10 ? 0x30303030 + (n << 24) : (FOUR_DIGITS[(n / 10) | 0] >> 8) | ((48 + (n % 10)) << 24);
}

export function printInt32(out: TextBuffer, value: number): void {
  let at = out.reserve(11);
  const { view } = out;
  // The sign is always stored, and a digit replaces it unless the value is negative.
  view.setUint8(at, MINUS);
  at += value >>> 31;
  const sign = value >> 31;
  const magnitude = ((value ^ sign) - sign) >>> 0;
  out.length = magnitude < 1e4 ? storeShort(view, at, magnitude) : storeLong(view, at, magnitude);
}

/** Prints the 64-bit integer that has these two halves. */
export function printInt64(out: TextBuffer, low: number, high: number): void {
  if (high === low >> 31) printInt32(out, low);
  else printWide(out, low, high);
}

/** Prints a safe integer divided by `10 ** scale`, with all `scale` digits after the point. `scale` is 1 to 22. */
export function printScaled(out: TextBuffer, unscaled: number, scale: number): void {
  if (unscaled < 0) out.putByte(MINUS);
  const magnitude = Math.abs(unscaled);
  const whole = Math.floor(magnitude / POWERS_OF_TEN[scale]);
  printWhole(out, whole);
  out.putByte(POINT);
  printPadded(out, magnitude - whole * POWERS_OF_TEN[scale], scale);
}

/** Prints a safe integer that is not negative. */
export function printWhole(out: TextBuffer, value: number): void {
  if (value < 2 ** 31) {
    printInt32(out, value | 0);
    return;
  }
  const upper = Math.floor(value / 1e8);
  printInt32(out, upper | 0);
  const at = out.reserve(8);
  out.length = storeEight(out.view, at, (value - upper * 1e8) | 0);
}

/** Stores a number below 100,000,000 as eight digits, and gives the place after them. */
export function storeEight(view: DataView, at: number, value: number): number {
  const upper = (value / 1e4) | 0;
  view.setInt32(at, FOUR_DIGITS[upper], true);
  view.setInt32(at + 4, FOUR_DIGITS[value - upper * 1e4], true);
  return at + 8;
}

function printPadded(out: TextBuffer, value: number, width: number): void {
  let last = value;
  if (width > 4) {
    const upper = Math.floor(value / 1e4);
    printPadded(out, upper, width - 4);
    last -= upper * 1e4;
  }
  const count = Math.min(width, 4);
  const at = out.reserve(4);
  out.view.setInt32(at, FOUR_DIGITS[last | 0] >> (32 - 8 * count), true);
  out.length = at + count;
}

/** Divides by a million in two steps, each of which is exact in doubles. */
function printWide(out: TextBuffer, low: number, high: number): void {
  if (high < 0) out.putByte(MINUS);
  const lower = (high < 0 ? -low : low) >>> 0;
  const upper = high < 0 ? -high - (low === 0 ? 0 : 1) : high;
  const carried = Math.floor(upper / 1e6);
  const rest = (upper - carried * 1e6) * 2 ** 32 + lower;
  const millions = Math.floor(rest / 1e6);
  printWhole(out, carried * 2 ** 32 + millions);
  printPadded(out, rest - millions * 1e6, 6);
}

/** Counts the digits without a branch, which values of mixed lengths would mispredict. */
function storeShort(view: DataView, at: number, value: number): number {
  const zeros = ((value - 10) >>> 31) + ((value - 100) >>> 31) + ((value - 1000) >>> 31);
  view.setInt32(at, FOUR_DIGITS[value] >> (8 * zeros), true);
  return at + 4 - zeros;
}

function storeLong(view: DataView, at: number, value: number): number {
  if (value >= 1e8) {
    const top = (value / 1e8) | 0;
    return storeEight(view, storeShort(view, at, top), (value - top * 1e8) | 0);
  }
  const upper = (value / 1e4) | 0;
  const next = storeShort(view, at, upper);
  view.setInt32(next, FOUR_DIGITS[value - upper * 1e4], true);
  return next + 4;
}
