import { CR, LF } from '../text/lines.js';
import type { CsvLayout } from './detect-layout.js';
import { isBlank, MOST_FIELDS, RecordScanner } from './record-scanner.js';
import { isEmptyRecord, spells } from './row-rules.js';

/** Something among an input's rows of which the user must be told. */
export type Oddity = 'repeatedHeader' | 'joined' | 'comment' | 'keptComment' | 'rowCount' | 'quotedRows';

const WARNINGS: Record<Oddity, (line: number) => string> = {
  repeatedHeader: (line) =>
    `line ${line} repeats the header, as happens when files are joined. Such lines were left out. To keep them, give --input-option header=false.`,
  joined: (line) =>
    `line ${line} has a byte-order mark or Ctrl-Z before it, so another file seems to start there. It was kept as a row. If it is another header, give the files one by one.`,
  comment: (line) =>
    `comments among the rows, as on line ${line}, were left out. If they are rows, give --input-option comment= with no value.`,
  keptComment: (line) =>
    `line ${line} looks like a comment, and was kept as a row. To leave such lines out, give --input-option 'comment=#'.`,
  rowCount: (line) =>
    `line ${line} is a count of the rows, and was left out. Give --input-option skipFooter=<lines> to leave out a footer with no warning.`,
  quotedRows: (line) =>
    `a quote on line ${line} encloses lines that look like rows, and they were read as one value. If quotes mean nothing in this file, give --input-option quote= with no value.`,
};

export function warningAbout(oddity: Oddity, line: number): string {
  return WARNINGS[oddity](line);
}

/** As the shells of SQL Server, PostgreSQL and Oracle end a result. */
const ROW_COUNT = /^\s*(?:\(\d+ (?:rows?|row\(s\))(?: affected)?\)|\d+ rows? selected\.?)\s*$/;
const HASH = 0x23;
const PARENTHESIS = 0x28;
const COMMA = 0x2c;
const SPACE = 0x20;
/** A record may be a repeated header only if its first field is as long as the first name. */
const IF_AS_LONG = 1;
const ALWAYS = 2;

/**
 * Scans the body of an input. It drops the records that are known not to be rows, fits short ones to the
 * header under `padRows`, and notes the first line of each oddity. What it decides of a record depends
 * on that record alone, so any part of a file is read as the whole would be.
 */
export class RowScanner extends RecordScanner {
  readonly #names: readonly Buffer[];
  readonly #sep: Buffer;
  /** For each byte, whether a record that starts with it needs a closer look. */
  readonly #suspects = new Uint8Array(256);
  #original: Int32Array | undefined;

  constructor(
    private readonly layout: CsvLayout,
    line = 1,
    /** The first line on which each oddity was met. */
    readonly oddities = new Map<Oddity, number>(),
  ) {
    super(layout.syntax, line);
    const names = layout.header?.slice(0, 1 + layout.header.findLastIndex((name) => name !== ''));
    this.#names = (names ?? []).map((name) => Buffer.from(name));
    this.#sep = Buffer.from(layout.syntax.sep);
    const [name] = this.#names;
    if (name?.length === 0) this.#suspects.fill(IF_AS_LONG);
    else if (name) this.#suspects[name[0]] = IF_AS_LONG;
    this.#suspects[HASH] = ALWAYS;
    if (layout.width === 1) this.#suspects[PARENTHESIS] = ALWAYS;
  }

  override scan(): boolean {
    while (super.scan()) {
      const first = this.#firstToChange();
      if (first < this.count) this.#rewriteFrom(first);
      if (this.count > 0) return true;
    }
    return false;
  }

  override scanRules(): ReturnType<RecordScanner['scanRules']> {
    const rules = super.scanRules();
    if (!rules) return undefined;
    const oddStarts = rules.oddStarts.map((odd, byte) => odd | Number(this.#suspects[byte] === ALWAYS));
    return { ...rules, oddStarts, firstName: this.#names[0] };
  }

  override twin(): RowScanner {
    return new RowScanner(this.layout);
  }

  override lacksNewsOf(twin: RecordScanner): boolean {
    return (
      twin instanceof RowScanner && [...twin.oddities.keys()].some((oddity) => !this.oddities.has(oddity))
    );
  }

  /** Every record of a plain file passes through here, so each is dismissed with a few comparisons. */
  #firstToChange(): number {
    const { bytes, bounds, heads, lines, count, anyMarked } = this;
    const slots = 2 * this.layout.width;
    const nameLength = this.#names[0]?.length ?? -1;
    const suspects = this.#suspects;
    const anySpanLines = lines[count] - lines[0] > count;
    for (let record = 0, head = 0; record < count; record++, head += slots) {
      if (heads[record + 1] - head !== slots) return record;
      const start = bounds[head];
      const suspicion = suspects[bytes[start]];
      const suspect =
        suspicion === ALWAYS || (suspicion === IF_AS_LONG && bounds[head + 1] - start === nameLength);
      if ((suspect || anyMarked) && this.#isLeftOut(record)) return record;
      if (anySpanLines && lines[record + 1] - lines[record] > 1) this.#checkQuotes(record);
    }
    return count;
  }

  /** Closes up the arrays of the scan over the records that are left out, and widens those that are padded. */
  #rewriteFrom(first: number): void {
    const { bounds, heads, starts, ends, lines, count, misquoted } = this;
    const widths: number[] = [];
    for (let record = first; record < count; record++) {
      const leftOut = this.#isLeftOut(record);
      if (!leftOut && lines[record + 1] - lines[record] > 1) this.#checkQuotes(record);
      widths.push(leftOut ? 0 : this.#fittedWidth(record));
    }
    if (widths.every((width, at) => width === this.widthOf(first + at))) return;

    this.#original ??= new Int32Array(bounds.length);
    const original = this.#original;
    original.set(bounds.subarray(0, heads[count]));
    let [kept, slot, record] = [first, heads[first], first];
    for (; record < count && slot + 2 * widths[record - first] <= bounds.length; record++) {
      const [head, next] = [heads[record], heads[record + 1]];
      const end = slot + 2 * widths[record - first];
      const wasMisquoted = misquoted.delete(record);
      if (end === slot) continue;
      if (wasMisquoted) misquoted.add(kept);
      heads[kept] = slot;
      starts[kept] = starts[record];
      ends[kept] = ends[record];
      lines[kept++] = lines[record];
      for (let from = head; slot < end; from++) bounds[slot++] = from < next ? original[from] : 0;
    }
    // Padded rows take more room, so those that found none wait for the next scan.
    this.resumeAt(record);
    heads[kept] = slot;
    starts[kept] = starts[record];
    lines[kept] = lines[record];
    this.count = kept;
  }

  #isLeftOut(record: number): boolean {
    const { bytes, bounds, heads, layout } = this;
    const start = bounds[heads[record]];
    const width = this.widthOf(record);
    if (this.#repeatsHeader(record)) return this.#note('repeatedHeader', record);
    if (this.hasMark(record)) {
      if (this.textOf(record) === '') return true;
      if (layout.header) this.#note('joined', record);
    }
    if (bytes[start] === HASH && !this.isQuoted(start) && layout.syntax.comment === undefined) {
      const spaced = bytes[start + 1] === SPACE;
      if (layout.commented && (spaced || this.#fittedWidth(record) !== layout.width))
        return this.#note('comment', record);
      if (spaced && this.#fittedWidth(record) === layout.width) this.#note('keptComment', record);
    }
    const mayCount = width === 1 && (bytes[start] === PARENTHESIS || (layout.width > 1 && bytes[start] > CR));
    return mayCount && ROW_COUNT.test(this.textOf(record)) && this.#note('rowCount', record);
  }

  #note(oddity: Oddity, record: number): true {
    if (!this.oddities.has(oddity)) this.oddities.set(oddity, this.lines[record]);
    return true;
  }

  /** In a single column a value may well equal the name, so there it takes a byte-order mark to tell. */
  #repeatsHeader(record: number): boolean {
    const { bytes, bounds } = this;
    const names = this.#names;
    const head = this.heads[record];
    if (names.length === 0 || this.widthOf(record) < names.length) return false;
    for (let column = 0; column < names.length; column++) {
      const slot = head + 2 * column;
      if (!spells(bytes, bounds[slot], bounds[slot + 1], names[column])) return false;
    }
    return this.#isBlankFrom(record, names.length) && (names.length > 1 || this.hasMark(record));
  }

  #isBlankFrom(record: number, column: number): boolean {
    const { bytes, bounds, heads } = this;
    for (let slot = heads[record] + 2 * column; slot < heads[record + 1]; slot += 2)
      if (!isBlank(bytes, bounds[slot], bounds[slot + 1])) return false;
    return true;
  }

  #fittedWidth(record: number): number {
    const { width, padRows } = this.layout;
    const found = this.widthOf(record);
    if (!padRows || found === width || found >= MOST_FIELDS || isEmptyRecord(this, record)) return found;
    return this.#isBlankFrom(record, width) ? width : found;
  }

  /** A stray quote that another happens to close turns all the rows between them into one value. */
  #checkQuotes(record: number): void {
    if (this.oddities.has('quotedRows') || this.#fittedWidth(record) !== this.layout.width) return;
    const { bounds } = this;
    for (let column = 0, slot = this.heads[record]; slot < this.heads[record + 1]; column++, slot += 2) {
      if (this.isQuoted(bounds[slot]) && this.#holdsRows(bounds[slot], bounds[slot + 1], column))
        this.#note('quotedRows', record);
    }
  }

  /** Whether a value's first line ends a row and its last starts one, or most lines between are whole rows. */
  #holdsRows(start: number, end: number, column: number): boolean {
    const { bytes } = this;
    const { width, padRows, syntax } = this.layout;
    const sep = this.#sep;
    const initial = sep[0];
    // In prose a space follows each comma, so at least one must have none.
    let tight = initial !== COMMA || syntax.ignoreLeadingWhiteSpace === true;
    let lineStart = start;
    let seps = 0;
    let firstSeps = -1;
    let inner = 0;
    let rows = 0;
    for (let at = this.nextStopFrom(start); at < end; at = this.nextStopFrom(at + 1)) {
      const byte = bytes[at];
      if (byte === initial && (sep.length === 1 || spells(bytes, at, at + sep.length, sep))) {
        seps++;
        at += sep.length - 1;
        tight ||= bytes[at + 1] !== SPACE;
      } else if (byte === LF || byte === CR) {
        if (firstSeps < 0) firstSeps = seps;
        else if (at > lineStart) {
          inner++;
          if (seps === width - 1 || (padRows && seps > 0 && seps < width)) rows++;
        }
        lineStart = at + 1;
        seps = 0;
      }
    }
    if (firstSeps < 0 || !(tight || width === 1)) return false;
    const endsFit = seps === column && (padRows || firstSeps === width - 1 - column);
    return endsFit || (rows > 0 && 2 * rows >= inner);
  }
}
