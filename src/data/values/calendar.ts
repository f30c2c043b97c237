// Dates follow the Gregorian calendar in both directions, and nothing here asks for the local zone.

export const MS_PER_DAY = 86_400_000;
export const MICROS_PER_DAY = 86_400_000_000n;

const DAYS_PER_400_YEARS = 146_097;
/** Days from 0000-03-01 to 1970-01-01. Counting years from March puts the leap day last. */
const EPOCH_SHIFT = 719_468;

const DATE = /^([+-]\d{4,7}|\d{4})-(\d\d)-(\d\d)/;
const TIME = /^(?:[T ](\d\d):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?)?$/i;

/** Days since 1970-01-01. `month` is 1 to 12. */
export function daysFromCivil(year: number, month: number, day: number): number {
  const shifted = month <= 2 ? year - 1 : year;
  const era = Math.floor(shifted / 400);
  const yearOfEra = shifted - era * 400;
  const dayOfYear = (((153 * ((month + 9) % 12) + 2) / 5) | 0) + day - 1;
  const dayOfEra = yearOfEra * 365 + (yearOfEra >> 2) - ((yearOfEra / 100) | 0) + dayOfYear;
  return era * DAYS_PER_400_YEARS + dayOfEra - EPOCH_SHIFT;
}

export function civilFromDays(days: number): { year: number; month: number; day: number } {
  let year = 1970 + Math.floor((days * 400) / DAYS_PER_400_YEARS);
  while (daysFromCivil(year, 3, 1) > days) year--;
  while (daysFromCivil(year + 1, 3, 1) <= days) year++;
  const fromMarch = ((5 * (days - daysFromCivil(year, 3, 1)) + 2) / 153) | 0;
  if (fromMarch >= 10) year++;
  const month = ((fromMarch + 2) % 12) + 1;
  return { year, month, day: days - daysFromCivil(year, month, 1) + 1 };
}

/** Whether the calendar has this day. */
export function isCivilDate(year: number, month: number, day: number): boolean {
  if (month < 1 || month > 12 || day < 1) return false;
  if (month !== 2) return day <= 30 + ((month + (month >> 3)) & 1);
  return day <= (year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 29 : 28);
}

/** Division that rounds down, as times before 1970 need. */
export function floorDivide(value: bigint, divisor: bigint): bigint {
  return value / divisor - (value % divisor < 0n ? 1n : 0n);
}

/** `2024-03-09` as days. */
export function parseDate(text: string): number | undefined {
  const date = leadingDate(text);
  return date?.rest === '' ? date.days : undefined;
}

/**
 * An ISO 8601 date, with or without a time and a zone, as microseconds. With no zone it is read as
 * UTC. Gives undefined for a time finer than a microsecond.
 */
export function parseTimestamp(text: string): { micros: bigint; zoned: boolean } | undefined {
  const date = leadingDate(text);
  const time = date && TIME.exec(date.rest);
  if (!date || !time) return undefined;
  const [hour, minute, second] = [time[1], time[2], time[3]].map((part) => Number(part ?? 0));
  const [fraction, zone] = [time[4] ?? '', time[5]];
  const offset = zoneSeconds(zone ?? 'Z');
  if (hour > 23 || minute > 59 || second > 59 || offset === undefined) return undefined;
  if (/[1-9]/.test(fraction.slice(6))) return undefined;
  const seconds = date.days * 86_400 + hour * 3600 + minute * 60 + second - offset;
  const micros = BigInt(seconds) * 1_000_000n + BigInt(fraction.slice(0, 6).padEnd(6, '0'));
  return BigInt.asIntN(64, micros) === micros ? { micros, zoned: zone !== undefined } : undefined;
}

function leadingDate(text: string): { days: number; rest: string } | undefined {
  const match = DATE.exec(text);
  if (!match) return undefined;
  const [year, month, day] = match.slice(1).map(Number);
  const days = daysFromCivil(year, month, day);
  return isCivilDate(year, month, day) && (days | 0) === days
    ? { days, rest: text.slice(match[0].length) }
    : undefined;
}

function zoneSeconds(zone: string): number | undefined {
  if (zone[0] !== '+' && zone[0] !== '-') return 0;
  const [hours, minutes] = [Number(zone.slice(1, 3)), zone.length > 3 ? Number(zone.slice(-2)) : 0];
  if (hours > 23 || minutes > 59) return undefined;
  return (zone[0] === '-' ? -60 : 60) * (hours * 60 + minutes);
}

/** `2024-03-09`. A year outside 0000 to 9999 gets a sign and six digits, as in JavaScript. */
export function formatDate(days: number): string {
  const { year, month, day } = civilFromDays(days);
  const written = year >= 0 && year <= 9999 ? pad(year, 4) : (year < 0 ? '-' : '+') + pad(Math.abs(year), 6);
  return `${written}-${pad(month, 2)}-${pad(day, 2)}`;
}

/**
 * A `timestamp` as `2024-03-09T15:00:00.000Z`, and a `timestamp_ntz` as `2024-03-09T15:00:00`. The
 * fraction has three digits or, where they are needed, six.
 */
export function formatTimestamp(micros: bigint, kind: 'timestamp' | 'timestamp_ntz'): string {
  const days = floorDivide(micros, MICROS_PER_DAY);
  const ofDay = Number(micros - days * MICROS_PER_DAY);
  const [seconds, rest] = [Math.floor(ofDay / 1e6), ofDay % 1e6];
  const clock = `${pad(Math.floor(seconds / 3600), 2)}:${pad(Math.floor(seconds / 60) % 60, 2)}:${pad(seconds % 60, 2)}`;
  const whole = `${formatDate(Number(days))}T${clock}`;
  const fraction = rest % 1000 === 0 ? pad(rest / 1000, 3) : pad(rest, 6);
  if (kind === 'timestamp') return `${whole}.${fraction}Z`;
  return rest === 0 ? whole : `${whole}.${fraction}`;
}

function pad(value: number, width: number): string {
  return String(value).padStart(width, '0');
}
