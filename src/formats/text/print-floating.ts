import { formatFloating } from '../../data/values/numbers.js';
import { MINUS, POINT, POWERS_OF_TEN, ZERO } from './byte-values.js';
import { FOUR_DIGITS, printInt32, printWhole, storeEight } from './print-integers.js';
import type { TextBuffer } from './text-buffer.js';

// Each function prints what `formatFloating` does, and leaves to it whatever it cannot be sure of.

/** Far more than the rounding error of the sums below, in units of the seventeenth digit. */
const DOUBT = 1e-6;

const bits = new DataView(new ArrayBuffer(8));

export function printDouble(out: TextBuffer, value: number): void {
  const start = out.length;
  const magnitude = Math.abs(value);
  if (magnitude >= 1e-6 && magnitude < 1e15) {
    if (value < 0) out.putByte(MINUS);
    if (Math.floor(magnitude) === magnitude) {
      printWhole(out, magnitude);
      return;
    }
    if (printShort(out, magnitude) || printFraction(out, magnitude)) return;
    out.length = start;
  }
  if (Object.is(value, 0)) out.putByte(ZERO);
  else out.putText(formatFloating(value, 'double'));
}

export function printFloat(out: TextBuffer, value: number): void {
  const magnitude = Math.abs(value);
  // A float times a power of ten up to the twelfth is exact as a double.
  for (let places = 0; places <= 12 && magnitude < 1e7; places++) {
    const rounded = Math.round(magnitude * POWERS_OF_TEN[places]) / POWERS_OF_TEN[places];
    if (Math.fround(rounded) === magnitude) {
      printDouble(out, Math.sign(value) * rounded);
      return;
    }
  }
  out.putText(formatFloating(value, 'float'));
}

/** Prices and measures have few decimals. Text of under 16 digits that reads back is the shortest that does. */
function printShort(out: TextBuffer, value: number): boolean {
  const scaled = Math.floor(value * 1e4 + 0.5);
  if (value >= 2 ** 31 || scaled / 1e4 !== value) return false;
  const whole = value | 0;
  printInt32(out, whole);
  const at = out.reserve(5);
  const digits = FOUR_DIGITS[(scaled - whole * 1e4) | 0];
  out.view.setUint8(at, POINT);
  out.view.setInt32(at + 1, digits, true);
  // The last digits are the word's high bytes, so this leaves out the zeros at the end.
  out.length = at + 5 - (Math.clz32(digits ^ 0x30303030) >> 3);
  return true;
}

/**
 * Scales the value, exactly, to seventeen digits before the point. The shortest text that reads back
 * is then the nearest multiple of 100, of 10 or of 1 that lies within half the gap to the next double.
 */
function printFraction(out: TextBuffer, value: number): boolean {
  bits.setFloat64(0, value);
  const twos = bits.getInt32(0) >> 20;
  // 1233 / 4096 is log10(2).
  let places = Math.min(22, 16 - (((twos - 1023) * 1233) >> 12));
  if (value * POWERS_OF_TEN[places] >= 1e17) places--;
  const scale = POWERS_OF_TEN[places];
  const scaled = value * scale;
  let upper = Math.floor(scaled / 1e8);
  const rest = scaled - upper * 1e8 + productError(value, scale, scaled);

  bits.setInt32(0, (twos - 53) << 20);
  bits.setInt32(4, 0);
  const reach = bits.getFloat64(0) * scale;
  for (let step = 100; step >= 1; step = (step / 10) | 0) {
    let lower = Math.floor(rest / step + 0.5) * step;
    const distance = Math.abs(lower - rest);
    if (distance > reach + DOUBT) continue;
    if (distance > reach - DOUBT || distance > step / 2 - DOUBT) return false;
    const carry = Math.floor(lower / 1e8);
    upper += carry;
    lower -= carry * 1e8;
    if (upper < 1e8 || upper >= 1e9) return false;
    printDigits(out, upper | 0, lower | 0, 17 - places);
    return true;
  }
  return false;
}

/** What rounding took from `product`, which is `a * b`. This is Dekker's method. */
export function productError(a: number, b: number, product: number): number {
  const aHigh = upperHalf(a);
  const bHigh = upperHalf(b);
  return aHigh * bHigh - product + aHigh * (b - bHigh) + (a - aHigh) * bHigh + (a - aHigh) * (b - bHigh);
}

function upperHalf(value: number): number {
  const spread = value * (2 ** 27 + 1);
  return spread - (spread - value);
}

/** Prints nine digits and eight more, with `whole` of them before the point and no zeros at the end. */
function printDigits(out: TextBuffer, upper: number, lower: number, whole: number): void {
  const start = out.reserve(32);
  const { view, bytes } = out;
  const first = start + (whole > 0 ? 1 : 2 - whole);
  view.setInt32(start, 0x30302e30, true); // 0.00
  view.setInt32(start + 4, 0x30303030, true);
  const top = (upper / 1e8) | 0;
  bytes[first] = ZERO + top;
  let end = storeEight(view, first + 1, upper - top * 1e8);
  if (lower !== 0 || whole > 8) end = storeEight(view, end, lower);
  while (bytes[end - 1] === ZERO) end--;
  if (whole > 0) {
    for (let at = start; at < start + whole; at++) bytes[at] = bytes[at + 1];
    bytes[start + whole] = POINT;
  }
  out.length = end;
}
