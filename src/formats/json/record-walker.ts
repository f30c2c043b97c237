import { MAX_RECORD_BYTES } from '../../data/schema/limits.js';
import type { Chunks } from '../text/byte-chunks.js';
import { CR, LF, LineCounter } from '../text/lines.js';
import { JsonFault } from './json-fault.js';
import { literalOf } from './literal.js';
import { Scanner } from './scanner.js';
import { CLOSE_ARRAY, CLOSE_OBJECT, OPEN_ARRAY, OPEN_OBJECT } from './syntax.js';

/** What is done with each record. */
export interface RecordVisitor {
  /** While the input goes on, the walk waits until it has this many bytes of text. */
  readonly gatherBytes?: number;
  /**
   * Reads one or more whole records at once, and gives true, after which the walk pauses. If it gives false
   * it has read nothing, and the text so far is visited one record at a time.
   */
  visitMany?(scanner: Scanner, inArray: boolean): boolean;
  /** Reads the object at the scanner, or throws a JsonFault. Gives true to have the walk pause after it. */
  visit(scanner: Scanner): boolean;
  /** Takes back a visit that threw. The record may be visited again, when more of it has come. */
  undo(): void;
  /** Gives true if the walk should go on past this bad record. */
  excuse(fault: JsonFault, record: string): boolean;
}

/** Outside any array, before an array's first item, before a later one, or after one. */
type Position = 'outside' | 'first' | 'next' | 'after';

/** A byte-order mark where files were joined, and the record separator of RFC 7464. */
const IGNORED = ['\uFEFF', '\x1e'].map(literalOf);
/** Above this, a record that is cut short waits for as much again, so that it is not parsed once for each chunk. */
const LONG_RECORD = 64 << 10;
/** A pause lets bad records be written out, even where there is no good one. */
const EXCUSED_PER_PAUSE = 1000;

/**
 * Finds the records in objects that follow one another, as in JSON Lines, or in arrays of objects.
 * Nothing looks for a record's end beforehand: one that the text cuts short is undone and read again.
 */
export class RecordWalker {
  readonly #scanner = new Scanner();
  #position: Position = 'outside';
  #sawBareObject = false;
  #ended = false;
  #excused = 0;
  #oneAtATime = false;
  /** Where the current step began. */
  #start = 0;
  #startLines = 0;

  /**
   * Yields at each pause. Unless the text is `complete`, a last record that it cuts short is left out.
   * After a record that was not excused, another walk starts with that record.
   */
  async *walk(chunks: Chunks, visitor: RecordVisitor, complete = true): AsyncIterable<void> {
    const scanner = this.#scanner;
    const { gatherBytes = 0 } = visitor;
    let wanted = gatherBytes;
    let waiting = false;
    try {
      for await (const chunk of chunks) {
        scanner.feed(chunk);
        this.#oneAtATime = false;
        waiting = scanner.end < wanted;
        if (waiting) continue;
        while (this.#advance(visitor)) yield;
        const pending = scanner.end - scanner.at;
        if (pending > MAX_RECORD_BYTES) throw Object.assign(JsonFault.tooLong(), { line: scanner.lines + 1 });
        wanted = Math.max(
          gatherBytes,
          pending > LONG_RECORD ? Math.min(2 * pending, MAX_RECORD_BYTES + 1) : 0,
        );
      }
    } catch (error) {
      // A fault in the text that waits comes before the input's own.
      if (waiting) while (this.#advance(visitor)) yield;
      throw error;
    }
    this.#ended = complete;
    while (this.#advance(visitor)) yield;
  }

  /** Gives true for a pause, and false when the text so far is used up. */
  #advance(visitor: RecordVisitor): boolean {
    for (;;) {
      try {
        return this.#visitRecords(visitor);
      } catch (error) {
        if (!(error instanceof JsonFault)) throw error;
        visitor.undo();
        if (!this.#passOver(error, visitor)) {
          this.#rewind();
          return false;
        }
        if (++this.#excused % EXCUSED_PER_PAUSE === 0) return true;
      }
    }
  }

  #visitRecords(visitor: RecordVisitor): boolean {
    const scanner = this.#scanner;
    for (;;) {
      const byte = scanner.peek();
      this.#start = scanner.at;
      this.#startLines = scanner.lines;
      if (byte === OPEN_OBJECT && this.#position !== 'after') {
        this.#oneAtATime ||= !visitor.visitMany?.(scanner, this.#position !== 'outside');
        const pause = !this.#oneAtATime || visitor.visit(scanner);
        this.#countRecord();
        if (pause) return true;
      } else if (scanner.at < scanner.end || (this.#ended && this.#position !== 'outside')) {
        this.#readPunctuation();
      } else {
        this.#holdBackCr();
        return false;
      }
    }
  }

  #countRecord(): void {
    if (this.#position === 'outside') this.#sawBareObject = true;
    else this.#position = 'after';
    if (this.#scanner.at - this.#start > MAX_RECORD_BYTES) throw JsonFault.tooLong();
  }

  #readPunctuation(): void {
    const scanner = this.#scanner;
    if (this.#position === 'after') this.#position = scanner.more(CLOSE_ARRAY) ? 'next' : 'outside';
    else if (this.#position === 'first' && scanner.take(CLOSE_ARRAY)) this.#position = 'outside';
    else if (this.#position !== 'outside') throw scanner.unexpected('an object');
    else if (!this.#sawBareObject && scanner.take(OPEN_ARRAY)) this.#position = 'first';
    else if (!IGNORED.some((mark) => scanner.takeLiteral(mark))) throw scanner.unexpected('an object');
  }

  /** A line feed in the next chunk would make one line end with it. */
  #holdBackCr(): void {
    const scanner = this.#scanner;
    if (this.#ended || scanner.bytes[scanner.end - 1] !== CR) return;
    scanner.at--;
    scanner.lines--;
  }

  /** Moves past a bad record that the visitor excuses, or throws. Gives false if only more text can tell. */
  #passOver(first: JsonFault, visitor: RecordVisitor): boolean {
    const scanner = this.#scanner;
    if (!this.#ended && scanner.cutShort) return false;
    first.line = this.#lineOfFault();
    if (first.code === 'LIMIT_EXCEEDED' || this.#position === 'after') throw first;

    const inArray = this.#position !== 'outside';
    const broken = inArray || scanner.bytes[this.#start] === OPEN_OBJECT ? this.#skipRecord() : first;
    if (broken && !this.#ended && scanner.cutShort) return false;
    const fault = first.code === 'MALFORMED_INPUT' ? first : (broken ?? first);
    // In an array, nothing shows where a broken record ends.
    if (broken && inArray) throw fault;
    if (broken && !this.#skipLines()) return false;
    // Before it failed, the parser may have run on into a line that starts another record.
    if (broken && scanner.at < scanner.end && fault.line > scanner.lines) fault.line = this.#startLines + 1;
    if (!visitor.excuse(fault, scanner.bytes.toString('utf8', this.#start, scanner.at).trimEnd())) {
      this.#rewind();
      throw fault;
    }
    if (inArray) this.#position = 'after';
    return true;
  }

  /** Moves past the record if it is valid JSON, and otherwise gives the reason. */
  #skipRecord(): JsonFault | undefined {
    this.#rewind();
    try {
      this.#scanner.skipValue();
      return undefined;
    } catch (error) {
      if (!(error instanceof JsonFault)) throw error;
      error.line = this.#lineOfFault();
      return error;
    }
  }

  /** Moves to the next line that does not look like a part of this record. Gives false if it has not come yet. */
  #skipLines(): boolean {
    const scanner = this.#scanner;
    const { bytes, end } = scanner;
    const startsRecord = (at: number): boolean =>
      startsLine(bytes, at) && bytes[at] > 0x20 && bytes[at] !== CLOSE_OBJECT && bytes[at] !== CLOSE_ARRAY;
    let at = this.#start + 1;
    while (at < end && !startsRecord(at)) at++;
    if (at === end && !this.#ended) return false;
    const counter = new LineCounter();
    counter.add(bytes.subarray(this.#start, at));
    scanner.at = at;
    scanner.lines = this.#startLines + counter.line - 1;
    return true;
  }

  /** A record that was never closed shows only at the next one or at the end, but its own line is the one to mend. */
  #lineOfFault(): number {
    const { bytes, at, end, lines } = this.#scanner;
    const unclosed = at >= end || (bytes[at] === OPEN_OBJECT && startsLine(bytes, at));
    return 1 + (unclosed ? this.#startLines : lines);
  }

  #rewind(): void {
    this.#scanner.at = this.#start;
    this.#scanner.lines = this.#startLines;
  }
}

function startsLine(bytes: Uint8Array, at: number): boolean {
  return bytes[at - 1] === LF || bytes[at - 1] === CR;
}
