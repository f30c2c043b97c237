import { Converted } from '../constants.js';
import type { ThriftStruct } from './thrift-struct.js';

export type TimeUnit = 'millis' | 'micros' | 'nanos';

/** What a column's logical type, or else its converted type, says that its values mean. */
export type Annotation =
  | { readonly kind: 'none' | 'text' | 'map' | 'list' | 'date' | 'null' | 'uuid' | 'float16' }
  | { readonly kind: 'decimal'; readonly precision: number; readonly scale: number }
  | { readonly kind: 'timestamp'; readonly unit: TimeUnit; readonly isInstant: boolean }
  | { readonly kind: 'time'; readonly digits: number; readonly inUtc: boolean }
  | { readonly kind: 'integer'; readonly bits: number; readonly signed: boolean }
  | { readonly kind: 'unsupported'; readonly name: string };

const NONE: Annotation = { kind: 'none' };
const TEXT: Annotation = { kind: 'text' };

/** The logical types that take no parameters of ours, by their field in the union. */
const LOGICAL: Readonly<Record<number, Annotation>> = {
  1: TEXT,
  2: { kind: 'map' },
  3: { kind: 'list' },
  4: TEXT,
  6: { kind: 'date' },
  11: { kind: 'null' },
  12: TEXT,
  13: NONE,
  14: { kind: 'uuid' },
  15: { kind: 'float16' },
  16: { kind: 'unsupported', name: 'VARIANT' },
  17: { kind: 'unsupported', name: 'GEOMETRY' },
  18: { kind: 'unsupported', name: 'GEOGRAPHY' },
};
const [DECIMAL, TIME, TIMESTAMP, INTEGER] = [5, 7, 8, 10];
const UNITS: Readonly<Record<number, TimeUnit>> = { 1: 'millis', 2: 'micros', 3: 'nanos' };

const CONVERTED: Readonly<Record<number, Annotation>> = {
  [Converted.UTF8]: TEXT,
  [Converted.ENUM]: TEXT,
  [Converted.JSON]: TEXT,
  [Converted.BSON]: NONE,
  [Converted.MAP]: { kind: 'map' },
  // Some writers put this on the map itself.
  [Converted.MAP_KEY_VALUE]: { kind: 'map' },
  [Converted.LIST]: { kind: 'list' },
  [Converted.DATE]: { kind: 'date' },
  [Converted.TIME_MILLIS]: { kind: 'time', digits: 3, inUtc: false },
  [Converted.TIME_MICROS]: { kind: 'time', digits: 6, inUtc: false },
  [Converted.TIMESTAMP_MILLIS]: { kind: 'timestamp', unit: 'millis', isInstant: true },
  [Converted.TIMESTAMP_MICROS]: { kind: 'timestamp', unit: 'micros', isInstant: true },
  [Converted.INTERVAL]: { kind: 'unsupported', name: 'INTERVAL' },
};

export function annotationOf(element: ThriftStruct): Annotation {
  const logical = element.struct(10);
  const converted = element.number(6);
  const known = (logical && fromLogical(logical)) ?? fromConverted(converted, element);
  if (known) return known;
  return logical?.choice === undefined && converted === undefined
    ? NONE
    : { kind: 'unsupported', name: 'an unknown type' };
}

function fromLogical(union: ThriftStruct): Annotation | undefined {
  const choice = union.choice ?? 0;
  const fields = union.struct(choice);
  if (!fields) return undefined;
  switch (choice) {
    case DECIMAL:
      return { kind: 'decimal', scale: fields.number(1) ?? 0, precision: fields.number(2) ?? 0 };
    case TIME: {
      const unit = fields.struct(2)?.choice ?? 0;
      return UNITS[unit] && { kind: 'time', digits: 3 * unit, inUtc: fields.boolean(1) ?? false };
    }
    case TIMESTAMP: {
      const unit = UNITS[fields.struct(2)?.choice ?? 0];
      return unit && { kind: 'timestamp', unit, isInstant: fields.boolean(1) ?? true };
    }
    case INTEGER:
      return { kind: 'integer', bits: fields.number(1) ?? 0, signed: fields.boolean(2) ?? true };
    default:
      return LOGICAL[choice];
  }
}

function fromConverted(converted: number | undefined, element: ThriftStruct): Annotation | undefined {
  if (converted === undefined) return undefined;
  if (converted === Converted.DECIMAL) {
    return { kind: 'decimal', scale: element.number(7) ?? 0, precision: element.number(8) ?? 0 };
  }
  if (converted >= Converted.UINT_8 && converted <= Converted.INT_64) {
    return {
      kind: 'integer',
      bits: 8 << ((converted - Converted.UINT_8) % 4),
      signed: converted >= Converted.INT_8,
    };
  }
  return CONVERTED[converted];
}
