import type { DataType } from '../schema/types.js';
import { daysFromCivil, formatDate, isCivilDate } from './calendar.js';
import { Misfit } from './misfit.js';

// Java's old date classes count days by the Julian calendar before October 1582, and so do files written with them.

/** 1582-10-15. */
const FIRST_GREGORIAN_DAY = -141_427;
/** Java's old classes know no zone's history before 1900, and so disagree with every other reader there. */
export const FIRST_ZONED_SECOND = -2_208_988_800;
/** What Java calls UTC. */
export const UTC_NAMES = /^(Etc\/)?(UTC|UCT|GMT0?|Zulu|Universal|Greenwich|Z)$/;

/** Converts a Julian day to the Gregorian day with the same year, month and day of month, as Java's readers do. */
export function fromHybrid(day: number, type: DataType): number {
  if (day >= FIRST_GREGORIAN_DAY) return day;
  const sinceYear0 = day + 719_470;
  const yearFromMarch = Math.floor((4 * sinceYear0 + 3) / 1461);
  const dayOfYear = sinceYear0 - Math.floor((1461 * yearFromMarch) / 4);
  const march = daysFromCivil(yearFromMarch, 3, 1);
  if (dayOfYear === 365 && !isCivilDate(yearFromMarch + 1, 2, 29)) {
    throw new Misfit(
      formatDate(march + 364).replace(/28$/, '29'),
      type,
      'only the Julian calendar has that day',
    );
  }
  return march + dayOfYear;
}
