import { UTC_NAMES } from '../../../data/values/hybrid-calendar.js';
import { LakesinkError } from '../../../errors.js';

/** The seconds by which a zone's clocks are ahead of UTC at an instant, which is in seconds since 1970. */
export type ZoneOffsets = (instant: number) => number;

const DAY = 86_400;
/** As far as `Date` reaches. */
const MAX_INSTANT = 8.64e12 - DAY;
const OFFSET = /(?:^|GMT|UTC)([+-])(\d\d):(\d\d)(?::(\d\d))?$/;

/** A number for a zone whose offset never changes. */
export function zoneOffsets(zone: string | undefined): ZoneOffsets | number {
  if (!zone || UTC_NAMES.test(zone)) return 0;
  if (OFFSET.test(zone)) return parseOffset(zone);
  const format = formatFor(zone);
  const exact: ZoneOffsets = (instant) =>
    parseOffset(format.format(1000 * Math.max(-MAX_INSTANT, Math.min(MAX_INSTANT, instant))));
  // Asking is slow, and no zone changes its clocks and changes them back within a day.
  const byDay = new Map<number, number>();
  const atMidnight = (day: number): number => {
    if (byDay.size > 1e6) byDay.clear();
    const offset = byDay.get(day) ?? exact(day * DAY);
    byDay.set(day, offset);
    return offset;
  };
  return (instant) => {
    const day = Math.floor(instant / DAY);
    const offset = atMidnight(day);
    return offset === atMidnight(day + 1) ? offset : exact(instant);
  };
}

function formatFor(timeZone: string): Intl.DateTimeFormat {
  try {
    return new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
  } catch (cause) {
    throw new LakesinkError('UNSUPPORTED', `its times are in the unknown zone ${JSON.stringify(timeZone)}`, {
      cause,
    });
  }
}

function parseOffset(text: string): number {
  const [, sign, hours = 0, minutes = 0, seconds = 0] = OFFSET.exec(text) ?? [];
  return (sign === '-' ? -1 : 1) * (3600 * Number(hours) + 60 * Number(minutes) + Number(seconds));
}
