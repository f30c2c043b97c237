import { civilFromDays, formatDate, formatTimestamp } from '../../data/values/calendar.js';
import { FOUR_DIGITS } from './print-integers.js';
import type { TextBuffer } from './text-buffer.js';

// Each function prints what its `format…` twin in the calendar does.

/** 0000-01-01 and 9999-12-31. */
const FIRST_DAY = -719_528;
const LAST_DAY = 2_932_896;

/** Dates printed lately. A slot is four words: the day, `YYYY`, `-MM-`, and `DDT`. */
const SLOTS = 2048;
const recent = new Int32Array(4 * SLOTS).fill(LAST_DAY + 1);

export function printDate(out: TextBuffer, days: number): void {
  if (days < FIRST_DAY || days > LAST_DAY) {
    out.putText(formatDate(days));
    return;
  }
  const at = out.reserve(10);
  storeDate(out.view, at, days);
  out.length = at + 10;
}

/** Prints the timestamp whose microseconds have these two halves. */
export function printTimestamp(out: TextBuffer, low: number, high: number, zoned: boolean): void {
  // A day is 2^13 × 10,546,875 microseconds. Shifting those 13 bits out first keeps every step exact.
  const coarse = high * 2 ** 19 + (low >>> 13);
  const days = Math.floor(coarse / 10_546_875);
  if (days < FIRST_DAY || days > LAST_DAY) {
    const micros = (BigInt(high) << 32n) | BigInt(low >>> 0);
    out.putText(formatTimestamp(micros, zoned ? 'timestamp' : 'timestamp_ntz'));
    return;
  }
  const ofDay = (coarse - days * 10_546_875) * 8192 + (low & 8191);
  const seconds = (ofDay / 1e6) | 0;
  const micros = (ofDay - seconds * 1e6) | 0;
  let at = out.reserve(27);
  const { view } = out;
  storeDate(view, at, days | 0);
  storeClock(view, at + 11, seconds);
  at = zoned || micros !== 0 ? storeFraction(view, at + 19, micros) : at + 19;
  if (zoned) view.setUint8(at++, 0x5a);
  out.length = at;
}

function storeDate(view: DataView, at: number, days: number): void {
  const slot = 4 * (days & (SLOTS - 1));
  if (recent[slot] !== days) remember(slot, days);
  view.setInt32(at, recent[slot + 1], true);
  view.setInt32(at + 4, recent[slot + 2], true);
  view.setInt32(at + 8, recent[slot + 3], true);
}

function remember(slot: number, days: number): void {
  const { year, month, day } = civilFromDays(days);
  recent[slot] = days;
  recent[slot + 1] = FOUR_DIGITS[year];
  recent[slot + 2] = 0x2d00002d | (twoDigits(month) << 8);
  recent[slot + 3] = 0x00540000 | twoDigits(day);
}

/** `HH:MM:SS`. */
function storeClock(view: DataView, at: number, seconds: number): void {
  const minutes = (seconds / 60) | 0;
  const hours = (minutes / 60) | 0;
  const minute = twoDigits(minutes - hours * 60);
  view.setInt32(at, twoDigits(hours) | 0x003a0000 | (minute << 24), true);
  view.setInt32(at + 4, (minute >> 8) | 0x00003a00 | (twoDigits(seconds - minutes * 60) << 16), true);
}

/** A point and three digits, or six where they are needed. */
function storeFraction(view: DataView, at: number, micros: number): number {
  const millis = (micros / 1000) | 0;
  view.setInt32(at, (FOUR_DIGITS[millis] & ~0xff) | 0x2e, true);
  if (micros === millis * 1000) return at + 4;
  view.setInt32(at + 4, FOUR_DIGITS[micros - millis * 1000] >> 8, true);
  return at + 7;
}

function twoDigits(value: number): number {
  return FOUR_DIGITS[value] >> 16;
}
