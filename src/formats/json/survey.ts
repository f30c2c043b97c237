// What the records show of their structure, gathered without building any value.

import { MAX_COLUMNS, MAX_DEPTH } from '../../data/schema/limits.js';
import { foldName } from '../../data/schema/types.js';
import {
  EMPTY,
  joinShapes,
  numberShape,
  type Shape,
  shortNumberShape,
  TEXT,
  timeKindOf,
} from '../../data/values/value-shape.js';
import { daysAt, lastParsed, microsAt, POINT } from '../text/byte-values.js';
import { JsonFault, under } from './json-fault.js';
import { Keys } from './keys.js';
import { NON_FINITE_STRINGS } from './scalar-readers.js';
import type { Scanner } from './scanner.js';
import {
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  LETTER_F,
  LETTER_N,
  LETTER_T,
  MINUS,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
} from './syntax.js';

/** Nested objects with more distinct keys than this use them as data, such as ids, and become a map. */
const MAX_STRUCT_FIELDS = 500;
/** Bounds the memory of a survey. It is above MAX_COLUMNS because fields may yet merge into a map. */
const MAX_SURVEYED_KEYS = 20 * MAX_COLUMNS;

/** All the values that were met at one path. */
export class Seen {
  booleans = false;
  numbers: Shape = EMPTY;
  /** `number` if every string is one of NON_FINITE_STRINGS. */
  strings: Shape = EMPTY;
  /** The strings again, as the numbers that they may all spell. Only a survey of `quotedNumbers` has this. */
  quoted: Shape = EMPTY;
  /** Set by any array. */
  elements: Seen | undefined;
  /** Set by any object. */
  objects: SeenObjects | undefined;

  absorb(other: Seen): this {
    this.booleans ||= other.booleans;
    this.numbers = joinShapes(this.numbers, other.numbers);
    this.strings = joinShapes(this.strings, other.strings);
    this.quoted = joinShapes(this.quoted, other.quoted);
    if (other.elements) this.elements = (this.elements ?? new Seen()).absorb(other.elements);
    if (other.objects) {
      this.objects ??= new SeenObjects(true);
      this.objects.absorb(other.objects);
    }
    return this;
  }
}

/** Objects, as fields by key or, once their keys cannot be a struct's, as the values of a map. */
export class SeenObjects {
  readonly fields = new Map<string, Seen>();
  values: Seen | undefined;
  readonly keys = new Keys();
  /** The fields by the codes of `keys`. */
  readonly byCode: Seen[] = [];
  readonly #folded = new Set<string>();

  constructor(readonly nested: boolean) {}

  /** Where the values under this key are gathered. */
  under(key: string): Seen {
    const known = this.values ?? this.fields.get(key);
    if (known) return known;
    const noName = key === '' || this.#folded.has(foldName(key));
    if (this.nested && (noName || this.fields.size === MAX_STRUCT_FIELDS)) return this.#becomeMap();
    if (this.fields.size === MAX_COLUMNS) throw tooManyKeys();
    const field = new Seen();
    this.fields.set(key, field);
    this.#folded.add(foldName(key));
    return field;
  }

  absorb(other: SeenObjects): void {
    if (other.values) this.#becomeMap().absorb(other.values);
    for (const [key, field] of other.fields) this.under(key).absorb(field);
  }

  #becomeMap(): Seen {
    this.values ??= new Seen();
    for (const field of this.fields.values()) this.values.absorb(field);
    this.fields.clear();
    this.byCode.length = 0;
    return this.values;
  }
}

export class Survey {
  readonly columns = new SeenObjects(false);
  numRecords = 0;
  /** The distinct keys at every depth. */
  numKeys = 0;
  /** For each top-level key, how many records from the first on have all had it. */
  readonly #streaks: number[] = [];

  /** A table's numeric column takes numbers in quotes, so with `quotedNumbers` it can grow for them. */
  constructor(private readonly quotedNumbers = false) {}

  /** Takes in the object at the scanner. Taking in the same text twice changes no type. */
  add(scanner: Scanner): void {
    this.#addObject(scanner, this.columns, 0);
    this.numRecords++;
  }

  /** The top-level keys that some records lack. */
  get unevenKeys(): string[] {
    return this.columns.keys.names.filter((_, code) => this.#streaks[code] < this.numRecords);
  }

  /** Counts records that were surveyed elsewhere, and that lack none but the `unevenKeys`. */
  countRecords(count: number): void {
    for (const [code, streak] of this.#streaks.entries())
      if (streak >= this.numRecords) this.#streaks[code] = this.numRecords + count;
    this.numRecords += count;
  }

  #addObject(scanner: Scanner, objects: SeenObjects, depth: number): void {
    scanner.at++;
    if (scanner.take(CLOSE_OBJECT)) return;
    let code = -1;
    do {
      if (objects.values) {
        scanner.readKey();
        this.#addValue(scanner, objects.values, depth + 1);
        continue;
      }
      code = objects.keys.read(scanner, code);
      if (depth === 0) this.#lengthenStreak(code);
      try {
        this.#addValue(scanner, objects.byCode[code] ?? this.#newField(objects, code), depth + 1);
      } catch (error) {
        throw under(error, objects.keys.names[code]);
      }
    } while (scanner.more(CLOSE_OBJECT));
  }

  /** A record that the text cuts short comes again, and counts only once. */
  #lengthenStreak(code: number): void {
    this.#streaks[code] ??= 0;
    if (this.#streaks[code] === this.numRecords) this.#streaks[code]++;
  }

  #newField(objects: SeenObjects, code: number): Seen {
    if (++this.numKeys > MAX_SURVEYED_KEYS) throw tooManyKeys();
    const field = objects.under(objects.keys.names[code]);
    if (!objects.values) objects.byCode[code] = field;
    return field;
  }

  #addValue(scanner: Scanner, seen: Seen, depth: number): void {
    const byte = scanner.peek();
    if (byte === QUOTE) {
      scanner.readString();
      if (this.quotedNumbers && seen.quoted.kind !== 'string')
        seen.quoted = joinShapes(seen.quoted, numberShape(scanner.tokenText()) ?? TEXT);
      if (seen.strings !== TEXT)
        seen.strings = joinShapes(
          seen.strings,
          stringShape(scanner.token, scanner.tokenStart, scanner.tokenEnd),
        );
    } else if (byte === LETTER_N) scanner.readNull();
    else if (byte === LETTER_T || byte === LETTER_F) {
      scanner.readBoolean();
      seen.booleans = true;
    } else if (byte !== OPEN_OBJECT && byte !== OPEN_ARRAY) {
      scanner.readNumber();
      seen.numbers = joinShapes(seen.numbers, shapeOfNumber(scanner));
    } else if (depth > MAX_DEPTH) throw JsonFault.tooDeep();
    else if (byte === OPEN_OBJECT) {
      seen.objects ??= new SeenObjects(true);
      this.#addObject(scanner, seen.objects, depth);
    } else {
      seen.elements ??= new Seen();
      scanner.at++;
      if (scanner.take(CLOSE_ARRAY)) return;
      do this.#addValue(scanner, seen.elements, depth + 1);
      while (scanner.more(CLOSE_ARRAY));
    }
  }
}

export function stringShape(token: Buffer, tokenStart: number, tokenEnd: number): Shape {
  if (tokenEnd - tokenStart === 10 && !Number.isNaN(daysAt(token, tokenStart))) return { kind: 'date' };
  if (!Number.isNaN(microsAt(token, tokenStart, tokenEnd)))
    return { kind: lastParsed.zoned ? 'timestamp' : 'timestamp_ntz' };
  const text = token.toString('utf8', tokenStart, tokenEnd);
  if (NON_FINITE_STRINGS.includes(text)) return numberShape(text) ?? TEXT;
  const kind = timeKindOf(text);
  return kind ? { kind } : TEXT;
}

function shapeOfNumber(scanner: Scanner): Shape {
  const { token, tokenStart, tokenEnd, number, whole } = scanner;
  if (Number.isNaN(number) || Object.is(number, -0)) return numberShape(scanner.tokenText()) ?? TEXT;
  const first = token[tokenStart] === MINUS ? tokenStart + 1 : tokenStart;
  let point = first;
  while (point < tokenEnd && token[point] !== POINT) point++;
  return shortNumberShape(Math.abs(number) < 1 ? 0 : point - first, whole ? 0 : tokenEnd - point - 1);
}

function tooManyKeys(): JsonFault {
  return new JsonFault(
    'LIMIT_EXCEEDED',
    `the keys are over the limit of ${MAX_COLUMNS} columns`,
    'Put keys that are data into a nested object, which can be a map.',
  );
}
