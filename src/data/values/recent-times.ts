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

/** By the second of the day. */
let clockTexts: (string | undefined)[] | undefined;

/** A `timestamp_ntz`, from microseconds that are a safe integer. */
export function localTimeText(micros: number): string {
  const seconds = Math.floor(micros / 1e6);
  const day = Math.floor(seconds / 86_400) | 0;
  const second = (seconds - day * 86_400) | 0;
  clockTexts ??= new Array(86_400);
  clockTexts[second] ??=
    `T${digits((second / 3600) | 0, 2)}:${digits(((second / 60) | 0) % 60, 2)}:${digits(second % 60, 2)}`;
  const whole = dateText(day) + clockTexts[second];
  const rest = (micros - seconds * 1e6) | 0;
  return rest === 0 ? whole : whole + fractionText(rest);
}

const threeDigits = new Array<string | undefined>(1000);

function fractionText(micros: number): string {
  const millis = (micros / 1000) | 0;
  const rest = micros % 1000;
  threeDigits[millis] ??= digits(millis, 3);
  threeDigits[rest] ??= digits(rest, 3);
  return rest === 0 ? `.${threeDigits[millis]}` : `.${threeDigits[millis]}${threeDigits[rest]}`;
}

function digits(value: number, width: number): string {
  return String(value).padStart(width, '0');
}
