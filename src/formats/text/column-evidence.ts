import type { Options } from '../../data/options.js';
import { isNumeric, type ScalarType } from '../../data/schema/types.js';
import { showValue } from '../../data/values/misfit.js';
import {
  EMPTY,
  joinShapes,
  type Shape,
  TEXT,
  type TimeKind,
  timeKindOf,
} from '../../data/values/value-shape.js';
import type { Tally } from '../../kernels/tally.js';
import { booleanAt, daysAt, lastParsed, microsAt } from './byte-values.js';
import { COMMON_DATE_PATTERNS, compileDatePattern, toIsoTime } from './date-pattern.js';
import { NumberEvidence } from './number-evidence.js';
import { type DecimalMark, isTime, type Spelling, standardTime } from './spelling.js';
import { StrayEvidence } from './stray-evidence.js';

/** A column is text once this many values parse as no type, unless far more of its values do parse. */
const MOST_STRAYS = 32;

/** What the options say of how values are written. */
export function statedSpelling(options: Options): Spelling {
  const datePatterns = ['timestampFormat', 'timestampNTZFormat', 'dateFormat'].flatMap(
    (name) => options.get(name) ?? [],
  );
  for (const pattern of datePatterns) compileDatePattern(pattern);
  return { decimalMark: options.choice('decimalMark', ['.', ',']), datePatterns };
}

/** Hints from other columns and other inputs on how to read a column. */
export interface Surroundings {
  readonly sep?: string;
  /** The mark that the input's other columns agree on. */
  readonly decimalMark?: DecimalMark;
  /** The pattern that the same column has in the other inputs. */
  readonly datePattern?: string;
}

/** How to read a column of one input. */
export interface Verdict {
  readonly shape: Shape;
  readonly spelling: Spelling;
  /** Why the values can be read in two ways, and which option settles it. The shape is then text. */
  readonly doubt?: string;
  /** Something else that the user should hear. */
  readonly remark?: string;
}

/** Gathers what one column's values show: their type, unless it is declared, and how they are spelled. */
export class ColumnEvidence {
  /** No further value can change the verdict. */
  settled: boolean;
  #total = 0;
  #booleans = 0;
  readonly #strays = new StrayEvidence();
  readonly #numbers: NumberEvidence;
  readonly #times: TimeEvidence;
  /** A stated pattern such as yyyyMMdd comes before the number that its values look like. */
  readonly #timesFirst: boolean;

  /** `declared` is the user's type for the column, or the table's if `stated.fromTable` is set. */
  constructor(
    private readonly stated: Spelling,
    private readonly declared?: ScalarType,
  ) {
    this.#numbers = new NumberEvidence(stated.decimalMark);
    this.#times = new TimeEvidence(stated.datePatterns ?? []);
    this.#timesFirst = Boolean(stated.datePatterns?.length);
    this.settled = declared !== undefined && !isNumeric(declared) && !isTime(declared);
  }

  /** Looks at one value that is not null. `line` is for a remark. */
  observe(bytes: Buffer, start: number, end: number, line: number): void {
    this.#total++;
    if (
      !this.#timesFirst &&
      (this.#numbers.addBytes(bytes, start, end) || this.#times.addBytes(bytes, start, end))
    )
      return;
    if (!Number.isNaN(booleanAt(bytes, start, end))) {
      this.#booleans++;
      return;
    }
    const text = bytes.toString('utf8', start, end).trim();
    if (text === '') this.#total--;
    else if (/^(true|false)$/i.test(text)) this.#booleans++;
    else if (!this.#addText(text) && !this.declared) {
      const strays = this.#strays;
      strays.add(text, line);
      this.settled ||= strays.count > MOST_STRAYS && 2 * strays.count > this.#total;
    }
  }

  /** The decimal mark with which a kernel may tally values in place of `observe`, unless it may not. */
  get tallyMark(): number | undefined {
    return this.#timesFirst ? undefined : this.#numbers.plainMark;
  }

  addTally(tally: Tally): void {
    const { wholes, fractions, dates, localTimes, zonedTimes, booleans } = tally;
    this.#total += wholes + fractions + dates + localTimes + zonedTimes + booleans;
    this.#booleans += booleans;
    this.#numbers.addPlain(wholes, tally.digitsOfWholes, 0);
    this.#numbers.addPlain(fractions, tally.digitsOfFractions, tally.scale);
    this.#times.addCertain(dates, 'date');
    this.#times.addCertain(localTimes, 'timestamp_ntz');
    this.#times.addCertain(zonedTimes, 'timestamp');
  }

  /** The decimal mark that this column's values prove. */
  get provenMark(): DecimalMark | undefined {
    const { leader, seen } = this.#numbers;
    if (!leader || !(this.declared ? isNumeric(this.declared) : leader.count === this.#total))
      return undefined;
    return (leader.mark === '.' ? seen.point : seen.comma) ? leader.mark : undefined;
  }

  /** The date pattern that this column's values prove. */
  get provenPattern(): string | undefined {
    const { leaders } = this.#times;
    return leaders.length === 1 ? leaders[0] : undefined;
  }

  conclude(around: Surroundings = {}): Verdict {
    const { declared } = this;
    const numbers = (this.#numbers.leader ?? this.#numbers.point).count;
    const plain = (shape: Shape): Verdict => ({ shape, spelling: this.#spelling() });
    if (declared) {
      if (isNumeric(declared)) return this.#asNumbers(around);
      return isTime(declared) ? this.#asTimes(around) : plain(TEXT);
    }
    if (this.#total === 0) return plain(EMPTY);
    if (this.#booleans === this.#total) return plain({ kind: 'boolean' });
    if (this.#times.count === this.#total) return this.#asTimes(around);
    if (numbers === this.#total && this.#numbers.finite) return this.#asNumbers(around);
    return { ...plain(TEXT), remark: this.#whyStillText(numbers) };
  }

  #addText(text: string): boolean {
    if (!this.#timesFirst) return this.#numbers.add(text) || this.#times.add(text);
    const isTimeText = this.#times.add(text);
    return this.#numbers.add(text) || isTimeText;
  }

  #spelling(found: Spelling = {}): Spelling {
    const inferred = this.declared === undefined;
    return { ...this.stated, inferred, booleanLetters: !inferred, padded: true, ...found };
  }

  #doubt(doubt: string): Verdict {
    return { shape: TEXT, spelling: this.#spelling(), doubt };
  }

  #asTimes({ datePattern }: Surroundings): Verdict {
    const { leaders, shape, example } = this.#times;
    const chosen = leaders.length > 1 ? leaders.filter((pattern) => pattern === datePattern) : leaders;
    if (leaders.length > 1 && chosen.length === 0) {
      const [dayFirst, monthFirst] = leaders.map((pattern) => pattern.replace(/[dM]/g, '$&$&'));
      return this.#doubt(
        `${showValue(example)} may have its day or its month first, and no value decides. ` +
          `Give --input-option dateFormat=${dayFirst} or dateFormat=${monthFirst}.`,
      );
    }
    const remark =
      shape.kind === 'string' && !this.declared
        ? 'it is kept as text, because some of its times have a zone and some have none. Declare it timestamp in --schema to take those as UTC.'
        : undefined;
    return { shape, spelling: this.#spelling(chosen.length > 0 ? { datePatterns: chosen } : {}), remark };
  }

  #asNumbers(around: Surroundings): Verdict {
    const { leader, point, comma, seen, ambiguousExample, unusual, allAddresses } = this.#numbers;
    const read = (decimalMark: DecimalMark | undefined): Verdict => ({
      shape: (decimalMark === ',' ? comma : point).shape,
      spelling: this.#spelling({ decimalMark }),
    });
    const advice =
      'Give --input-option decimalMark=. or decimalMark=, to say which mark comes before a fraction.';
    const doubt = `${showValue(ambiguousExample)} may have a decimal mark or a thousands mark. ${advice}`;
    // Between commas, a decimal comma is rare enough that one column cannot speak for another.
    const usual = around.sep === ',' && around.decimalMark === ',' ? undefined : around.decimalMark;
    if (leader) {
      if (leader === point || this.stated.decimalMark || (this.declared && !this.stated.fromTable))
        return read(leader.mark);
      // Groups of three with no comma in sight may as well be addresses or phone numbers.
      if (!seen.comma) {
        if (usual === ',' && !seen.space && !allAddresses) return read(',');
        // With no mark, a table's column refuses them one by one, but it would take `1.234` for a fraction.
        return this.declared && ambiguousExample !== undefined
          ? this.#doubt(doubt)
          : { shape: TEXT, spelling: this.#spelling() };
      }
      if (around.sep !== ',') return read(',');
      const remark =
        'its values were read as numbers with a decimal comma. If they are lists, give --input-option decimalMark=.';
      if (usual !== '.') return { ...read(','), remark };
      return this.#doubt(
        `its values look like numbers with a decimal comma, but other columns have a point. ${advice}`,
      );
    }
    // With no mark chosen, a later value that needs one is noticed.
    if (ambiguousExample === undefined)
      return read(unusual || this.declared ? (usual ?? (unusual ? '.' : undefined)) : undefined);
    if (seen.comma) return usual ? read(usual) : this.#doubt(doubt);
    if (usual === ',') return this.#doubt(doubt);
    const remark =
      around.sep === ';' && !usual
        ? `${showValue(ambiguousExample)} was read with a decimal point. If that is a thousands mark, give --input-option decimalMark=,`
        : undefined;
    return { ...read(unusual ? '.' : undefined), remark };
  }

  /** Says why a column that is nearly all of one type stays text. */
  #whyStillText(numbers: number): string | undefined {
    const typed = Math.max(numbers, this.#times.count, this.#booleans);
    const kind = typed === numbers ? 'numbers' : typed === this.#booleans ? 'booleans' : 'dates';
    const reason = this.#strays.reason(this.#total, typed, kind);
    return reason && `it is kept as text, because ${reason}`;
  }
}

/** A pattern that has fallen this far behind the best is tried no more. */
const MOST_BEHIND = 16;

/** Reads a column's values as dates and times, in ISO 8601 and in each common spelling. */
class TimeEvidence {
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
    if (isDate) this.addCertain(1, 'date');
    else this.addCertain(1, lastParsed.zoned ? 'timestamp' : 'timestamp_ntz');
    return true;
  }

  addCertain(count: number, kind: TimeKind): void {
    if (count > 0) this.#kinds.add(kind);
    this.#certain += count;
  }

  add(text: string): boolean {
    if (!/\d\d/.test(text)) return false;
    if (this.#note(standardTime(text, this.stated))) {
      this.#certain++;
      return true;
    }
    if (this.stated.length > 0 || text.length < '1/1/2000'.length) return false;
    const fitting = this.#patterns.filter(({ pattern }) => this.#note(toIsoTime(text, pattern)));
    if (fitting.length === 0) return false;
    for (const candidate of fitting) this.#best = Math.max(this.#best, ++candidate.count);
    this.#patterns = this.#patterns.filter(({ count }) => count + MOST_BEHIND > this.#best);
    this.example ??= text;
    return true;
  }

  #note(iso: string | undefined): boolean {
    const kind = iso === undefined ? undefined : timeKindOf(iso);
    if (kind) this.#kinds.add(kind);
    return kind !== undefined;
  }
}
