import { floorDivide } from '../values/calendar.js';
import { showValue } from '../values/misfit.js';
import type { Meaning } from './meaning.js';
import { dateText, timesSince1970 } from './time-meanings.js';

type Spell = Meaning['spell'];

const MONTHS = ['JAN', 'FEB', 'MAR', 'APR', 'MAY', 'JUN', 'JUL', 'AUG', 'SEP', 'OCT', 'NOV', 'DEC'];
const WEEKDAYS = ['SUN', 'MON', 'TUE', 'WED', 'THU', 'FRI', 'SAT'];
const toSecond = (seconds: bigint): string => timesSince1970(0).spell(seconds);

/**
 * pandas stores a period as its number, counted from 1970. The text names its span: `2024`, `2024Q1`, `2024-01`,
 * `2024-01-31T09`, or for a week or a fiscal period its first and last part, as in `2023-04/2024-03`.
 */
export function pandasPeriods(frequency: string): Meaning {
  return { what: `pandas periods of the frequency ${showValue(frequency)}`, spell: speller(frequency) };
}

/** The capital letters are the names of pandas 2.1 and earlier. */
function speller(frequency: string): Spell {
  const [unit, end] = frequency.split('-');
  switch (unit) {
    case 'Y':
    case 'A':
      return end === 'DEC' ? (year) => String(1970n + year) : fiscal(12n, end);
    case 'Q':
      return end === 'DEC' ? quarter : fiscal(3n, end);
    case 'M':
      return month;
    case 'W':
      return weeks(WEEKDAYS.indexOf(end));
    case 'D':
      return dateText;
    case 'h':
    case 'H':
      return (hours) => toSecond(3600n * hours).slice(0, -6);
    case 'min':
    case 'T':
      return (minutes) => toSecond(60n * minutes).slice(0, -3);
    default: {
      const place = Math.max(['s', 'ms', 'us', 'ns'].indexOf(unit), ['S', 'L', 'U', 'N'].indexOf(unit));
      return place < 0 ? undefined : timesSince1970(3 * place).spell;
    }
  }
}

function month(months: bigint): string {
  const years = floorDivide(months, 12n);
  return `${1970n + years}-${String(months - 12n * years + 1n).padStart(2, '0')}`;
}

function quarter(quarters: bigint): string {
  const years = floorDivide(quarters, 4n);
  return `${1970n + years}Q${quarters - 4n * years + 1n}`;
}

/** A fiscal year is numbered after the calendar year in which it ends. */
function fiscal(length: bigint, lastMonth: string): Spell {
  if (!MONTHS.includes(lastMonth)) return undefined;
  const shift = BigInt(MONTHS.indexOf(lastMonth) - 11);
  return (period) => `${month(length * period + shift)}/${month(length * (period + 1n) + shift - 1n)}`;
}

/** Week 1 of those that end on a Sunday ends on 1970-01-04. */
function weeks(lastDay: number): Spell {
  if (lastDay < 0) return undefined;
  return (week) => {
    const last = 7n * week - 4n + BigInt(lastDay);
    return `${dateText(last - 6n)}/${dateText(last)}`;
  };
}
