// Each parser reads the text from `start` up to `end` and stores its value at `to`. It takes only the plain
// spellings, of which every reading agrees, and gives false for the rest.

const MINUS = 0x2d;
const PLUS = 0x2b;
const ZERO = 0x30;
const ZEROS: u64 = 0x3030303030303030;
/** A u64 holds any number of this many digits. */
const MOST_DIGITS = 19;
/** A double holds every power of ten up to this one exactly. */
const MOST_POWER = 22;
const POWERS = memory.data<f64>([
  1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19,
  1e20, 1e21, 1e22,
]);

const WHOLE_POWERS = memory.data<u32>([
  1, 10, 100, 1000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000,
]);

export function powerOfTen(power: i32): f64 {
  return load<f64>(POWERS + (power << 3));
}

/** Above 9 if the byte is no digit. */
export function digitAt(at: usize): u32 {
  return u32(load<u8>(at)) - ZERO;
}

/** The top bit of the first of these eight bytes that is no digit, and perhaps of later ones. */
function strays(digits: u64): u64 {
  return ((digits + 0x7676767676767676) | digits) & 0x8080808080808080;
}

/** The number whose eight digits these bytes hold, the first lowest. */
function joinDigits(digits: u64): u64 {
  const pairs = (digits * 10 + (digits >> 8)) & 0x00ff00ff00ff00ff;
  const fours = (pairs * 100 + (pairs >> 16)) & 0x0000ffff0000ffff;
  return (fours * 10000 + (fours >> 32)) & 0xffffffff;
}

/** One to eight digits, all at once. It gives -1 if a byte is no digit. */
function shortDigits(start: usize, length: usize): i64 {
  const digits = (load<u64>(start) ^ ZEROS) << (64 - 8 * length);
  return inline.always(strays(digits)) ? -1 : i64(inline.always(joinDigits(digits)));
}

/** Nine digits or more. It is negative if a byte is no digit, or if 63 bits cannot hold the number. */
function longDigits(start: usize, length: usize): i64 {
  if (length > usize(MOST_DIGITS)) return -1;
  const first = ((length - 1) & 7) + 1;
  let value = shortDigits(start, first);
  for (let at = start + first; at < start + length; at += 8) {
    const next = shortDigits(at, 8);
    if ((value | next) < 0) return -1;
    value = value * 100_000_000 + next;
  }
  return value;
}

/** A whole number that fits `bits`, with no plus sign and no leading zero. It takes 8 bytes if `bits` is 64, or else 4. */
export function parseWhole(start: usize, end: usize, to: usize, bits: i32): bool {
  const minus = usize(load<u8>(start) === MINUS);
  const first = start + minus;
  const length = end - first;
  if (i32(length) <= 0 || (i32(load<u8>(first) === ZERO) & i32(end - start > 1)) !== 0) return false;
  const size = length <= 8 ? inline.always(shortDigits(first, length)) : longDigits(first, length);
  if (size >>> (bits - 1) !== 0) return false;
  const value = (size ^ -i64(minus)) + minus;
  if (bits === 64) store<i64>(to, value);
  else store<i32>(to, i32(value));
  return true;
}

// What `readDigits` found: the digits as one whole number, and how many come before and after the decimal mark.
let digits: u64 = 0;
export let wholeDigits = 0;
export let scale = 0;

/** Puts a run of digits on the end of `digits`, eight at a time, and gives the place after it. */
function readRun(start: usize, end: usize): usize {
  let at = start;
  let length: usize;
  do {
    const word = load<u64>(at) ^ ZEROS;
    length = min(usize(ctz(inline.always(strays(word))) >> 3), end - at);
    if (length === 0) break;
    digits =
      digits * load<u32>(WHOLE_POWERS + 4 * length) + inline.always(joinDigits(word << (64 - 8 * length)));
    at += length;
  } while (length === 8);
  return at;
}

/** Reads such as `12.50`. It gives the place after it, or 0 if it has a leading zero or too many digits. */
function readDigits(start: usize, end: usize, mark: i32): usize {
  if (start >= end) return 0;
  digits = 0;
  scale = 0;
  let at = inline.always(readRun(start, end));
  const leadingZero = load<u8>(start) === ZERO;
  if (at === start || (i32(leadingZero) & i32(at > start + 1)) !== 0) return 0;
  wholeDigits = i32(at - start) - i32(leadingZero);
  if (at === end || i32(load<u8>(at)) !== mark) return wholeDigits > MOST_DIGITS ? 0 : at;
  const fraction = at + 1;
  at = inline.always(readRun(fraction, end));
  scale = i32(at - fraction);
  // Zeros at the start add nothing to the number.
  let count = wholeDigits + scale;
  for (let zero = fraction; count > MOST_DIGITS && leadingZero && load<u8>(zero) === ZERO; zero++) count--;
  return scale === 0 || count > MOST_DIGITS ? 0 : at;
}

/** Whether the text is a number of up to 15 characters, which any double holds. It sets `wholeDigits` and `scale`. */
export function isShortNumber(start: usize, end: usize, mark: i32): bool {
  const negative = load<u8>(start) === MINUS;
  return (
    end - start <= 15 &&
    inline.always(readDigits(start + usize(negative), end, mark)) === end &&
    !(negative && digits === 0)
  );
}

/** The unscaled value of a decimal of up to 18 digits. */
export function parseDecimal(
  start: usize,
  end: usize,
  to: usize,
  mark: i32,
  precision: i32,
  places: i32,
): bool {
  const negative = load<u8>(start) === MINUS;
  if (inline.always(readDigits(start + usize(negative), end, mark)) !== end || scale > places) return false;
  const padding = places - scale;
  if (digits >= u64(powerOfTen(precision - padding)) || (negative && digits === 0)) return false;
  const size = i64(digits) * i64(powerOfTen(padding));
  store<i64>(to, negative ? -size : size);
  return true;
}

/** A double that gives every written digit back when it is printed. */
export function parseDouble(start: usize, end: usize, to: usize, mark: i32): bool {
  const negative = load<u8>(start) === MINUS;
  const after = inline.always(readDigits(start + usize(negative), end, mark));
  if (after === 0 || (after < end && !readExponent(after, end)) || abs(scale) > MOST_POWER) return false;
  let size: f64;
  // Both numbers are exact, so the result is rounded once, to the nearest double.
  if (digits < 1_000_000_000_000_000)
    size = scale < 0 ? f64(digits) * powerOfTen(-scale) : f64(digits) / powerOfTen(scale);
  else size = longQuotient();
  store<f64>(to, negative ? -size : size);
  return !isNaN<f64>(size) && !(negative && digits === 0);
}

/** Takes such as `e-07` off the scale. Without a sign it could be part of a code, so it is left alone. */
function readExponent(start: usize, end: usize): bool {
  const sign = load<u8>(start, 1);
  const length = end - start - 2;
  if ((load<u8>(start) | 0x20) !== 0x65 || (sign !== MINUS && sign !== PLUS) || length - 1 > 2) return false;
  const power = i32(shortDigits(start + 2, length));
  scale += sign === MINUS ? power : -power;
  return power >= 0;
}

/** The nearest double to 16 digits or more. It is NaN unless that double is sure to print as those digits. */
function longQuotient(): f64 {
  if (scale < 0) return Number.NaN;
  const power = powerOfTen(scale);
  const estimate = f64(digits) / power;
  const value = estimate + shortfall(estimate, power) / power;
  const left = shortfall(value, power);
  // The margins keep clear of ties, where the rounding in these sums could decide.
  return abs(left) < 0.49 && value + (1.02 * left) / power === value ? value : Number.NaN;
}

/** By how much `value × power` falls short of the digits. */
function shortfall(value: f64, power: f64): f64 {
  const rounded = f64(digits);
  return (
    rounded - value * power - inline.always(productError(value, power)) + f64(i64(digits - u64(rounded)))
  );
}

/** What rounding takes from `value × power`, worked out exactly by Dekker's method. */
export function productError(value: f64, power: f64): f64 {
  const product = value * power;
  const valueHigh = upperHalf(value);
  const powerHigh = upperHalf(power);
  const valueLow = value - valueHigh;
  const powerLow = power - powerHigh;
  return valueHigh * powerHigh - product + valueHigh * powerLow + valueLow * powerHigh + valueLow * powerLow;
}

/** The first 26 bits, so that the product of two halves is exact. */
function upperHalf(value: f64): f64 {
  const spread = 134_217_729 * value;
  return spread - (spread - value);
}

/** `true` or `false` in any letter case, as one byte. */
export function parseBoolean(start: usize, end: usize, to: usize): bool {
  const lower = load<u64>(start) | 0x2020202020;
  const length = end - start;
  store<u8>(to, u8(length === 4));
  return length === 4 ? u32(lower) === 0x65757274 : length === 5 && (lower & 0xffffffffff) === 0x65736c6166;
}
