import { daysAt, found, microsAt } from './byte-values.js';
import { COMMON_DATE_PATTERNS, toIsoTime } from './date-pattern.js';
import { standardTime, type TimeKind, timeKindOf } from './spelling.js';
import { EMPTY, joinShapes, type Shape } from './value-shape.js';

/** A pattern that has fallen this far behind the best is tried no more. */
const HOPELESS = 16;

/** Reads a column's values as dates and times, in ISO 8601 and in each common spelling. */
export class TimeEvidence {
  /** The first value that needed a pattern. */
  example: string | undefined;
  readonly #kinds = new Set<TimeKind>();
  /** Values that need no guess: ISO 8601, or in a stated pattern. */
  #certain = 0;
  #best = 0;
  #patterns = COMMON_DATE_PATTERNS.map((pattern) => ({ pattern, count: 0 }));

  constructor(private readonly stated: readonly string[]) {}

  /** How many values are times under the best pattern. */
  get count(): number {
    return this.#certain + this.#best;
  }

  get shape(): Shape {
    return [...this.#kinds].reduce<Shape>((shape, kind) => joinShapes(shape, { kind }), EMPTY);
  }

  /** The common patterns that take the most values. More than one means that no value has decided. */
  get leaders(): string[] {
    if (this.#best === 0) return [];
    return this.#patterns.filter(({ count }) => count === this.#best).map(({ pattern }) => pattern);
  }

  /** Takes an ordinary ISO 8601 value. False leaves the value to `add`. */
  addBytes(bytes: Uint8Array, start: number, end: number): boolean {
    const isDate = end - start === 10;
    if (Number.isNaN(isDate ? daysAt(bytes, start) : microsAt(bytes, start, end))) return false;
    if (isDate) this.#kinds.add('date');
    else this.#kinds.add(found.zoned ? 'timestamp' : 'timestamp_ntz');
    this.#certain++;
    return true;
  }

  add(text: string): boolean {
    if (!/\d\d/.test(text)) return false;
    if (this.#note(standardTime(text, this.stated))) {
      this.#certain++;
      return true;
    }
    if (this.stated.length > 0) return false;
    const fitting = this.#patterns.filter(({ pattern }) => this.#note(toIsoTime(text, pattern)));
    if (fitting.length === 0) return false;
    for (const candidate of fitting) this.#best = Math.max(this.#best, ++candidate.count);
    this.#patterns = this.#patterns.filter(({ count }) => count + HOPELESS > this.#best);
    this.example ??= text;
    return true;
  }

  #note(iso: string | undefined): boolean {
    const kind = iso === undefined ? undefined : timeKindOf(iso);
    if (kind) this.#kinds.add(kind);
    return kind !== undefined;
  }
}
