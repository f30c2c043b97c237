import { formatDate } from './calendar.js';

// These give the same text as `formatDate` and `formatTimestamp`, and remember it, since a column's times recur.

/** A day has the place that its lowest bits give, so the days of any 44 years are all remembered. */
const DAY_PLACES = 1 << 14;
const days = new Int32Array(DAY_PLACES);
const dayTexts = new Array<string | undefined>(DAY_PLACES);

export function dateText(day: number): string {
  const place = day & (DAY_PLACES - 1);
  let text = dayTexts[place];
  if (text === undefined || days[place] !== day) {
    text = formatDate(day);
    dayTexts[place] = text;
    days[place] = day;
  }
  return text;
}

let lastMicros = Number.NaN;
let lastText = '';

/** A `timestamp_ntz`, from microseconds that are a safe integer. */
export function localTimeText(micros: number): string {
  if (micros === lastMicros) return lastText;
  const seconds = Math.floor(micros / 1e6);
  const day = Math.floor(seconds / 86_400) | 0;
  const whole = withClock(dateText(day), (seconds - day * 86_400) | 0);
  const rest = (micros - seconds * 1e6) | 0;
  lastMicros = micros;
  lastText = rest === 0 ? whole : whole + fractionText(rest);
  return lastText;
}

const [ZERO, DASH, COLON, LETTER_T] = Buffer.from('0-:T');

/** The year has four digits. Joining strings would give a tree, which costs more to flatten than this does to make. */
function withClock(date: string, secondOfDay: number): string {
  const hour = (secondOfDay / 3600) | 0;
  const minute = ((secondOfDay / 60) | 0) % 60;
  const second = secondOfDay % 60;
  // biome-ignore format: each line is one part of the text
  return String.fromCharCode(
    date.charCodeAt(0), date.charCodeAt(1), date.charCodeAt(2), date.charCodeAt(3),
    DASH, date.charCodeAt(5), date.charCodeAt(6),
    DASH, date.charCodeAt(8), date.charCodeAt(9),
    LETTER_T, tens(hour), ones(hour),
    COLON, tens(minute), ones(minute),
    COLON, tens(second), ones(second),
  );
}

const tens = (value: number): number => ZERO + ((value / 10) | 0);
const ones = (value: number): number => ZERO + (value % 10);

let threeDigits: readonly string[] | undefined;

function fractionText(micros: number): string {
  threeDigits ??= Array.from({ length: 1000 }, (_, value) => String(value).padStart(3, '0'));
  const millis = threeDigits[(micros / 1000) | 0];
  return micros % 1000 === 0 ? `.${millis}` : `.${millis}${threeDigits[micros % 1000]}`;
}
