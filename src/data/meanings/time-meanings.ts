import { floorDivide, formatDate } from '../values/calendar.js';
import { Misfit } from '../values/misfit.js';
import type { Meaning } from './meaning.js';

// Times that no column type holds, spelled as ISO 8601 does. Equal values get equal text, whatever their unit.

/** The digits after a second's point that a unit counts: 0, 3, 6 or 9. */
export type Digits = number;

const UNIT_NAMES = ['seconds', 'milliseconds', 'microseconds', 'nanoseconds'];
const SECONDS_PER_DAY = 86_400n;
/** As far as a JavaScript Date goes. */
const MAX_DAYS = 100_000_000n;

const unitName = (digits: Digits): string => UNIT_NAMES[digits / 3];
const perSecond = (digits: Digits): bigint => 10n ** BigInt(digits);
const twoDigits = (value: bigint): string => String(value).padStart(2, '0');

/** Such as `PT90S` and `-PT0.5S`. */
export function durations(digits: Digits): Required<Meaning> {
  const unit = perSecond(digits);
  return {
    what: `durations in ${unitName(digits)}`,
    spell(count) {
      const size = count < 0n ? -count : count;
      return `${count < 0n ? '-' : ''}PT${size / unit}${fraction(size % unit, digits)}S`;
    },
  };
}

/** Such as `P14M`. */
const MONTH_INTERVALS: Meaning = {
  what: 'intervals in months',
  spell: (months) => (months < 0n ? `-P${-months}M` : `P${months}M`),
};

/** Such as `09:30:00.25`. The end of the day is `24:00:00`, which databases allow. */
export function timesOfDay(digits: Digits, inUtc = false): Required<Meaning> {
  const day = SECONDS_PER_DAY * perSecond(digits);
  return {
    what: `times of day in ${unitName(digits)}`,
    spell(count) {
      if (count < 0n || count > day) throw new Misfit(count, { kind: 'string' }, 'it is not a time of day');
      return clock(count, digits) + (inUtc ? 'Z' : '');
    },
  };
}

/** Such as `2024-03-09T15:00:00`, for a count since 1970 that its file does not mark as a time. */
export function timesSince1970(digits: Digits, inUtc = false): Required<Meaning> {
  const day = SECONDS_PER_DAY * perSecond(digits);
  return {
    what: `times in ${unitName(digits)} since 1970`,
    spell(count) {
      const days = floorDivide(count, day);
      return `${dateText(days)}T${clock(count - days * day, digits)}${inUtc ? 'Z' : ''}`;
    },
  };
}

/** The date that lies this many days after 1970-01-01. */
export function dateText(days: bigint): string {
  if (days >= -MAX_DAYS && days <= MAX_DAYS) return formatDate(Number(days));
  throw new Misfit(`${days} days from 1970`, { kind: 'date' });
}

function clock(count: bigint, digits: Digits): string {
  const unit = perSecond(digits);
  const seconds = count / unit;
  const parts = [seconds / 3600n, (seconds / 60n) % 60n, seconds % 60n];
  return parts.map(twoDigits).join(':') + fraction(count % unit, digits);
}

function fraction(count: bigint, digits: Digits): string {
  return count === 0n ? '' : `.${String(count).padStart(digits, '0').replace(/0+$/, '')}`;
}

/** What the numbers under one of Spark's types stand for, by the name that its files give the type. */
export function sparkMeaning(typeName: string): Meaning | undefined {
  if (/^interval (year|month)/.test(typeName)) return MONTH_INTERVALS;
  if (/^interval (day|hour|minute|second)/.test(typeName)) return durations(6);
  return undefined;
}
