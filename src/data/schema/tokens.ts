import { LakesinkError } from '../../errors.js';

export interface Token {
  /** A `name` was in backticks or double quotes, and a `string` in single quotes. */
  readonly kind: 'word' | 'name' | 'string' | 'number' | 'symbol' | 'end';
  readonly text: string;
  readonly position: number;
}

const TOKEN =
  /(?<number>(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?(?![\p{L}\p{N}_]))|(?<word>[\p{L}\p{N}_][\p{L}\p{M}\p{N}_]*)|(?<symbol><=|>=|<>|!=|==|[^\s`'"])/iuy;

/** A cursor over the words and symbols of a schema, a condition or a list of partition columns. */
export class Tokens {
  #next: Token;
  #position = 0;

  /** `what` names the text in errors: "schema", "condition". */
  constructor(
    private readonly source: string,
    private readonly what: string,
  ) {
    this.#next = this.#scan();
  }

  peek(): Token {
    return this.#next;
  }

  take(): Token {
    const token = this.#next;
    this.#next = this.#scan();
    return token;
  }

  /** Whether this symbol, or this lower-case keyword in any case, comes next. */
  at(text: string): boolean {
    const { kind, text: next } = this.#next;
    return (kind === 'word' || kind === 'symbol') && next.toLowerCase() === text;
  }

  accept(text: string): boolean {
    if (!this.at(text)) return false;
    this.take();
    return true;
  }

  expect(text: string): void {
    if (!this.accept(text)) this.fail(`"${text}"`);
  }

  expectEnd(expected: string): void {
    if (this.#next.kind !== 'end') this.fail(expected);
  }

  name(): string {
    if (this.#next.kind !== 'word' && this.#next.kind !== 'name') this.fail('a column name');
    return this.take().text;
  }

  wholeNumber(): number {
    if (this.#next.kind !== 'number' || !/^\d+$/.test(this.#next.text)) this.fail('a whole number');
    return Number(this.take().text);
  }

  /** One or more items with commas between. */
  list<T>(item: () => T): T[] {
    const items = [item()];
    while (this.accept(',')) items.push(item());
    return items;
  }

  fail(expected: string, hint = ''): never {
    const { kind, text, position } = this.#next;
    const found = kind === 'end' ? 'it ends there' : `found ${JSON.stringify(text)}`;
    throw this.#error(position, `expected ${expected}, but ${found}. ${hint}`.trimEnd());
  }

  #error(position: number, problem: string): LakesinkError {
    const from = Math.max(0, position - 60);
    const excerpt = `${from > 0 ? '…' : ''}${this.source.slice(from, position + 60)}`;
    return new LakesinkError(
      'INVALID_ARGUMENT',
      `Cannot read the ${this.what} ${JSON.stringify(excerpt)} at character ${position + 1}: ${problem}`,
    );
  }

  #scan(): Token {
    const { source } = this;
    while (/\s/.test(source.charAt(this.#position))) this.#position++;
    const position = this.#position;
    if (position === source.length) return { kind: 'end', text: '', position };
    TOKEN.lastIndex = position;
    const groups = TOKEN.exec(source)?.groups;
    if (!groups) return this.#scanQuoted(position);
    this.#position = TOKEN.lastIndex;
    const kind = groups.number ? 'number' : groups.word ? 'word' : 'symbol';
    return { kind, text: source.slice(position, this.#position), position };
  }

  #scanQuoted(position: number): Token {
    const { source } = this;
    const quote = source[position];
    let end = source.indexOf(quote, position + 1);
    while (end >= 0 && source[end + 1] === quote) end = source.indexOf(quote, end + 2);
    if (end < 0) throw this.#error(position, `the ${quote} is never closed.`);
    this.#position = end + 1;
    const text = source.slice(position + 1, end).replaceAll(quote + quote, quote);
    return { kind: quote === "'" ? 'string' : 'name', text, position };
  }
}
