import type { ReaderWarnings } from '../../connector/reader-warnings.js';
import { BytesBuilder } from '../../data/batches/builders/bytes-builder.js';
import type { ColumnBuilder } from '../../data/batches/builders/column-builder.js';
import { Float64Builder, Int64Builder } from '../../data/batches/builders/fixed-builders.js';
import type { Guide } from '../../data/schema/expected-schema.js';
import { codeAdvice, type Offered, valueAdvice } from '../../data/schema/type-advice.js';
import { type DataType, formatType, isNumeric, type ScalarType } from '../../data/schema/types.js';
import { CORRECT_IT } from '../../data/values/misfit.js';
import {
  assumedUtcWarning,
  codeRefusal,
  guessedTypeWarning,
  storedAsTextWarning,
} from '../../data/values/second-load.js';
import { textShape } from '../../data/values/value-shape.js';
import { appenderFor, zoneWatchingAppender } from '../text/appenders.js';
import { JsonFault } from './json-fault.js';
import type { Scanner } from './scanner.js';
import { LETTER_F, LETTER_T, OPEN_ARRAY, OPEN_OBJECT, QUOTE } from './syntax.js';

/** Appends the value at the scanner, which is not null. `byte` is its first. */
export type ValueReader = (scanner: Scanner, byte: number) => void;

/** The strings that stand for numbers which JSON has no digits for. */
export const NON_FINITE_STRINGS = ['NaN', 'Infinity', '-Infinity'];

/** A place in the records, and whose word its type is. */
export interface ValuePlace {
  readonly path: string;
  /** `unseen` is a string that was inferred from no value at all. */
  readonly typing: 'inferred' | 'unseen' | 'table' | 'declared';
  readonly warnings: ReaderWarnings;
  readonly guide?: Guide;
}

/**
 * An inferred type takes only values that would have led to it. A declared one also takes a number or a
 * boolean in quotes, and as a string it takes the JSON of any value. A table's type is like a declared
 * one, except that it refuses a code for a number, and warns where it changes what a value is.
 */
export function scalarReader(type: ScalarType, builder: ColumnBuilder, place: ValuePlace): ValueReader {
  if (type.kind === 'string' && builder instanceof BytesBuilder) return stringReader(builder, place);
  if (isNumeric(type)) return numberReader(type, builder, place);
  const inferred = place.typing === 'inferred';
  const appender =
    type.kind === 'timestamp' && place.typing === 'table'
      ? zoneWatchingAppender(builder, {}, () => place.warnings.raise(assumedUtcWarning(place.path)))
      : appenderFor(type, builder, { inferred });
  const isBoolean = type.kind === 'boolean';
  return (scanner, byte) => {
    const start = scanner.at;
    if (isBoolean && (byte === LETTER_T || byte === LETTER_F)) {
      builder.append(scanner.readBoolean());
      return;
    }
    if (byte !== QUOTE || (isBoolean && inferred)) throw misfit(scanner, start, type, place);
    scanner.readString();
    if (!appender.append(scanner.token, scanner.tokenStart, scanner.tokenEnd))
      throw misfit(scanner, start, type, place);
  };
}

function stringReader(builder: BytesBuilder, place: ValuePlace): ValueReader {
  const { path, typing, warnings } = place;
  const refusesNested = typing === 'table' && place.guide?.growth === 'types';
  const told = new Set<string>();
  const readOther: ValueReader = (scanner, byte) => {
    const nested = byte === OPEN_OBJECT || byte === OPEN_ARRAY;
    if (typing === 'inferred' || typing === 'unseen' || (refusesNested && nested))
      throw misfit(scanner, scanner.at, { kind: 'string' }, place);
    builder.appendString(scanner.readAsText());
    const kind = kindOfValue(byte);
    if (typing === 'declared' || told.has(kind)) return;
    told.add(kind);
    warnings.raise(storedAsTextWarning(path, kind));
  };
  const read: ValueReader = (scanner, byte) => {
    if (byte !== QUOTE) return readOther(scanner, byte);
    scanner.readString();
    builder.appendBytes(scanner.token, scanner.tokenStart, scanner.tokenEnd);
  };
  if (typing !== 'unseen') return read;
  let proven = false;
  return (scanner, byte) => {
    read(scanner, byte);
    if (!proven) warnings.withdraw(guessedTypeWarning(path));
    proven = true;
  };
}

function kindOfValue(firstByte: number): string {
  if (startsNumber(firstByte)) return 'numbers';
  return firstByte === OPEN_OBJECT ? 'objects' : firstByte === OPEN_ARRAY ? 'arrays' : 'booleans';
}

/** The fault of the value at `start`, which its type cannot hold. */
export function misfit(scanner: Scanner, start: number, type: DataType, place: ValuePlace): JsonFault {
  scanner.at = start;
  const byte = scanner.peek();
  const json = scanner.readAsText();
  const shown = (json.length > 80 ? `${json.slice(0, 80).toWellFormed()}…` : json).replace(
    /\p{Cc}/gu,
    (control) => `\\u00${control.charCodeAt(0).toString(16)}`,
  );
  if (place.typing === 'inferred' || place.typing === 'unseen')
    return new JsonFault('SCHEMA_OUTGROWN', `${shown} does not fit the inferred type, ${formatType(type)}`);
  return new JsonFault(
    'INVALID_VALUE',
    `${shown} does not fit ${formatType(type)}`,
    `${CORRECT_IT} ${valueAdvice(place.guide, place.path, offeredBy(byte, json))}`.trimEnd(),
  );
}

function offeredBy(firstByte: number, json: string): Offered {
  if (firstByte === OPEN_OBJECT || firstByte === OPEN_ARRAY) return { kind: 'nested' };
  if (firstByte === QUOTE) return textShape(json.slice(1, -1));
  return startsNumber(firstByte) ? textShape(json) : { kind: 'boolean' };
}

function startsNumber(byte: number): boolean {
  return (
    byte !== QUOTE && byte !== LETTER_T && byte !== LETTER_F && byte !== OPEN_OBJECT && byte !== OPEN_ARRAY
  );
}

function numberReader(type: ScalarType, builder: ColumnBuilder, place: ValuePlace): ValueReader {
  const { typing } = place;
  const inferred = typing === 'inferred';
  // Without quotes even `12E3` is a number, so all that inference asks is that a bigint be written as one.
  const appender = appenderFor(type, builder, { inferred: inferred && type.kind === 'bigint' });
  const inQuotes = appenderFor(type, builder, { inferred, fromTable: typing === 'table' });
  const appendToken = (scanner: Scanner, start: number): void => {
    if (!appender.append(scanner.token, scanner.tokenStart, scanner.tokenEnd))
      throw misfit(scanner, start, type, place);
  };
  const readAny: ValueReader = (scanner, byte) => {
    const start = scanner.at;
    if (startsNumber(byte)) {
      scanner.readNumber();
      return appendToken(scanner, start);
    }
    if (byte !== QUOTE) throw misfit(scanner, start, type, place);
    scanner.readString();
    const allowed = !inferred || NON_FINITE_STRINGS.includes(scanner.tokenText());
    if (allowed && inQuotes.append(scanner.token, scanner.tokenStart, scanner.tokenEnd)) return;
    const code = typing === 'table' && codeRefusal(type, scanner.tokenText());
    throw code
      ? new JsonFault('INVALID_VALUE', code, codeAdvice(place.guide, place.path))
      : misfit(scanner, start, type, place);
  };

  // The two types that inference gives most often take the number that the scanner has already worked out.
  if (type.kind === 'bigint' && builder instanceof Int64Builder) {
    return (scanner, byte) => {
      if (!startsNumber(byte)) return readAny(scanner, byte);
      scanner.readNumber();
      const { number } = scanner;
      if (scanner.whole && !Number.isNaN(number) && !Object.is(number, -0)) builder.appendNumber(number);
      else appendToken(scanner, scanner.tokenStart);
    };
  }
  if (builder instanceof Float64Builder) {
    return (scanner, byte) => {
      if (!startsNumber(byte)) return readAny(scanner, byte);
      scanner.readNumber();
      if (Number.isNaN(scanner.number)) appendToken(scanner, scanner.tokenStart);
      else builder.appendNumber(scanner.number);
    };
  }
  return readAny;
}
