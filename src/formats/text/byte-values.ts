// Reads the commonest spellings straight from bytes. NaN means only that the plain path must decide.

import { daysFromCivil, isCivilDate } from '../../data/values/calendar.js';

export const ZERO = 0x30;
export const MINUS = 0x2d;
const COLON = 0x3a;
export const POINT = 0x2e;

/** Up to this many digits, a double holds every number exactly and prints it back. */
export const SAFE_DIGITS = 15;
export const POWERS_OF_TEN = Float64Array.from({ length: 23 }, (_, power) => Number(`1e${power}`));

/** The details of the value that was parsed last. Returning an object would allocate for each value. */
export const lastParsed = { scale: 0, wholeDigits: 0, zoned: false };

/** A whole number with no plus sign and no leading zero. */
export function wholeAt(bytes: Uint8Array, start: number, end: number): number {
  const negative = bytes[start] === MINUS;
  let at = negative ? start + 1 : start;
  if (at >= end || end - at > SAFE_DIGITS || (bytes[at] === ZERO && end - start > 1)) return Number.NaN;
  let value = 0;
  for (; at < end; at++) {
    const digit = bytes[at] - ZERO;
    if (digit >>> 0 > 9) return Number.NaN;
    value = value * 10 + digit;
  }
  return negative ? 0 - value : value;
}

/** The digits of a number such as `-12.50` as one whole number. Sets `lastParsed.scale` and `lastParsed.wholeDigits`. */
export function digitsAt(bytes: Uint8Array, start: number, end: number, mark: number): number {
  const negative = bytes[start] === MINUS;
  const first = negative ? start + 1 : start;
  let value = 0;
  let markAt = end;
  if (first >= end || end - first > SAFE_DIGITS + 1) return Number.NaN;
  for (let at = first; at < end; at++) {
    const digit = bytes[at] - ZERO;
    if (digit >>> 0 <= 9) value = value * 10 + digit;
    else if (bytes[at] === mark && markAt === end && at + 1 < end) markAt = at;
    else return Number.NaN;
  }
  const zeroFirst = bytes[first] === ZERO;
  if (markAt - first > (zeroFirst ? 1 : SAFE_DIGITS) || (negative && value === 0)) return Number.NaN;
  lastParsed.scale = markAt === end ? 0 : end - markAt - 1;
  lastParsed.wholeDigits = zeroFirst ? 0 : markAt - first;
  return negative ? -value : value;
}

/** 1 for `true` and 0 for `false`, in any letter case. */
export function booleanAt(bytes: Uint8Array, start: number, end: number): number {
  if (end - start !== 4 && end - start !== 5) return Number.NaN;
  const word = bytes[start] | (bytes[start + 1] << 8) | (bytes[start + 2] << 16) | (bytes[start + 3] << 24);
  const lower = word | 0x20202020;
  if (end - start === 4) return lower === 0x65757274 ? 1 : Number.NaN;
  return lower === 0x736c6166 && (bytes[start + 4] | 0x20) === 0x65 ? 0 : Number.NaN;
}

/** Two digits, or a negative number large enough to spoil any sum that it is part of. */
function pairAt(bytes: Uint8Array, at: number): number {
  const tens = bytes[at] - ZERO;
  const ones = bytes[at + 1] - ZERO;
  return tens >>> 0 > 9 || ones >>> 0 > 9 ? -100_000 : tens * 10 + ones;
}

/** The days of the `2024-03-09` that starts at `start`. The caller sees to it that ten bytes are there. */
export function daysAt(bytes: Uint8Array, start: number): number {
  if (bytes[start + 4] !== MINUS || bytes[start + 7] !== MINUS) return Number.NaN;
  const year = pairAt(bytes, start) * 100 + pairAt(bytes, start + 2);
  const month = pairAt(bytes, start + 5);
  const day = pairAt(bytes, start + 8);
  return year >= 0 && isCivilDate(year, month, day) ? daysFromCivil(year, month, day) : Number.NaN;
}

/** The microseconds of `2024-03-09T15:00:00`, with any fraction and zone, near enough to 1970 to be safe. Sets `lastParsed.zoned`. */
export function microsAt(bytes: Uint8Array, start: number, end: number): number {
  if (end - start < 19 || (bytes[start + 10] !== 0x20 && bytes[start + 10] !== 0x54)) return Number.NaN;
  if (bytes[start + 13] !== COLON || bytes[start + 16] !== COLON) return Number.NaN;
  const hour = pairAt(bytes, start + 11);
  const minute = pairAt(bytes, start + 14);
  const second = pairAt(bytes, start + 17);
  if (hour >>> 0 > 23 || minute >>> 0 > 59 || second >>> 0 > 59) return Number.NaN;
  const seconds = daysAt(bytes, start) * 86_400 + (hour * 3600 + minute * 60 + second);
  if (Math.abs(seconds) > 9e9) return Number.NaN;
  lastParsed.zoned = false;
  return end - start === 19 ? seconds * 1e6 : seconds * 1e6 + tailMicros(bytes, start + 19, end);
}

/** What a fraction of a second and a zone add to a time. */
function tailMicros(bytes: Uint8Array, start: number, end: number): number {
  let at = start;
  let micros = 0;
  if (bytes[at] === POINT) {
    for (at++; at < end && (bytes[at] - ZERO) >>> 0 <= 9; at++) micros = micros * 10 + bytes[at] - ZERO;
    if (at === start + 1 || at > start + 7) return Number.NaN;
    micros *= POWERS_OF_TEN[start + 7 - at];
  }
  if (at === end) return micros;
  lastParsed.zoned = true;
  if (bytes[at] === 0x5a) return at + 1 === end ? micros : Number.NaN;
  const long = end - at === 6 && bytes[at + 3] === COLON;
  if ((bytes[at] !== 0x2b && bytes[at] !== MINUS) || (!long && end - at !== 3)) return Number.NaN;
  const hours = pairAt(bytes, at + 1);
  const minutes = long ? pairAt(bytes, at + 4) : 0;
  if (hours >>> 0 > 23 || minutes >>> 0 > 59) return Number.NaN;
  return micros + (hours * 60 + minutes) * (bytes[at] === MINUS ? 6e7 : -6e7);
}
