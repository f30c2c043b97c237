import { isUtf8 } from 'node:buffer';
import type { DataType } from '../../data/schema/types.js';
import type { ColumnStatistics } from '../../data/statistics/statistics.js';
import type { Scalar } from '../../data/values/cell.js';
import { parseDecimal } from '../../data/values/numbers.js';
import type { ColumnStatistics as Recorded } from './messages.js';

/** What a file's record of a top-level column says of `numRows` rows. */
export function toColumnStatistics(recorded: Recorded, type: DataType, numRows: number): ColumnStatistics {
  const nulls = numRows - (recorded.numberOfValues ?? Number.NaN);
  const counted = nulls >= 0 && recorded.hasNull === nulls > 0 ? { nullCount: nulls } : {};
  if (recorded.numberOfValues === 0) return counted;
  const [min, max] = boundsOf(recorded, type);
  if (min === undefined || max === undefined) return counted;
  return { ...counted, min, max, ...(recorded.doubles && { hasNaN: false }) };
}

function boundsOf(recorded: Recorded, type: DataType): (Scalar | undefined)[] {
  const { integers, dates, doubles, decimals, strings, timestamps, booleans } = recorded;
  switch (type.kind) {
    case 'boolean': {
      const trues = booleans?.trueCount?.[0];
      return trues === undefined ? [] : [trues === recorded.numberOfValues, trues > 0];
    }
    case 'tinyint':
    case 'smallint':
    case 'int':
      return both(integers?.minimum, integers?.maximum, Number);
    case 'bigint':
      return [integers?.minimum, integers?.maximum];
    case 'date':
      return both(dates?.minimum, dates?.maximum, Number);
    case 'float':
    case 'double':
      // Only the sum shows that there is no NaN, which leaves some writers' bounds meaningless.
      return Number.isNaN(doubles?.sum ?? Number.NaN) ? [] : [doubles?.minimum, doubles?.maximum];
    case 'decimal':
      return both(decimals?.minimum, decimals?.maximum, (text) => parseDecimal(text, type));
    case 'string':
      return both(
        strings?.minimum ?? strings?.lowerBound,
        strings?.maximum ?? strings?.upperBound,
        (bytes) => (isUtf8(bytes) ? Buffer.from(bytes).toString() : undefined),
      );
    case 'timestamp':
    case 'timestamp_ntz':
      return [
        toMicros(timestamps?.minimumUtc, timestamps?.minimumNanos ?? 1),
        toMicros(timestamps?.maximumUtc, timestamps?.maximumNanos ?? 1e6),
      ];
    default:
      return [];
  }
}

function both<T>(
  min: T | undefined,
  max: T | undefined,
  convert: (bound: T) => Scalar | undefined,
): (Scalar | undefined)[] {
  return min === undefined || max === undefined ? [] : [convert(min), convert(max)];
}

function toMicros(millis: bigint | undefined, nanosPlusOne: number): bigint | undefined {
  return millis === undefined ? undefined : 1000n * millis + BigInt(Math.floor((nanosPlusOne - 1) / 1000));
}
