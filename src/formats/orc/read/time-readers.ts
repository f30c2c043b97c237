import { formatTimestamp } from '../../../data/values/calendar.js';
import { FIRST_ZONED_SECOND, fromHybrid, UTC_NAMES } from '../../../data/values/hybrid-calendar.js';
import { Misfit } from '../../../data/values/misfit.js';
import { LakesinkError } from '../../../errors.js';
import { StreamKind, TIMESTAMP_BASE } from '../messages.js';
import type { ColumnSource, ValueReader } from './column-source.js';

const WORD = 2 ** 32;
const DAY = 86_400;
/** Within this many seconds of 1970, microseconds are exact in a double. */
const SAFE_SECONDS = 9e9;
/** What the low three bits of stored nanoseconds multiply the rest by. */
const NANO_FACTORS = [1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8];

export function dateReader(source: ColumnSource): ValueReader {
  const data = source.integers(StreamKind.data, true);
  return {
    measure: (count) => 4 * count,
    read(count) {
      const days = data.read32(count);
      const values = source.hybridCalendar ? days.map((day) => fromHybrid(day, { kind: 'date' })) : days;
      return { layout: 'int32', validity: null, values };
    },
  };
}

/** A `timestamp_ntz` is stored as the instant at which the writer's clocks showed it. */
export function timestampReader(source: ColumnSource, kind: 'timestamp' | 'timestamp_ntz'): ValueReader {
  const data = source.integers(StreamKind.data, true);
  const secondary = source.integers(StreamKind.secondary, false);
  const zone = kind === 'timestamp' ? 0 : zoneOffsets(source.timeZone);
  const base =
    TIMESTAMP_BASE - (typeof zone === 'number' ? zone : zone(TIMESTAMP_BASE - zone(TIMESTAMP_BASE)));
  const misfit = (second: number, nanos: number, reason: string): Misfit =>
    new Misfit(
      formatTimestamp(BigInt(second) * 1_000_000n + BigInt(Math.floor(nanos / 1000)), kind),
      { kind },
      reason,
    );

  function toLocalSeconds(instant: number): number {
    const second = instant + (typeof zone === 'number' ? zone : zone(instant));
    if (!source.hybridCalendar || instant >= FIRST_ZONED_SECOND) return second;
    if (typeof zone !== 'number')
      throw misfit(second, 0, `readers disagree on times before 1900 in ${JSON.stringify(source.timeZone)}`);
    const day = Math.floor(second / DAY);
    return second + DAY * (fromHybrid(day, { kind }) - day);
  }

  return {
    measure: (count) => 24 * count,
    read(count) {
      const words = data.read64(count);
      const folded = secondary.read64(count);
      const values = new BigInt64Array(words.buffer);
      for (let at = 0; at < words.length; at += 2) {
        // Arrow writes a negative fraction for a time before 1970.
        const nanos = (folded[at + 1] * (WORD / 8) + (folded[at] >>> 3)) * NANO_FACTORS[folded[at] & 7];
        const stored = words[at + 1] * WORD + (words[at] >>> 0) + base;
        if (Math.abs(nanos) >= 1e9 || Math.abs(stored) > 1e13)
          throw new RangeError('a timestamp is out of range');
        const second = toLocalSeconds(stored < 0 && nanos >= 1e6 ? stored - 1 : stored);
        if ((nanos | 0) % 1000 !== 0)
          throw misfit(second, nanos, 'it also has nanoseconds, which would be lost');
        if (Math.abs(second) < SAFE_SECONDS) {
          const micros = second * 1e6 + nanos / 1000;
          words[at] = micros;
          words[at + 1] = Math.floor(micros / WORD);
        } else {
          const micros = BigInt(second) * 1_000_000n + BigInt(nanos / 1000);
          values[at / 2] = micros;
          if (values[at / 2] !== micros) throw misfit(second, nanos, 'it is out of range');
        }
      }
      return { layout: 'int64', validity: null, values };
    },
  };
}

/** The seconds by which a zone's clocks are ahead of UTC at an instant, which is in seconds since 1970. */
type ZoneOffsets = (instant: number) => number;

/** As far as `Date` reaches. */
const MAX_INSTANT = 8.64e12 - DAY;
const OFFSET = /(?:^|GMT|UTC)([+-])(\d\d):(\d\d)(?::(\d\d))?$/;

/** A number for a zone whose offset never changes. */
function zoneOffsets(zone: string | undefined): ZoneOffsets | number {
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
