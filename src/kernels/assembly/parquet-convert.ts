// Parquet's physical values as those of a column. Each function reads `count` values at `from`, and writes them
// at `out`. It gives false if one of them cannot be kept exactly.

const JULIAN_DAY_OF_1970: i64 = 2_440_588;
const MICROS_PER_DAY: i64 = 86_400_000_000;
/** Within this many days of 1970, microseconds fit in 64 bits whatever nanoseconds are added to them. */
const SAFE_DAYS: i64 = 100_000_000;

export function millisAsMicros(from: usize, count: u32, out: usize): bool {
  for (let i: u32 = 0; i < count; i++) {
    const millis = load<i64>(from + 8 * i);
    if (millis > i64.MAX_VALUE / 1000 || millis < i64.MIN_VALUE / 1000) return false;
    store<i64>(out + 8 * i, millis * 1000);
  }
  return true;
}

export function nanosAsMicros(from: usize, count: u32, out: usize): bool {
  for (let i: u32 = 0; i < count; i++) {
    const nanos = load<i64>(from + 8 * i);
    const micros = nanos / 1000;
    if (micros * 1000 !== nanos) return false;
    store<i64>(out + 8 * i, micros);
  }
  return true;
}

export function int96AsMicros(from: usize, count: u32, out: usize): bool {
  for (let i: u32 = 0; i < count; i++) {
    const nanos = load<i64>(from + 12 * i);
    const days = i64(load<i32>(from + 12 * i, 8)) - JULIAN_DAY_OF_1970;
    const micros = nanos / 1000;
    if (micros * 1000 !== nanos || abs(days) > SAFE_DAYS) return false;
    store<i64>(out + 8 * i, days * MICROS_PER_DAY + micros);
  }
  return true;
}

/** The halves of the last number that `readLittleEndian` or `readBigEndian` read. */
let low: u64 = 0;
let high: i64 = 0;

/** `size` is 4 or 8. */
function readLittleEndian(at: usize, size: u32): void {
  low = size === 4 ? i64(load<i32>(at)) : load<i64>(at);
  high = i64(low) >> 63;
}

/** `size` is 1 to 16. */
function readBigEndian(at: usize, size: u32): void {
  const first = bswap(load<i64>(at));
  if (size <= 8) {
    low = first >> (64 - 8 * size);
    high = first >> 63;
  } else {
    low = bswap(load<u64>(at + size - 8));
    high = first >> (128 - 8 * size);
  }
}

/** Whether the last number that was read lies strictly between the 128-bit number at `limit` and its negative. */
function isWithin(limit: usize): bool {
  const sizeLow = high < 0 ? -low : low;
  const sizeHigh = u64(high < 0 ? ~high + i64(low === 0) : high);
  const limitHigh = load<u64>(limit, 8);
  return sizeHigh < limitHigh || (sizeHigh === limitHigh && sizeLow < load<u64>(limit));
}

/** Turns unscaled decimals of `size` bytes into ones of `outSize`, which is 8 or 16. */
export function unscaledAsDecimals(
  from: usize,
  count: u32,
  out: usize,
  size: u32,
  isBigEndian: bool,
  outSize: u32,
  limit: usize,
): bool {
  for (let i: u32 = 0; i < count; i++) {
    if (isBigEndian) inline.always(readBigEndian(from + size * i, size));
    else inline.always(readLittleEndian(from + size * i, size));
    if (!inline.always(isWithin(limit))) return false;
    // Where the high half is not wanted, the next value overwrites it.
    store<u64>(out + outSize * i, low);
    store<i64>(out + outSize * i, high, 8);
  }
  return true;
}
