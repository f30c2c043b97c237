import { type Column, wordsOf } from '../batches/batch.js';
import type { TimeUnit } from '../schema/transform.js';
import { type DataType, formatType } from '../schema/types.js';
import { civilFromDays, floorDivide } from './calendar.js';

const MICROS_PER_HOUR = 3_600_000_000;

/** Why a column of this type cannot be cut into these periods, if it cannot. */
export function whyNoPeriods(unit: TimeUnit, type: DataType): string | undefined {
  if (type.kind === 'timestamp' || type.kind === 'timestamp_ntz') return undefined;
  if (type.kind === 'date' && unit !== 'hours') return undefined;
  return `the column is ${formatType(type)}, and not a timestamp${unit === 'hours' ? '' : ' or a date'}`;
}

/** Numbers the hour, day, month or year of each row, in order of time. */
export function periodReader(kind: TimeUnit, column: Column): (row: number) => number {
  const hourAt = hourReader(column);
  if (kind === 'hours') return hourAt;
  if (kind === 'days') return (row) => Math.floor(hourAt(row) / 24);
  let [lastDay, lastPeriod] = [Number.NaN, 0];
  return (row) => {
    const day = Math.floor(hourAt(row) / 24);
    if (day !== lastDay) {
      const { year, month } = civilFromDays(day);
      lastDay = day;
      lastPeriod = kind === 'years' ? year : 12 * year + month;
    }
    return lastPeriod;
  };
}

function hourReader(column: Column): (row: number) => number {
  if (column.layout === 'int32') return (row) => 24 * column.values[row];
  if (column.layout !== 'int64') throw new TypeError(`A ${column.layout} column holds no times`);
  const words = wordsOf(column.values);
  return (row) => {
    const high = words[2 * row + 1];
    // Below 2^52, a double holds the microseconds and their quotient cannot round up to the next hour.
    if (Math.abs(high) < 2 ** 20)
      return Math.floor((high * 2 ** 32 + (words[2 * row] >>> 0)) / MICROS_PER_HOUR);
    return Number(floorDivide(column.values[row], BigInt(MICROS_PER_HOUR)));
  };
}
