// Each function prints the shortest text that reads back, as JavaScript does, and gives the place after it.
// It gives 0 for a value that needs an exponent, or that it cannot be sure of.
import { powerOfTen, productError } from './numbers';
import { eightDigits, printScaled, printSign, printWhole } from './print-digits';

/** Far more than the rounding error of the sums below, in units of the seventeenth digit. */
const DOUBT = 1e-6;

export function printDouble(to: usize, value: f64): usize {
  if (reinterpret<u64>(value) === 0) return printWhole(to, 0);
  const size = abs(value);
  if (!(size >= 1e-6 && size < 1e15)) return 0;
  const start = inline.always(printSign(to, value < 0));
  if (floor(size) === size) return printWhole(start, u64(i64(size)));
  // Prices and measures have few decimals. Text of under 16 digits that reads back is the shortest that does.
  const scaled = nearest(size * 1e4);
  if (size >= 1e10 || scaled / 1e4 !== size) return printFraction(start, size);
  const point = printWhole(start, u64(i64(size)));
  const decimals = u32(inline.always(eightDigits(u32(i32(scaled - floor(size) * 1e4)))) >> 32);
  store<u8>(point, 0x2e);
  store<u32>(point, decimals | 0x30303030, 1);
  return point + 5 - (clz(decimals) >> 3);
}

export function printFloat(to: usize, value: f32): usize {
  const size = f64(abs(value));
  // A float times a power of ten up to the twelfth is exact as a double.
  for (let places = 0; places <= 12 && size < 1e7; places++) {
    const power = inline.always(powerOfTen(places));
    const rounded = floor(size * power + 0.5) / power;
    if (f32(rounded) === abs(value)) return printDouble(to, copysign(rounded, f64(value)));
  }
  return 0;
}

/**
 * Scales the value, exactly, to seventeen digits before the point. The shortest text that reads back
 * is then the nearest multiple of 100, of 10 or of 1 that lies within half the gap to the next double.
 */
function printFraction(to: usize, value: f64): usize {
  const twos = i32(reinterpret<u64>(value) >> 52);
  // 1233 / 4096 is log10(2).
  let places = min(22, 16 - (((twos - 1023) * 1233) >> 12));
  if (value * powerOfTen(places) >= 1e17) places--;
  const scale = powerOfTen(places);
  const scaled = value * scale;
  const upper = floor(scaled / 1e8);
  const rest = scaled - upper * 1e8 + productError(value, scale);
  const reach = reinterpret<f64>(u64(twos - 53) << 52) * scale;
  for (let step = 100.0; step >= 1; step /= 10) {
    const lower = floor(rest / step + 0.5) * step;
    const distance = abs(lower - rest);
    if (distance > reach + DOUBT) continue;
    if (distance > reach - DOUBT || distance > step / 2 - DOUBT) return 0;
    const digits = i64(upper) * 100000000 + i64(lower);
    if (digits < i64(1e16) || digits >= i64(1e17)) return 0;
    let end = printScaled(to, u64(digits), places);
    while (load<u8>(end - 1) === 0x30) end--;
    return end;
  }
  return 0;
}
