import { isCodeText } from '../../data/values/second-load.js';
import {
  EMPTY,
  joinShapes,
  numberShape,
  type Shape,
  shortNumberShape,
} from '../../data/values/value-shape.js';
import { digitsAt, lastParsed, POINT, SAFE_DIGITS } from './byte-values.js';
import { longWholeAt, shortestDoubleAt } from './long-numbers.js';
import { type DecimalMark, standardNumber } from './spelling.js';

/** The values of a column that are numbers when read with one decimal mark. */
export class NumberReading {
  count = 0;
  #shape: Shape = EMPTY;
  /** For short numbers only the counts of digits are kept, so that no object is allocated. */
  #wholeDigits = -1;
  #scale = 0;

  constructor(readonly mark: DecimalMark) {}

  get shape(): Shape {
    if (this.#wholeDigits < 0) return this.#shape;
    return joinShapes(this.#shape, shortNumberShape(this.#wholeDigits, this.#scale));
  }

  /** Whether a number has been met that a double would round. */
  get beyondDouble(): boolean {
    return this.#shape.kind === 'number' && !this.#shape.fitsDouble;
  }

  /** Adds numbers of which only the most digits, before the mark and after it, need be known. */
  addShort(count: number, wholeDigits: number, scale: number): void {
    this.count += count;
    this.#wholeDigits = Math.max(this.#wholeDigits, wholeDigits);
    this.#scale = Math.max(this.#scale, scale);
  }

  /** Gives the number in standard spelling, if the text is one. */
  add(text: string): string | undefined {
    const number = standardNumber(text, this.mark);
    const shape = number === undefined || isCodeText(number) ? undefined : numberShape(number);
    if (!shape) return undefined;
    this.count++;
    this.#shape = joinShapes(this.#shape, shape);
    return number;
  }
}

/** Reads a column's values both with a decimal point and with a decimal comma, to see which holds. */
export class NumberEvidence {
  readonly point = new NumberReading('.');
  readonly comma = new NumberReading(',');
  /** A value such as `1,234` or `1.234`, which the two read differently. */
  ambiguousExample: string | undefined;
  /** The marks that were met in values that only one reading takes or that the two read differently. */
  readonly seen = { point: false, comma: false, space: false };
  /** Whether some number needs more than standard spelling. */
  unusual = false;
  /** Whether there was a number other than NaN and the infinities, which alone may be words. */
  finite = false;
  /** Whether each has four groups of digits, as `192.168.100.200` has. */
  allAddresses = true;

  constructor(private readonly stated?: DecimalMark) {}

  /** The reading that accepts more values, or undefined if both accept equally many. */
  get leader(): NumberReading | undefined {
    const lead = this.stated ? (this.stated === '.' ? 1 : -1) : this.point.count - this.comma.count;
    if (lead === 0) return undefined;
    return lead > 0 ? this.point : this.comma;
  }

  /** The decimal mark of a plain number, or -1 while only whole numbers are plain. */
  get plainMark(): number {
    return this.leader?.mark.charCodeAt(0) ?? -1;
  }

  /** Takes a plain number. False leaves the value to `add`. */
  addBytes(bytes: Uint8Array, start: number, end: number): boolean {
    if (Number.isNaN(digitsAt(bytes, start, end, this.plainMark)) && !this.#isLongNumber(bytes, start, end))
      return false;
    this.addPlain(1, lastParsed.wholeDigits, lastParsed.scale);
    return true;
  }

  /** Adds plain numbers that are all whole, or all have a fraction. Neither kind changes the leader. */
  addPlain(count: number, wholeDigits: number, scale: number): void {
    if (count === 0) return;
    const { leader } = this;
    this.finite = true;
    this.allAddresses = false;
    if (leader && scale > 0) {
      leader.addShort(count, wholeDigits, scale);
      this.seen[leader === this.point ? 'point' : 'comma'] = true;
    } else {
      this.point.addShort(count, wholeDigits, scale);
      this.comma.addShort(count, wholeDigits, scale);
    }
  }

  add(text: string): boolean {
    const withPoint = this.stated === ',' ? undefined : this.point.add(text);
    const withComma = this.stated === '.' ? undefined : this.comma.add(text);
    const number = withPoint ?? withComma;
    if (number === undefined) return false;
    if (withComma !== undefined && withComma !== number) this.ambiguousExample ??= text;
    this.seen.point ||= text.includes('.');
    this.seen.comma ||= text.includes(',');
    this.seen.space ||= text.includes(' ');
    this.allAddresses &&= /^[12]?\d?\d(\.[0-2]\d\d){3}$/.test(text);
    this.unusual ||= number !== text;
    this.finite ||= /\d/.test(text);
    return true;
  }

  /** Whether it is a long number of which only the digits need counting. Sets `lastParsed` as `digitsAt` does. */
  #isLongNumber(bytes: Uint8Array, start: number, end: number): boolean {
    if (end - start <= SAFE_DIGITS) return false;
    const first = bytes[start] === 0x2d ? start + 1 : start;
    let point = first;
    while (point < end && bytes[point] !== POINT) point++;
    lastParsed.scale = Math.max(0, end - point - 1);
    lastParsed.wholeDigits = bytes[first] === 0x30 ? 0 : point - first;
    if (point < end) return this.leader === this.point && !Number.isNaN(shortestDoubleAt(bytes, start, end));
    const whole = longWholeAt(bytes, start, end);
    return (
      whole !== undefined && ((this.leader ?? this.point).beyondDouble || Number.isSafeInteger(Number(whole)))
    );
  }
}
