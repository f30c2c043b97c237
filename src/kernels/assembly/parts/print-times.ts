// Each function prints what its twin in the calendar does, and gives the place after it. It gives 0 for a
// year that does not have four digits.
import { printPadded, twoDigits } from './print-digits';

/** 0000-01-01 and 9999-12-31. */
const FIRST_DAY = -719528;
const LAST_DAY = 2932896;
const DAYS_PER_400_YEARS: u32 = 146097;
/** From the first of March of the year -400 to 1970. Years that start in March have their leap day last. */
const DAYS_BEFORE_1970 = 865565;
const MICROS_PER_DAY: i64 = 86400 * i64(1000000);

export function printDate(to: usize, days: i32): usize {
  if (days < FIRST_DAY || days > LAST_DAY) return 0;
  const quarterDays = 4 * u32(days + DAYS_BEFORE_1970) + 3;
  const ofCentury = (quarterDays % DAYS_PER_400_YEARS) | 3;
  const ofYear = (ofCentury % 1461) >> 2;
  const fromMarch = (5 * ofYear + 2) / 153;
  const year = 100 * (quarterDays / DAYS_PER_400_YEARS) + ofCentury / 1461 + u32(fromMarch >= 10) - 400;
  const month = inline.always(twoDigits(fromMarch >= 10 ? fromMarch - 9 : fromMarch + 3));
  const yearText = inline.always(twoDigits(year / 100)) | (inline.always(twoDigits(year % 100)) << 16);
  store<u64>(to, yearText | ((0x2d00002d | (month << 8)) << 32));
  store<u64>(to, inline.always(twoDigits(ofYear - (153 * fromMarch + 2) / 5 + 1)), 8);
  return to + 10;
}

export function printTimestamp(to: usize, micros: i64, zoned: bool): usize {
  const days = micros / MICROS_PER_DAY - i64(micros % MICROS_PER_DAY < 0);
  if (printDate(to, i32(days)) === 0) return 0;
  const ofDay = u64(micros - days * MICROS_PER_DAY);
  const seconds = u32(ofDay / 1000000);
  const fraction = u32(ofDay - u64(seconds) * 1000000);
  const minutes = 0x3a00003a | (inline.always(twoDigits((seconds / 60) % 60)) << 8);
  const clock = inline.always(twoDigits(seconds / 3600)) | (minutes << 16);
  store<u8>(to, 0x54, 10);
  store<u64>(to, clock | (inline.always(twoDigits(seconds % 60)) << 48), 11);
  if (!zoned && fraction === 0) return to + 19;
  store<u8>(to, 0x2e, 19);
  const end = printPadded(to + 20, fraction, 6) - (fraction % 1000 === 0 ? 3 : 0);
  store<u8>(end, 0x5a);
  return end + usize(zoned);
}
