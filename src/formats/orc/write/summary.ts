import type { DataType } from '../../../data/schema/types.js';
import { floorDivide } from '../../../data/values/calendar.js';
import { compareScalars, type Scalar } from '../../../data/values/cell.js';
import { formatDecimal } from '../../../data/values/numbers.js';
import type { ColumnStatistics } from '../messages.js';

/** Longer text is recorded as a bound, and not as the minimum or maximum itself. */
const MAX_BOUND_BYTES = 256;

/** What one column holds in a stripe or a file. Text is bounded by its UTF-8 bytes. */
export class Summary {
  /** Values that are not null. */
  count = 0;
  hasNull = false;
  min: Scalar | undefined;
  max: Scalar | undefined;
  /** The sum of floating-point values, the number of true booleans, or the bytes of text or binary. */
  total = 0;

  include(min: Scalar, max: Scalar): void {
    if (this.min === undefined || compareScalars(min, this.min) < 0) this.min = min;
    if (this.max === undefined || compareScalars(max, this.max) > 0) this.max = max;
  }

  /** Keeps one byte more than a bound takes, which is enough to tell that the text was cut. */
  includeText(min: Uint8Array, max: Uint8Array): void {
    const head = (text: Uint8Array): Uint8Array => Buffer.from(text.subarray(0, MAX_BOUND_BYTES + 1));
    this.include(head(min), head(max));
  }

  merge(other: Summary): void {
    this.count += other.count;
    this.hasNull ||= other.hasNull;
    this.total += other.total;
    if (other.min !== undefined && other.max !== undefined) this.include(other.min, other.max);
  }

  toMessage(type: DataType): ColumnStatistics {
    return { numberOfValues: this.count, hasNull: this.hasNull, ...this.#typed(type) };
  }

  #typed(type: DataType): ColumnStatistics {
    const { min, max, total } = this;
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
      case 'double':
        // Readers learn of NaN from the sum. Some tell the two zeros apart, so the bounds take in both.
        if (typeof min !== 'number' || typeof max !== 'number') return { doubles: { sum: total } };
        return { doubles: { minimum: min === 0 ? -0 : min, maximum: max === 0 ? 0 : max, sum: total } };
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
  const lower = min.length > MAX_BOUND_BYTES ? { lowerBound: prefixOf(min) } : { minimum: min };
  if (max.length <= MAX_BOUND_BYTES) return { ...lower, maximum: max };
  const upperBound = above(prefixOf(max));
  // Some readers take one bound to mean that both are there.
  return upperBound ? { ...lower, upperBound } : {};
}

function prefixOf(text: Uint8Array): Uint8Array {
  let end = MAX_BOUND_BYTES;
  while ((text[end] & 0xc0) === 0x80) end--;
  return text.subarray(0, end);
}

/** Valid text that sorts after everything that starts with `prefix`, if there is any. */
function above(prefix: Uint8Array): Uint8Array | undefined {
  const points = Array.from(Buffer.from(prefix).toString(), (character) => character.codePointAt(0) ?? 0);
  const last = points.findLastIndex((point) => point < 0x10ffff);
  if (last < 0) return undefined;
  const next = points[last] === 0xd7ff ? 0xe000 : points[last] + 1;
  return Buffer.from(String.fromCodePoint(...points.slice(0, last), next));
}
