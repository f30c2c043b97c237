import type { ScalarType } from '../schema/types.js';
import { formatDate, formatTimestamp, MICROS_PER_DAY, parseDate, parseTimestamp } from './calendar.js';
import type { Scalar } from './cell.js';
import { formatDecimal, formatFloating, parseDecimal, parseFloating } from './numbers.js';

/** The width of each type of whole number. */
export const INTEGER_BITS = { tinyint: 8, smallint: 16, int: 32, bigint: 64 } as const;

/** A value's standard text: ISO 8601 for times, and base64 for binary. `parseScalar` reads it back exactly. */
export function formatScalar(type: ScalarType, value: Scalar): string {
  if (value instanceof Uint8Array) return Buffer.from(value).toString('base64');
  switch (type.kind) {
    case 'float':
    case 'double':
      return formatFloating(Number(value), type.kind);
    case 'decimal':
      return formatDecimal(BigInt(value), type.scale);
    case 'date':
      return formatDate(Number(value));
    case 'timestamp':
    case 'timestamp_ntz':
      return formatTimestamp(BigInt(value), type.kind);
    default:
      return String(value);
  }
}

/** The value that the text spells, or undefined if the type cannot hold exactly that. */
export function parseScalar(type: ScalarType, text: string): Scalar | undefined {
  switch (type.kind) {
    case 'string':
      return text.isWellFormed() ? text : undefined;
    case 'boolean':
      return /^(true|false)$/i.test(text) ? text.length === 4 : undefined;
    case 'tinyint':
    case 'smallint':
    case 'int':
    case 'bigint': {
      const whole = parseDecimal(text, { precision: 19, scale: 0 });
      if (whole === undefined || BigInt.asIntN(INTEGER_BITS[type.kind], whole) !== whole) return undefined;
      return type.kind === 'bigint' ? whole : Number(whole);
    }
    case 'float':
    case 'double':
      return parseFloating(text, type.kind);
    case 'decimal':
      return parseDecimal(text, type);
    case 'binary':
      return parseBase64(text);
    case 'date':
      return parseDate(text) ?? parseMidnight(text);
    case 'timestamp':
      return parseTimestamp(text)?.micros;
    case 'timestamp_ntz': {
      const parsed = parseTimestamp(text);
      return parsed?.zoned === false ? parsed.micros : undefined;
    }
  }
}

function parseMidnight(text: string): number | undefined {
  const parsed = parseTimestamp(text);
  if (!parsed || parsed.micros % MICROS_PER_DAY !== 0n) return undefined;
  const days = Number(parsed.micros / MICROS_PER_DAY);
  return text.startsWith(formatDate(days)) ? days : undefined;
}

function parseBase64(text: string): Uint8Array | undefined {
  // Node's decoder skips what it cannot read, so only text that it would write itself is taken.
  const bytes = Buffer.from(text, 'base64');
  return bytes.toString('base64') === text ? new Uint8Array(bytes) : undefined;
}
