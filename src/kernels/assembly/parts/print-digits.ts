// Each function stores text at `to` and gives the place after it. It may write up to 8 bytes beyond that.
import { powerOfTen } from './numbers';

const ZEROS: u64 = 0x3030303030303030;

/** The eight digits of a number below 100,000,000, one to a byte, the first lowest. */
export function eightDigits(value: u32): u64 {
  const upper = value / 10000;
  const fours = u64(upper) | (u64(value - upper * 10000) << 32);
  const hundreds = ((fours * 10486) >> 20) & 0x7f0000007f;
  const twos = hundreds | ((fours - 100 * hundreds) << 16);
  const tens = ((twos * 103) >> 10) & 0xf000f000f000f;
  return tens | ((twos - 10 * tens) << 8);
}

/** The text of a number below 100. */
export function twoDigits(value: u32): u64 {
  const tens = (value * 103) >> 10;
  return u64(0x3030 | tens | ((value - 10 * tens) << 8));
}

/** The sign is always stored, and a digit replaces it unless the value is negative. */
export function printSign(to: usize, negative: bool): usize {
  store<u8>(to, 0x2d);
  return to + usize(negative);
}

export function printWhole(to: usize, value: u64): usize {
  if (value >= 100000000) {
    const upper = value / 100000000;
    return printPadded(printWhole(to, upper), value - upper * 100000000, 8);
  }
  const digits = inline.always(eightDigits(u32(value)));
  const skipped = min(ctz(digits) >> 3, 7);
  store<u64>(to, (digits | ZEROS) >> (skipped << 3));
  return to + 8 - usize(skipped);
}

/** Prints exactly `width` digits, which must be at least one, and enough. */
export function printPadded(to: usize, value: u64, width: i32): usize {
  if (width > 8) {
    const upper = value / 100000000;
    return printPadded(printPadded(to, upper, width - 8), value - upper * 100000000, 8);
  }
  store<u64>(to, (inline.always(eightDigits(u32(value))) | ZEROS) >> u64(64 - 8 * width));
  return to + width;
}

/** Prints `digits` divided by `10 ** scale`, with all `scale` digits after the point. */
export function printScaled(to: usize, digits: u64, scale: i32): usize {
  if (scale === 0) return printWhole(to, digits);
  const unit = u64(inline.always(powerOfTen(min(scale, 19))));
  const whole = digits / unit;
  const point = printWhole(to, whole);
  store<u8>(point, 0x2e);
  return printPadded(point + 1, digits - whole * unit, scale);
}
