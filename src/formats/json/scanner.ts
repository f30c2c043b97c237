import { MAX_DEPTH, MAX_RECORD_BYTES } from '../../data/schema/limits.js';
import { showValue } from '../../data/values/misfit.js';
import { POINT, POWERS_OF_TEN, SAFE_DIGITS } from '../text/byte-values.js';
import { CR, LF } from '../text/lines.js';
import { escapedCode, storeUtf8 } from './escapes.js';
import { JsonFault } from './json-fault.js';
import { type Literal, literalOf } from './literal.js';
import {
  BACKSLASH,
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COLON,
  COMMA,
  LETTER_F,
  LETTER_N,
  LETTER_T,
  MINUS,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
  ZERO,
} from './syntax.js';

/** Zero bytes follow the text. Nothing in JSON goes on past one, so no loop needs to look for the end. */
const PADDING = 8;
/**
 * A record of this many bytes gets room for the longest one at once. Memory that is never written costs
 * nothing, while each buffer that is outgrown stays until it is collected.
 */
const HUGE_RECORD = 4 << 20;
const NULL = 0x6c6c756e;
const TRUE = 0x65757274;
const ALSE = 0x65736c61;
/** Not JSON, but Python and others write them, and they can mean only one thing. */
const NON_FINITE = ['NaN', 'Infinity', '-Infinity'].map(literalOf);

/** Reads the tokens of JSON from UTF-8. It keeps the last string or number in its fields, and allocates nothing. */
export class Scanner {
  bytes: Buffer = Buffer.alloc(PADDING);
  view = new DataView(this.bytes.buffer);
  at = 0;
  end = 0;
  /** How many line ends lie before `at`. */
  lines = 0;

  /** The last string, with its escapes undone, or the last number, is `token[tokenStart..tokenEnd]`. */
  token: Buffer = this.bytes;
  tokenStart = 0;
  tokenEnd = 0;
  /** The last number's value if that is sure to be what its digits say, or else NaN. */
  number = Number.NaN;
  /** Whether the last number has no point and no exponent. */
  whole = false;

  #unescaped: Buffer = Buffer.alloc(0);

  /** Drops the text before `at`, and adds more after the rest. */
  feed(chunk: Uint8Array): void {
    const kept = this.end - this.at;
    const size = kept + chunk.length + PADDING;
    const old = this.bytes;
    if (size > old.length) {
      const spare = kept >= HUGE_RECORD ? MAX_RECORD_BYTES : Math.max(kept, size >> 3);
      this.bytes = Buffer.allocUnsafeSlow(size + spare);
      this.view = new DataView(this.bytes.buffer);
    }
    if (this.at > 0 || old !== this.bytes) old.copy(this.bytes, 0, this.at, this.end);
    this.bytes.set(chunk, kept);
    this.at = 0;
    this.end = size - PADDING;
    this.bytes.fill(0, this.end, size);
  }

  /** Starts again on other text. */
  load(text: Uint8Array): void {
    this.at = this.end;
    this.lines = 0;
    this.feed(text);
  }

  /** Moves past white space, and tells whether that was all. */
  exhausted(): boolean {
    return this.peek() === 0 && this.at === this.end;
  }

  /** Moves past white space, and gives the next byte. */
  peek(): number {
    const byte = this.bytes[this.at];
    return byte > 0x20 ? byte : this.#skipSpace();
  }

  /** Moves past the next byte if it is this one. */
  take(byte: number): boolean {
    if (this.peek() !== byte) return false;
    this.at++;
    return true;
  }

  /** Moves past exactly this text, if it is next. */
  takeLiteral({ words, length }: Literal): boolean {
    const { view, at } = this;
    if (at + length > this.end) return false;
    const last = (length - 1) >> 2;
    for (let i = 0; i < last; i++) if (view.getInt32(at + 4 * i, true) !== words[i]) return false;
    if ((view.getInt32(at + 4 * last, true) ^ words[last]) << (-8 * length) !== 0) return false;
    this.at = at + length;
    return true;
  }

  /** After a member or an item: gives true for a comma, and false for the bracket that closes. */
  more(close: number): boolean {
    const byte = this.peek();
    if (byte !== COMMA && byte !== close) throw this.unexpected(`',' or '${String.fromCharCode(close)}'`);
    this.at++;
    return byte === COMMA;
  }

  /** Reads a key, which becomes the token, and its colon. */
  readKey(skipping = false): void {
    if (this.peek() !== QUOTE) throw this.unexpected('a key in double quotes');
    this.readString(skipping);
    if (!this.take(COLON)) throw this.unexpected("':'");
  }

  // Each of the next four starts at its value's first byte.

  readNull(): void {
    if (this.view.getInt32(this.at, true) !== NULL) throw this.unexpected('a value');
    this.at += 4;
  }

  readBoolean(): boolean {
    const value = this.view.getInt32(this.at, true) === TRUE;
    if (!value && (this.bytes[this.at] !== LETTER_F || this.view.getInt32(this.at + 1, true) !== ALSE)) {
      throw this.unexpected('a value');
    }
    this.at += value ? 4 : 5;
    return value;
  }

  /** Half of a surrogate pair is valid JSON, but has no UTF-8. It is a fault unless `skipping`. */
  readString(skipping = false): void {
    const start = this.at + 1;
    const stop = this.#endOfPlain(start);
    if (this.bytes[stop] !== QUOTE) {
      this.#readEscaped(start, stop, skipping);
      return;
    }
    this.#setToken(this.bytes, start, stop);
    this.at = stop + 1;
  }

  readNumber(): void {
    const { bytes, at: start } = this;
    const first = bytes[start] === MINUS ? start + 1 : start;
    let at = first;
    let digits = 0;
    for (let digit = bytes[at] - ZERO; digit >= 0 && digit <= 9; digit = bytes[++at] - ZERO) {
      digits = digits * 10 + digit;
    }
    if (at === first) {
      this.#readNonFinite();
      return;
    }
    if (bytes[first] === ZERO && at > first + 1) throw this.unexpected('a number with no leading zero');
    const point = at;
    if (bytes[at] === POINT) {
      for (let digit = bytes[++at] - ZERO; digit >= 0 && digit <= 9; digit = bytes[++at] - ZERO) {
        digits = digits * 10 + digit;
      }
      if (at === point + 1) throw this.unexpected('a value');
      // Up to fifteen digits are exact, and so is their power of ten: one division rounds correctly.
      digits = at - first <= SAFE_DIGITS + 1 ? digits / POWERS_OF_TEN[at - point - 1] : Number.NaN;
    } else if (at - first > SAFE_DIGITS) digits = Number.NaN;
    if ((bytes[at] | 0x20) === 0x65) {
      at = this.#endOfExponent(at + 1);
      digits = Number.NaN;
    }
    this.number = first === start ? digits : -digits;
    this.whole = at === point;
    this.#setToken(bytes, start, at);
    this.at = at;
    // The rest of its digits may be in the next chunk.
    if (at === this.end) throw this.unexpected('more after a number');
  }

  /** Checks one value of any kind, and moves past it. */
  skipValue(depth = 0): void {
    const byte = this.peek();
    if (byte === QUOTE) this.readString(true);
    else if (byte === LETTER_N) this.readNull();
    else if (byte === LETTER_T || byte === LETTER_F) this.readBoolean();
    else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) this.#skipNested(byte === OPEN_OBJECT, depth);
    else this.readNumber();
  }

  tokenText(): string {
    return this.token.toString('utf8', this.tokenStart, this.tokenEnd);
  }

  /** Reads a value of any kind, and gives its JSON with no white space between tokens. */
  readAsText(): string {
    const start = this.at;
    this.skipValue(1);
    return withoutSpace(this.bytes.subarray(start, this.at));
  }

  /** Whether the token at `at` runs up to the end of the text, so that more text could mend a fault in it. */
  get cutShort(): boolean {
    let { at } = this;
    while (at < this.end && /[\w.+\\-]/.test(String.fromCharCode(this.bytes[at]))) at++;
    return at >= this.end;
  }

  /** The error for the text at `at`. */
  unexpected(expected: string): JsonFault {
    const text = this.bytes.toString('utf8', this.at, Math.min(this.at + 24, this.end)).split(/[\r\n]/)[0];
    const found = this.at >= this.end ? 'the end of the input' : text ? showValue(text) : 'a line break';
    return new JsonFault('MALFORMED_INPUT', `expected ${expected}, and found ${found}`, this.#habit(text));
  }

  /** Advice for what people often put into JSON by hand. */
  #habit(text: string): string | undefined {
    if (/^(\/[/*]|#)/.test(text)) return 'JSON has no comments, so remove this one.';
    if (text.startsWith('```')) return 'Remove the Markdown fence around the JSON.';
    if (text.startsWith("'")) return 'JSON takes double quotes only.';
    const before = this.bytes.toString('latin1', Math.max(0, this.at - 80), this.at);
    return /^[\]}]/.test(text) && /,\s*$/.test(before) ? 'Remove the comma before it.' : undefined;
  }

  #setToken(bytes: Buffer, start: number, end: number): void {
    this.token = bytes;
    this.tokenStart = start;
    this.tokenEnd = end;
  }

  #readNonFinite(): void {
    const start = this.at;
    if (!NON_FINITE.some((literal) => this.takeLiteral(literal))) throw this.unexpected('a value');
    this.#setToken(this.bytes, start, this.at);
    this.number = Number.NaN;
    this.whole = false;
  }

  #skipSpace(): number {
    const { bytes } = this;
    let { at } = this;
    let byte = bytes[at];
    for (; byte === 0x20 || byte === LF || byte === CR || byte === 0x09; byte = bytes[++at]) {
      if (byte === LF || (byte === CR && bytes[at + 1] !== LF)) this.lines++;
    }
    this.at = at;
    return byte;
  }

  #skipNested(keyed: boolean, depth: number): void {
    if (depth > MAX_DEPTH) throw JsonFault.tooDeep();
    const close = keyed ? CLOSE_OBJECT : CLOSE_ARRAY;
    this.at++;
    if (this.take(close)) return;
    do {
      if (keyed) this.readKey(true);
      this.skipValue(depth + 1);
    } while (this.more(close));
  }

  #endOfExponent(start: number): number {
    const { bytes } = this;
    const first = bytes[start] === MINUS || bytes[start] === 0x2b ? start + 1 : start;
    let at = first;
    while (bytes[at] >= ZERO && bytes[at] <= ZERO + 9) at++;
    if (at === first) throw this.unexpected('a value');
    return at;
  }

  /** The place of the next quote, backslash or control character. It looks at four bytes at a time. */
  #endOfPlain(start: number): number {
    const { view } = this;
    for (let at = start; ; at += 4) {
      const word = view.getInt32(at, true);
      const borrows =
        (word - 0x20202020) | ((word ^ 0x22222222) - 0x01010101) | ((word ^ 0x5c5c5c5c) - 0x01010101);
      const found = borrows & ~word & 0x80808080;
      if (found !== 0) return at + ((31 - Math.clz32(found & -found)) >> 3);
    }
  }

  #readEscaped(start: number, firstStop: number, skipping: boolean): void {
    const { bytes } = this;
    // No escape is shorter than what it stands for.
    if (this.#unescaped.length < bytes.length) this.#unescaped = Buffer.allocUnsafeSlow(bytes.length);
    const text = this.#unescaped;
    let length = 0;
    for (let from = start, stop = firstStop; ; stop = this.#endOfPlain(from)) {
      while (from < stop) text[length++] = bytes[from++];
      this.at = stop;
      if (bytes[stop] === QUOTE) break;
      if (bytes[stop] !== BACKSLASH) throw this.unexpected('the quote that closes a string');
      const code = escapedCode(bytes, stop);
      if (code < 0) throw this.unexpected('an escape such as \\n, \\\\ or \\u00e9');
      if (code >= 0xd800 && code <= 0xdfff && !skipping) throw JsonFault.halfPair(code);
      length = storeUtf8(text, length, code);
      from += code > 0xffff ? 12 : bytes[stop + 1] === 0x75 ? 6 : 2;
    }
    this.#setToken(text, 0, length);
    this.at++;
  }
}

function withoutSpace(json: Buffer): string {
  if (!json.some((byte) => byte <= 0x20)) return json.toString();
  const kept = Buffer.allocUnsafe(json.length);
  let length = 0;
  for (let at = 0, quoted = false; at < json.length; at++) {
    const byte = json[at];
    if (quoted || byte > 0x20) kept[length++] = byte;
    if (byte === BACKSLASH) kept[length++] = json[++at];
    else if (byte === QUOTE) quoted = !quoted;
  }
  return kept.toString('utf8', 0, length);
}
