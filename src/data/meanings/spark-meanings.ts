import type { Meaning } from './meaning.js';
import { durations, MONTH_INTERVALS } from './time-meanings.js';

/** What the numbers under one of Spark's types stand for, by the name that its files give the type. */
export function sparkMeaning(typeName: string): Meaning | undefined {
  if (/^interval (year|month)/.test(typeName)) return MONTH_INTERVALS;
  if (/^interval (day|hour|minute|second)/.test(typeName)) return durations(6);
  return undefined;
}
