import { ByteDictionary } from '../../data/batches/builders/byte-dictionary.js';
import { BytesBuilder } from '../../data/batches/builders/bytes-builder.js';
import type { ColumnBuilder } from '../../data/batches/builders/column-builder.js';
import {
  BooleanBuilder,
  Float64Builder,
  Int32Builder,
  Int64Builder,
} from '../../data/batches/builders/fixed-builders.js';
import type { DecimalType, ScalarType } from '../../data/schema/types.js';
import type { Scalar } from '../../data/values/cell.js';
import { INTEGER_BITS } from '../../data/values/scalar-text.js';
import {
  booleanAt,
  daysAt,
  digitsAt,
  lastParsed,
  microsAt,
  POINT,
  POWERS_OF_TEN,
  SAFE_DIGITS,
  wholeAt,
} from './byte-values.js';
import { longWholeAt, shortestDoubleAt } from './long-numbers.js';
import { readValue, type Spelling } from './spelling.js';

/** Parses values into one column's builder. */
export interface Appender {
  /** Appends what the valid UTF-8 at `bytes[start..end]` spells. Appends nothing, and gives false, if the type cannot hold it. */
  append(bytes: Buffer, start: number, end: number): boolean;
}

/** An appender that gives just what `readValue` gives, and makes no string for an ordinary value. */
export function appenderFor(type: ScalarType, builder: ColumnBuilder, spelling: Spelling = {}): Appender {
  const plain = new PlainAppender(type, builder, spelling);
  const mark = spelling.decimalMark?.charCodeAt(0) ?? POINT;
  const iso = !spelling.datePatterns?.length;
  const { kind } = type;
  if (builder instanceof BytesBuilder && kind === 'string') return new StringAppender(builder);
  if (builder instanceof BooleanBuilder) return new BooleanAppender(builder, plain);
  if (builder instanceof Float64Builder) return new DoubleAppender(builder, plain, mark);
  if (builder instanceof Int32Builder) {
    if (kind === 'date') return iso ? new DateAppender(builder, plain) : plain;
    if (kind === 'tinyint' || kind === 'smallint' || kind === 'int') {
      return new IntAppender(builder, plain, 2 ** (INTEGER_BITS[kind] - 1));
    }
  }
  if (builder instanceof Int64Builder) {
    if (kind === 'bigint') return new BigintAppender(builder, plain);
    if (kind === 'decimal') return new DecimalAppender(builder, plain, mark, type);
    if (iso)
      return new TimestampAppender(
        builder,
        plain,
        kind === 'timestamp',
        kind !== 'timestamp' || !spelling.inferred,
      );
  }
  return plain;
}

/** For a `timestamp` whose type is only the table's. `onNoZone` hears of the first time that is taken as UTC. */
export function zoneWatchingAppender(
  builder: ColumnBuilder,
  spelling: Spelling,
  onNoZone: () => void,
): Appender {
  const zoned = new PlainAppender({ kind: 'timestamp' }, builder, { ...spelling, inferred: true });
  const any = new PlainAppender({ kind: 'timestamp' }, builder, spelling);
  let heard = false;
  const watcher: Appender = {
    append(bytes, start, end): boolean {
      if (heard) return any.append(bytes, start, end);
      if (zoned.append(bytes, start, end)) return true;
      if (!any.append(bytes, start, end)) return false;
      heard = true;
      if (fast) fast.takesLocal = true;
      onNoZone();
      return true;
    },
  };
  // The fast path calls the watcher only for values that it cannot parse, so usual values cost nothing more.
  const iso = builder instanceof Int64Builder && !spelling.datePatterns?.length;
  const fast = iso ? new TimestampAppender(builder, watcher, true, false) : undefined;
  return fast ?? watcher;
}

/** Dates and amounts repeat, so the plain path keeps its answers: this many at most, and only for short text. */
const REMEMBERED = { values: 16_384, bytes: 40 };

class PlainAppender implements Appender {
  #texts: ByteDictionary | undefined;
  #values: (Scalar | undefined)[] = [];

  constructor(
    private readonly type: ScalarType,
    private readonly builder: ColumnBuilder,
    private readonly spelling: Spelling,
  ) {}

  append(bytes: Buffer, start: number, end: number): boolean {
    const value =
      end - start > REMEMBERED.bytes ? this.#read(bytes, start, end) : this.#recall(bytes, start, end);
    if (value !== undefined) this.builder.append(value);
    return value !== undefined;
  }

  #recall(bytes: Buffer, start: number, end: number): Scalar | undefined {
    if (!this.#texts || this.#values.length === REMEMBERED.values) {
      this.#texts = new ByteDictionary();
      this.#values = [];
    }
    const code = this.#texts.codeOf(bytes, start, end);
    if (code === this.#values.length) this.#values.push(this.#read(bytes, start, end));
    return this.#values[code];
  }

  #read(bytes: Buffer, start: number, end: number): Scalar | undefined {
    return readValue(this.type, bytes.toString('utf8', start, end), this.spelling);
  }
}

class StringAppender implements Appender {
  constructor(private readonly builder: BytesBuilder) {}

  append(bytes: Buffer, start: number, end: number): boolean {
    this.builder.appendBytes(bytes, start, end);
    return true;
  }
}

class BooleanAppender implements Appender {
  constructor(
    private readonly builder: BooleanBuilder,
    private readonly plain: Appender,
  ) {}

  append(bytes: Buffer, start: number, end: number): boolean {
    const value = booleanAt(bytes, start, end);
    if (Number.isNaN(value)) return this.plain.append(bytes, start, end);
    this.builder.appendBoolean(value === 1);
    return true;
  }
}

class IntAppender implements Appender {
  constructor(
    private readonly builder: Int32Builder,
    private readonly plain: Appender,
    private readonly limit: number,
  ) {}

  append(bytes: Buffer, start: number, end: number): boolean {
    const value = wholeAt(bytes, start, end);
    if (!(Math.abs(value) < this.limit)) return this.plain.append(bytes, start, end);
    this.builder.appendNumber(value);
    return true;
  }
}

class BigintAppender implements Appender {
  constructor(
    private readonly builder: Int64Builder,
    private readonly plain: Appender,
  ) {}

  append(bytes: Buffer, start: number, end: number): boolean {
    const value = wholeAt(bytes, start, end);
    if (Number.isNaN(value)) return this.#appendLong(bytes, start, end);
    this.builder.appendNumber(value);
    return true;
  }

  #appendLong(bytes: Buffer, start: number, end: number): boolean {
    const value = longWholeAt(bytes, start, end);
    if (value === undefined) return this.plain.append(bytes, start, end);
    this.builder.appendBigInt(value);
    return true;
  }
}

class DoubleAppender implements Appender {
  constructor(
    private readonly builder: Float64Builder,
    private readonly plain: Appender,
    private readonly mark: number,
  ) {}

  append(bytes: Buffer, start: number, end: number): boolean {
    const digits = digitsAt(bytes, start, end, this.mark);
    if (Number.isNaN(digits)) return this.#appendLong(bytes, start, end);
    // Both numbers are exact, so the division rounds once, to the nearest double.
    this.builder.appendNumber(digits / POWERS_OF_TEN[lastParsed.scale]);
    return true;
  }

  #appendLong(bytes: Buffer, start: number, end: number): boolean {
    const value = this.mark === POINT ? shortestDoubleAt(bytes, start, end) : Number.NaN;
    if (Number.isNaN(value)) return this.plain.append(bytes, start, end);
    this.builder.appendNumber(value);
    return true;
  }
}

class DecimalAppender implements Appender {
  constructor(
    private readonly builder: Int64Builder,
    private readonly plain: Appender,
    private readonly mark: number,
    private readonly type: DecimalType,
  ) {}

  append(bytes: Buffer, start: number, end: number): boolean {
    const digits = digitsAt(bytes, start, end, this.mark);
    const { precision, scale } = this.type;
    if (
      Number.isNaN(digits) ||
      lastParsed.scale > scale ||
      lastParsed.wholeDigits + scale > Math.min(precision, SAFE_DIGITS)
    ) {
      return this.plain.append(bytes, start, end);
    }
    this.builder.appendNumber(digits * POWERS_OF_TEN[scale - lastParsed.scale]);
    return true;
  }
}

class DateAppender implements Appender {
  constructor(
    private readonly builder: Int32Builder,
    private readonly plain: Appender,
  ) {}

  append(bytes: Buffer, start: number, end: number): boolean {
    const days = end - start === 10 ? daysAt(bytes, start) : Number.NaN;
    if (Number.isNaN(days)) return this.plain.append(bytes, start, end);
    this.builder.appendNumber(days);
    return true;
  }
}

class TimestampAppender implements Appender {
  constructor(
    private readonly builder: Int64Builder,
    private readonly plain: Appender,
    private readonly takesZoned: boolean,
    public takesLocal: boolean,
  ) {}

  append(bytes: Buffer, start: number, end: number): boolean {
    const micros = microsAt(bytes, start, end);
    if (Number.isNaN(micros) || !(lastParsed.zoned ? this.takesZoned : this.takesLocal)) {
      return this.plain.append(bytes, start, end);
    }
    this.builder.appendNumber(micros);
    return true;
  }
}
