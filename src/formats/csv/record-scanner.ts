import { MAX_COLUMNS, MAX_RECORD_BYTES } from '../../data/schema/limits.js';
import type { ScanRules } from '../../kernels/csv.js';
import type { Chunks } from '../text/byte-chunks.js';
import { CR, LF } from '../text/lines.js';
import { CsvFault, QUOTE_ADVICE, UnclosedQuote } from './csv-fault.js';
import { END_MARK } from './footer.js';

/** How text divides into fields. `quote`, `escape` and `comment` are one ASCII character, or empty for none. */
export interface CsvSyntax {
  readonly sep: string;
  readonly quote: string;
  /** Inside quotes, it makes a quote or itself literal. A doubled quote always is. */
  readonly escape?: string;
  readonly comment?: string;
  readonly ignoreLeadingWhiteSpace?: boolean;
  readonly ignoreTrailingWhiteSpace?: boolean;
  /** Passes over Ctrl-Z at the end of the text, and the marks that joining files leaves before a record. */
  readonly skipsMarks?: boolean;
}

/** One scan stays small enough for its bytes to be in the cache when each column comes for them. */
const SCAN_RECORDS = 2048;
const SCAN_FIELDS = 16_384;
/** A record's fields past this many are not kept. It leaves room to see that a row is too wide. */
export const MOST_FIELDS = MAX_COLUMNS + 2;
const SPACE = 0x20;
/** Room after the text for a line feed that stops every search, and for reading a word there. */
const PADDING = 8;

/**
 * Finds records and fields in UTF-8 that is pushed in pieces, without copying a value. LF, CRLF and CR
 * all end a record. What `scan` finds holds until the next `scan` or `push`.
 */
export class RecordScanner {
  bytes: Buffer = Buffer.alloc(PADDING);
  /** How many records the last scan found. */
  count = 0;
  /** Each field's start and end in `bytes`, without its quotes. */
  readonly bounds = new Int32Array(2 * (SCAN_FIELDS + MOST_FIELDS));
  /** For each record, and for the one to come: where it starts in `bounds`, in `bytes`, and its line. */
  readonly heads = new Int32Array(SCAN_RECORDS + 1);
  readonly starts = new Int32Array(SCAN_RECORDS + 1);
  readonly lines = new Float64Array(SCAN_RECORDS + 1);
  /** Where each record ends in `bytes`, before its line end. */
  readonly ends = new Int32Array(SCAN_RECORDS);
  /** The records in which text follows a closing quote. */
  readonly misquoted = new Set<number>();
  /** False if no record of the last scan follows a mark. */
  protected anyMarked = false;

  #view = new DataView(this.bytes.buffer);
  #at = 0;
  #end = 0;
  #dropped = 0;
  #final = false;
  /** Where, past the text, the next value with its escapes undone goes. */
  #scratch = 0;
  /** The size of an unfinished record when it was last scanned. */
  #stalled = 0;
  #quotedLines = 0;
  readonly #sep: Buffer;
  readonly #quote: number;
  readonly #escape: number;
  readonly #comment: number;

  constructor(
    private readonly syntax: CsvSyntax,
    /** The line of the next record. */
    public line = 1,
  ) {
    const code = (character = ''): number => (character === '' ? -1 : character.charCodeAt(0));
    this.#sep = Buffer.from(syntax.sep);
    this.#quote = code(syntax.quote);
    this.#escape = code(syntax.escape || syntax.quote);
    this.#comment = code(syntax.comment);
  }

  /** How many bytes lie before a record of the last scan or, by default, before the next to be found. */
  offsetOf(record?: number): number {
    return this.#dropped + (record === undefined ? this.#at : this.starts[record]);
  }

  widthOf(record: number): number {
    return (this.heads[record + 1] - this.heads[record]) >> 1;
  }

  /** Whether the field that starts at this byte was in quotes. */
  isQuoted(start: number): boolean {
    return start > 0 && this.bytes[start - 1] === this.#quote;
  }

  fieldsOf(record: number): string[] {
    const head = this.heads[record];
    return Array.from({ length: this.widthOf(record) }, (_, field) =>
      this.bytes.toString('utf8', this.bounds[head + 2 * field], this.bounds[head + 2 * field + 1]),
    );
  }

  /** The record as it was written, without its line end. */
  textOf(record: number): string {
    return this.bytes.toString('utf8', this.#afterMarks(this.starts[record]), this.ends[record]);
  }

  /** Whether the record follows a byte-order mark or Ctrl-Z, and so was the first of its own file. */
  hasMark(record: number): boolean {
    return this.#afterMarks(this.starts[record]) > this.starts[record];
  }

  /** Makes the next scan start at a record of the last one. */
  protected resumeAt(record: number): void {
    this.#at = this.starts[record];
    this.line = this.lines[record];
  }

  /** From a place in a value on, the first byte that may start a separator or end a line. It may lie past the value. */
  protected nextStopFrom(at: number): number {
    return nextStop(this.#view, at, Math.imul(this.#sep[0], 0x01010101));
  }

  #afterMarks(start: number): number {
    const { bytes } = this;
    if (!this.syntax.skipsMarks) return start;
    let at = start;
    while (bytes[at] === END_MARK) at++;
    return bytes[at] === 0xef && bytes[at + 1] === 0xbb && bytes[at + 2] === 0xbf ? at + 3 : at;
  }

  push(chunk: Uint8Array): void {
    const kept = this.#end - this.#at;
    const old = this.bytes;
    // The second half is the scratch space, which can never need more than the text does.
    const needed = 2 * (kept + chunk.length + PADDING);
    if (needed > old.length) {
      this.bytes = Buffer.allocUnsafeSlow(needed + (needed >> 1));
      this.#view = new DataView(this.bytes.buffer);
    }
    if (this.#at > 0 || this.bytes !== old) old.copy(this.bytes, 0, this.#at, this.#end);
    this.bytes.set(chunk, kept);
    this.#dropped += this.#at;
    this.#at = 0;
    this.#end = kept + chunk.length;
    this.bytes[this.#end] = LF;
  }

  /** Says that no more text will come, so that a last record needs no line end. */
  finish(): void {
    this.#final = true;
    while (this.syntax.skipsMarks && this.#end > this.#at && this.bytes[this.#end - 1] === END_MARK)
      this.bytes[--this.#end] = LF;
  }

  /** Pushes all of the chunks and then the end. It yields at the end, and whenever `leastBytes` wait to be scanned. */
  async *pushAll(chunks: Chunks, leastBytes = 0): AsyncGenerator<void> {
    try {
      for await (const chunk of chunks) {
        this.push(chunk);
        if (this.#end - this.#at >= leastBytes) yield;
      }
    } catch (error) {
      // A fault in the text that still waits comes before this one.
      yield;
      throw error;
    }
    this.finish();
    yield;
  }

  /** Pushes all of the chunks, and yields after each scan that found records. */
  async *scanAll(chunks: Chunks): AsyncGenerator<void> {
    for await (const _ of this.pushAll(chunks)) while (this.scan()) yield;
  }

  get finished(): boolean {
    return this.#final;
  }

  /** The text that has been pushed, from the next record on. */
  get unscanned(): Buffer {
    return this.bytes.subarray(this.#at, this.#end);
  }

  /** Moves past whole records that the kernels have read. */
  passOver(numBytes: number, numLines: number): void {
    this.#at += numBytes;
    this.line += numLines;
    this.#stalled = 0;
  }

  /** How the kernels must scan to find the same fields, unless they cannot. */
  scanRules(): Omit<ScanRules, 'width' | 'nullValue'> | undefined {
    const { ignoreLeadingWhiteSpace: trimsStart = false, ignoreTrailingWhiteSpace: trimsEnd = false } =
      this.syntax;
    if (trimsStart && this.#sep[0] === SPACE) return undefined;
    const oddStarts = new Uint8Array(256);
    for (const byte of [this.#comment, END_MARK, 0xef]) if (byte >= 0) oddStarts[byte] = 1;
    return { quote: this.#quote, escape: this.#escape, sep: this.#sep, trimsStart, trimsEnd, oddStarts };
  }

  /** A new scanner that judges records as this one does. */
  twin(): RecordScanner {
    return new RecordScanner(this.syntax);
  }

  /** Whether a twin has met something that this one has yet to note. */
  lacksNewsOf(_twin: RecordScanner): boolean {
    return false;
  }

  /** Finds the next whole records. False means that there is none until more is pushed. */
  scan(): boolean {
    const pending = this.#end - this.#at;
    this.count = 0;
    // A huge record is scanned again only when it has doubled, which keeps the work linear.
    const waiting = this.#stalled > 65_536 && pending < 2 * this.#stalled && pending <= MAX_RECORD_BYTES;
    if (pending === 0 || (waiting && !this.#final)) return false;
    this.misquoted.clear();
    this.anyMarked = false;
    this.#scratch = this.#end + PADDING;
    this.#scanRecords();
    if (this.syntax.ignoreTrailingWhiteSpace) this.#trimEnds();
    const first = this.count > 0 ? this.starts[1] - this.starts[0] : this.#end - this.#at;
    if (first > MAX_RECORD_BYTES) throw tooLong(this.lines[0]);
    this.#stalled = this.count > 0 ? 0 : first;
    if (this.#final && this.#stalled > 0) throw new UnclosedQuote(this.line);
    return this.count > 0;
  }

  #scanRecords(): void {
    const { bytes, bounds, heads, starts, ends, lines } = this;
    const view = this.#view;
    const end = this.#end;
    const quote = this.#quote;
    const comment = this.#comment;
    const sep = this.#sep[0];
    const sepLength = this.#sep.length;
    const seps = Math.imul(sep, 0x01010101);
    const skipsSpaces = this.syntax.ignoreLeadingWhiteSpace === true;
    let at = this.#at;
    let line = this.line;
    let count = 0;
    let slot = 0;

    records: for (;;) {
      heads[count] = slot;
      starts[count] = at;
      lines[count] = line;
      if (at >= end || count === SCAN_RECORDS || slot >= 2 * SCAN_FIELDS) break;
      const lastSlot = slot + 2 * (MOST_FIELDS - 1);
      const initial = bytes[at];
      if (initial === 0xef || initial === END_MARK) {
        at = this.#afterMarks(at);
        this.anyMarked = true;
      }
      const isComment = bytes[at] === comment;
      if (isComment) while (bytes[at] !== LF && bytes[at] !== CR) at++;
      let byte = 0;
      for (;;) {
        if (skipsSpaces) while (bytes[at] === SPACE) at++;
        let start = at;
        const quoted = bytes[at] === quote;
        if (quoted) {
          at = this.#scanQuoted(at + 1, slot);
          if (at < 0) break records;
          line += this.#quotedLines;
          start = at;
        }
        for (; ; at++) {
          at = nextStop(view, at, seps);
          byte = bytes[at];
          if (byte === sep ? sepLength === 1 || this.#isSepAt(at) : byte === LF || byte === CR) break;
        }
        if (!quoted) {
          bounds[slot] = start;
          bounds[slot + 1] = at;
        } else if (at > start && !isBlank(bytes, start, at)) {
          this.misquoted.add(count);
        }
        if (byte !== sep) break;
        if (slot < lastSlot) slot += 2;
        at += sepLength;
      }
      // The text may go on with more of this record, or with the LF of a CRLF.
      if (at + (byte === CR ? 1 : 0) >= end && !this.#final) break;
      ends[count] = at;
      at = Math.min(end, at + (byte === CR && bytes[at + 1] === LF ? 2 : 1));
      line++;
      if (isComment) continue;
      slot += 2;
      count++;
    }
    this.misquoted.delete(count); // An unfinished record may end in half of a separator.
    this.count = count;
    this.#at = starts[count];
    this.line = lines[count];
  }

  /** Sets the bounds of the value that starts at `start`. Gives the place after its closing quote, or -1. */
  #scanQuoted(start: number, slot: number): number {
    const { bytes } = this;
    const quote = this.#quote;
    const escaper = this.#escape;
    const quotes = Math.imul(quote, 0x01010101);
    let escaped = false;
    let lines = 0;
    let at = start;
    for (; ; at++) {
      if (escaper === quote) at = nextStop(this.#view, at, quotes);
      if (at >= this.#end) return -1;
      const byte = bytes[at];
      if (byte === quote || byte === escaper) {
        if (bytes[at + 1] === quote || bytes[at + 1] === byte) {
          escaped = true;
          at++;
        } else if (byte === quote) break;
      } else if (byte === LF || (byte === CR && bytes[at + 1] !== LF)) lines++;
    }
    this.#quotedLines = lines;
    this.bounds[slot] = escaped ? this.#scratch + 1 : start;
    this.bounds[slot + 1] = escaped ? this.#unescape(start, at) : at;
    return at + 1;
  }

  /** Copies a value to the scratch space, after a quote for `isQuoted` to find. Gives its end. */
  #unescape(start: number, end: number): number {
    const { bytes } = this;
    const quote = this.#quote;
    const escaper = this.#escape;
    let to = this.#scratch;
    bytes[to++] = quote;
    for (let at = start; at < end; at++) {
      const byte = bytes[at];
      if ((byte === quote || byte === escaper) && (bytes[at + 1] === quote || bytes[at + 1] === byte)) at++;
      bytes[to++] = bytes[at];
    }
    bytes[to] = LF; // It stops a search, as the one after the text does.
    this.#scratch = to;
    return to;
  }

  #isSepAt(at: number): boolean {
    const sep = this.#sep;
    for (let i = 1; i < sep.length; i++) if (this.bytes[at + i] !== sep[i]) return false;
    return true;
  }

  #trimEnds(): void {
    const { bytes, bounds } = this;
    for (let slot = 0; slot < this.heads[this.count]; slot += 2) {
      if (this.isQuoted(bounds[slot])) continue;
      while (bounds[slot + 1] > bounds[slot] && bytes[bounds[slot + 1] - 1] === SPACE) bounds[slot + 1]--;
    }
  }
}

/** The first byte from `at` on that is the one in `wanted`, or is CR or below. It looks at four at a time. */
function nextStop(view: DataView, from: number, wanted: number): number {
  for (let at = from; ; at += 4) {
    const word = view.getInt32(at, true);
    const other = word ^ wanted;
    // A byte that is too small borrows, which sets its top bit. The lowest such bit is never a false one.
    const stops = (((other - 0x01010101) & ~other) | ((word - 0x0e0e0e0e) & ~word)) & 0x80808080;
    if (stops !== 0) return at + ((31 - Math.clz32(stops & (0 - stops))) >> 3);
  }
}

/** Whether there are only spaces and tabs. */
export function isBlank(bytes: Uint8Array, start: number, end: number): boolean {
  for (let at = start; at < end; at++) if (bytes[at] !== SPACE && bytes[at] !== 0x09) return false;
  return true;
}

function tooLong(line: number): CsvFault {
  const reason = `the record is over the limit of ${MAX_RECORD_BYTES >> 20} MB, perhaps because a quote is never closed`;
  return new CsvFault('LIMIT_EXCEEDED', line, reason, QUOTE_ADVICE);
}
