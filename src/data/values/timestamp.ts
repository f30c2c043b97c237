import { LakesinkError } from '../../errors.js';
import { floorDivide, formatTimestamp } from './calendar.js';

/** `Timestamp.fromMicros` for a safe integer, which spares the arithmetic of bigints. */
export let timestampAt: (micros: number) => Timestamp;

/** A `Date` that keeps its microseconds. Scans give one for each `timestamp`. */
export class Timestamp extends Date {
  /** The microseconds past the millisecond that `Date` holds. */
  #beyond = 0;

  static {
    timestampAt = (micros) => {
      const ms = Math.floor(micros / 1000);
      const timestamp = new Timestamp(ms);
      timestamp.#beyond = (micros - ms * 1000) | 0;
      return timestamp;
    };
  }

  /** The instant this many microseconds after 1970-01-01T00:00:00Z. */
  static fromMicros(micros: bigint): Timestamp {
    const ms = floorDivide(micros, 1000n);
    const timestamp = new Timestamp(Number(ms));
    if (Number.isNaN(timestamp.getTime())) {
      const text = formatTimestamp(micros, 'timestamp');
      throw new LakesinkError(
        'INVALID_VALUE',
        `The timestamp ${text} is outside the range of a JavaScript Date.`,
      );
    }
    timestamp.#beyond = Number(micros - ms * 1000n);
    return timestamp;
  }

  /** Microseconds since 1970-01-01T00:00:00Z. */
  get micros(): bigint {
    return BigInt(this.getTime()) * 1000n + BigInt(this.#beyond);
  }

  /** As a `Date`'s, but with six digits after the seconds where three would lose some. */
  override toISOString(): string {
    return this.#beyond === 0 ? super.toISOString() : formatTimestamp(this.micros, 'timestamp');
  }

  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return this.toJSON() ?? 'Invalid Date';
  }
}
