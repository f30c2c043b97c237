import type { DataType } from '../../../data/schema/types.js';
import {
  type Bounds,
  copyBounds,
  lowerBound,
  upperBound,
  widen,
  withBothZeros,
} from '../../../data/statistics/bounds.js';
import { floorDivide } from '../../../data/values/calendar.js';
import type { Scalar } from '../../../data/values/cell.js';
import { formatDecimal } from '../../../data/values/numbers.js';
import type { ColumnStatistics } from '../messages.js';

/** Longer text is recorded as a bound, and not as the minimum or maximum itself. */
const MAX_BOUND_BYTES = 256;

/** What one column holds in a stripe or a file. Text is bounded by its UTF-8 bytes. */
export class Summary {
  /** Values that are not null. */
  count = 0;
  hasNull = false;
  bounds: Bounds | undefined;
  /** The sum of floating-point values, the number of true booleans, or the bytes of text or binary. */
  total = 0;

  include(bounds: Bounds | undefined): void {
    this.bounds = widen(this.bounds, bounds);
  }

  includeText(bounds: Bounds<Uint8Array> | undefined): void {
    this.include(copyBounds(bounds, MAX_BOUND_BYTES));
  }

  merge(other: Summary): void {
    this.count += other.count;
    this.hasNull ||= other.hasNull;
    this.total += other.total;
    this.include(other.bounds);
  }

  toMessage(type: DataType): ColumnStatistics {
    return { numberOfValues: this.count, hasNull: this.hasNull, ...this.#typed(type) };
  }

  #typed(type: DataType): ColumnStatistics {
    const { total } = this;
    const { min, max } = this.bounds ?? {};
    const bounds = <T>(convert: (value: bigint) => T): { minimum?: T; maximum?: T } =>
      isWhole(min) && isWhole(max) ? { minimum: convert(BigInt(min)), maximum: convert(BigInt(max)) } : {};
    switch (type.kind) {
      case 'boolean':
        return { booleans: { trueCount: [total] } };
      case 'tinyint':
      case 'smallint':
      case 'int':
      case 'bigint':
        return { integers: bounds(BigInt) };
      case 'date':
        return { dates: bounds(BigInt) };
      case 'decimal':
        return { decimals: bounds((value) => formatDecimal(value, type.scale)) };
      case 'float':
      case 'double': {
        // Readers learn of NaN from the sum.
        if (typeof min !== 'number' || typeof max !== 'number') return { doubles: { sum: total } };
        const wide = withBothZeros({ min, max });
        return { doubles: { minimum: wide.min, maximum: wide.max, sum: total } };
      }
      case 'string':
        return { strings: { ...textBounds(min, max), sum: BigInt(total) } };
      case 'binary':
        return { binaries: { sum: BigInt(total) } };
      case 'timestamp':
      case 'timestamp_ntz': {
        const millis = bounds((micros) => floorDivide(micros, 1000n));
        // The nanoseconds within the millisecond are stored plus one.
        const nanos = bounds((micros) => 1000 * Number(micros - 1000n * floorDivide(micros, 1000n)) + 1);
        return {
          timestamps: {
            minimumUtc: millis.minimum,
            maximumUtc: millis.maximum,
            minimumNanos: nanos.minimum,
            maximumNanos: nanos.maximum,
          },
        };
      }
      default:
        return {};
    }
  }
}

function isWhole(value: Scalar | undefined): value is number | bigint {
  return typeof value === 'number' || typeof value === 'bigint';
}

function textBounds(min: Scalar | undefined, max: Scalar | undefined): ColumnStatistics['strings'] {
  if (!(min instanceof Uint8Array && max instanceof Uint8Array)) return {};
  const lower =
    min.length > MAX_BOUND_BYTES ? { lowerBound: lowerBound(min, MAX_BOUND_BYTES, true) } : { minimum: min };
  if (max.length <= MAX_BOUND_BYTES) return { ...lower, maximum: max };
  const upper = upperBound(max, MAX_BOUND_BYTES, true);
  // Some readers take one bound to mean that both are there.
  return upper ? { ...lower, upperBound: upper } : {};
}
