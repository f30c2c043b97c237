// The parsers of ISO 8601, which work as those of numbers.ts do.

import { digitAt } from './numbers';

const HYPHEN = 0x2d;
const COLON = 0x3a;
/** No day, and no number of seconds, is this. */
const NONE = i32.MIN_VALUE;

/** Rows in time order share their date, so the last one is kept: its first eight bytes, its last two, and its day. */
let lastStart: u64 = 0;
let lastEnd: u32 = 0;
let lastDay = NONE;

/** Two digits, or a negative number large enough to spoil any sum that it is part of. */
function pairAt(at: usize): i32 {
  const tens = digitAt(at);
  const ones = digitAt(at + 1);
  return max(tens, ones) > 9 ? -1_000_000 : i32(tens * 10 + ones);
}

function daysInMonth(year: i32, month: i32): i32 {
  if (month !== 2) return 30 + ((month + (month >> 3)) & 1);
  return year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 29 : 28;
}

/** Days since 1970 of the `2024-03-09` at `at`. */
function newDayAt(at: usize): i32 {
  const year = inline.always(pairAt(at)) * 100 + inline.always(pairAt(at + 2));
  const month = inline.always(pairAt(at + 5));
  const day = inline.always(pairAt(at + 8));
  if (load<u8>(at, 4) !== HYPHEN || load<u8>(at, 7) !== HYPHEN || year < 1) return NONE;
  if (month < 1 || month > 12 || day < 1 || day > daysInMonth(year, month)) return NONE;
  // Counting years from March puts the leap day last.
  const years = u32(month > 2 ? year : year - 1);
  const months = u32(month > 2 ? month - 3 : month + 9);
  return i32(years * 365 + years / 4 - years / 100 + years / 400 + (153 * months + 2) / 5) + day - 719_469;
}

function dayAt(at: usize): i32 {
  if (load<u64>(at) !== lastStart || load<u16>(at, 8) !== lastEnd) {
    lastStart = load<u64>(at);
    lastEnd = load<u16>(at, 8);
    lastDay = newDayAt(at);
  }
  return lastDay;
}

/** The seconds of the `15:00:00` at `at`. */
function clockAt(at: usize): i32 {
  // A right colon becomes 0, and a digit its value. The sum lifts a byte to 0x80 if it is too large for its place.
  const digits = load<u64>(at) ^ 0x30303a30303a3030;
  if (((digits + 0x767a7f767a7f767d) | digits) & 0x8080808080808080) return NONE;
  const pairs = digits * 10 + (digits >> 8);
  const hour = i32(pairs & 0xff);
  return hour > 23 ? NONE : hour * 3600 + i32((pairs >> 24) & 0xff) * 60 + i32((pairs >> 48) & 0xff);
}

/** How many seconds a zone such as `Z`, `+01`, `+0530` or `-03:30` is ahead. */
function zoneAt(start: usize, end: usize): i32 {
  const sign = load<u8>(start);
  const length = end - start;
  if (length === 1) return sign === 0x5a ? 0 : NONE;
  const hasMinutes = length === 5 || (length === 6 && load<u8>(start, 3) === COLON);
  if ((sign !== 0x2b && sign !== HYPHEN) || (length !== 3 && !hasMinutes)) return NONE;
  const hours = pairAt(start + 1);
  const minutes = hasMinutes ? pairAt(end - 2) : 0;
  if (u32(hours) > 23 || u32(minutes) > 59) return NONE;
  return (hours * 60 + minutes) * (sign === HYPHEN ? -60 : 60);
}

export function parseDate(start: usize, end: usize, to: usize): bool {
  const day = end - start === 10 ? inline.always(dayAt(start)) : NONE;
  store<i32>(to, day);
  return day !== NONE;
}

/** The microseconds of `2024-03-09T15:00:00`, with any fraction and zone. */
export function parseTimestamp(
  start: usize,
  end: usize,
  to: usize,
  takesZoned: bool,
  takesLocal: bool,
): bool {
  const divider = load<u8>(start, 10);
  if (end - start < 19 || (divider !== 0x20 && divider !== 0x54)) return false;
  const day = inline.always(dayAt(start));
  const clock = inline.always(clockAt(start + 11));
  if (day === NONE || clock === NONE) return false;
  let micros = (i64(day) * 86_400 + clock) * 1_000_000;
  let at = start + 19;
  if (at < end && load<u8>(at) === 0x2e) {
    let unit: u32 = 100_000;
    for (at++; at < end && digitAt(at) <= 9; at++, unit /= 10) {
      if (unit === 0 && digitAt(at) > 0) return false;
      micros += unit * digitAt(at);
    }
    if (at === start + 20) return false;
  }
  const zone = at < end ? zoneAt(at, end) : 0;
  store<i64>(to, micros - i64(zone) * 1_000_000);
  return zone !== NONE && (at < end ? takesZoned : takesLocal);
}
