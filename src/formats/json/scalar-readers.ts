import { BytesBuilder } from '../../data/builders/bytes-builder.js';
import type { ColumnBuilder } from '../../data/builders/column-builder.js';
import { Float64Builder, Int64Builder } from '../../data/builders/fixed-builders.js';
import { type DataType, formatType, type ScalarType } from '../../data/types.js';
import { appenderFor } from '../text/appenders.js';
import { isNumeric } from '../text/spelling.js';
import { JsonFault } from './json-fault.js';
import type { Scanner } from './scanner.js';
import { LETTER_F, LETTER_T, OPEN_ARRAY, OPEN_OBJECT, QUOTE } from './syntax.js';

/** Appends the value at the scanner, which is not null. `byte` is its first. */
export type ValueReader = (scanner: Scanner, byte: number) => void;

/** The strings that stand for numbers which JSON has no digits for. */
export const NON_FINITE_STRINGS = ['NaN', 'Infinity', '-Infinity'];

/**
 * A type that was `inferred` takes only values that would have led to it. One that was declared also
 * takes a number or a boolean in quotes, and as a string it takes the JSON of any value.
 */
export function scalarReader(type: ScalarType, builder: ColumnBuilder, inferred: boolean): ValueReader {
  if (type.kind === 'string' && builder instanceof BytesBuilder) {
    return (scanner, byte) => {
      if (byte === QUOTE) {
        scanner.readString();
        builder.appendBytes(scanner.token, scanner.tokenStart, scanner.tokenEnd);
      } else if (inferred) throw misfit(scanner, scanner.at, type, inferred);
      else builder.appendString(scanner.readAsText());
    };
  }
  if (isNumeric(type)) return numberReader(type, builder, inferred);
  const appender = appenderFor(type, builder, { inferred });
  const isBoolean = type.kind === 'boolean';
  return (scanner, byte) => {
    const start = scanner.at;
    if (isBoolean && (byte === LETTER_T || byte === LETTER_F)) {
      builder.append(scanner.readBoolean());
      return;
    }
    if (byte !== QUOTE || (isBoolean && inferred)) throw misfit(scanner, start, type, inferred);
    scanner.readString();
    if (!appender.append(scanner.token, scanner.tokenStart, scanner.tokenEnd))
      throw misfit(scanner, start, type, inferred);
  };
}

/** The fault of the value at `start`, which its type cannot hold. */
export function misfit(scanner: Scanner, start: number, type: DataType, inferred: boolean): JsonFault {
  scanner.at = start;
  const json = scanner.readAsText();
  const shown = (json.length > 80 ? `${json.slice(0, 80).toWellFormed()}…` : json).replace(
    /\p{Cc}/gu,
    (control) => `\\u00${control.charCodeAt(0).toString(16)}`,
  );
  if (inferred)
    return new JsonFault('SCHEMA_OUTGROWN', `${shown} does not fit the inferred type, ${formatType(type)}`);
  return new JsonFault(
    'INVALID_VALUE',
    `${shown} does not fit ${formatType(type)}`,
    'Correct the value or the type.',
  );
}

export function startsNumber(byte: number): boolean {
  return (
    byte !== QUOTE && byte !== LETTER_T && byte !== LETTER_F && byte !== OPEN_OBJECT && byte !== OPEN_ARRAY
  );
}

function numberReader(type: ScalarType, builder: ColumnBuilder, inferred: boolean): ValueReader {
  const appender = appenderFor(type, builder, { inferred });
  const appendToken = (scanner: Scanner, start: number): void => {
    if (!appender.append(scanner.token, scanner.tokenStart, scanner.tokenEnd))
      throw misfit(scanner, start, type, inferred);
  };
  const readAny: ValueReader = (scanner, byte) => {
    const start = scanner.at;
    if (startsNumber(byte)) scanner.readNumber();
    else {
      if (byte === QUOTE) scanner.readString();
      const taken = byte === QUOTE && (!inferred || NON_FINITE_STRINGS.includes(scanner.tokenText()));
      if (!taken) throw misfit(scanner, start, type, inferred);
    }
    appendToken(scanner, start);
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
