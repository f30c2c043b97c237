import { LakesinkError } from '../../errors.js';
import { tooDeep } from '../schema/check-schema.js';
import { MAX_DECIMAL_PRECISION, MAX_DEPTH } from '../schema/limits.js';
import { type DataType, type Field, quoteName } from '../schema/types.js';
import { type ArrowField, type ArrowType, TYPE_ID } from './arrow-shapes.js';

/** By width: 8, 16, 32 and 64 bits. An unsigned integer takes the next one up. */
const INTEGERS: readonly DataType[] = [
  { kind: 'tinyint' },
  { kind: 'smallint' },
  { kind: 'int' },
  { kind: 'bigint' },
  { kind: 'decimal', precision: 20, scale: 0 },
];

/** `column` is the top-level one, for errors. */
export function toField({ name, type, nullable }: ArrowField, column = name, depth = 0): Field {
  return { name, type: toType(type, column, depth), nullable: nullable || type.typeId === TYPE_ID.Null };
}

function toType(type: ArrowType, column: string, depth: number): DataType {
  if (depth > MAX_DEPTH) throw tooDeep(column);
  const fieldsOf = ({ children }: ArrowType): Field[] =>
    (children ?? []).map((child) => toField(child, column, depth + 1));
  switch (type.typeId) {
    case TYPE_ID.Bool:
      return { kind: 'boolean' };
    case TYPE_ID.Int:
      if ((type.bitWidth ?? 32) > 64) break;
      return INTEGERS[Math.log2((type.bitWidth ?? 32) / 8) + (type.isSigned ? 0 : 1)];
    case TYPE_ID.Float:
      return { kind: type.precision === 2 ? 'double' : 'float' };
    case TYPE_ID.Null:
    case TYPE_ID.Utf8:
    case TYPE_ID.LargeUtf8:
    case TYPE_ID.Utf8View:
    case TYPE_ID.Time:
    case TYPE_ID.Duration:
      return { kind: 'string' };
    case TYPE_ID.Binary:
    case TYPE_ID.LargeBinary:
    case TYPE_ID.BinaryView:
    case TYPE_ID.FixedSizeBinary:
      return { kind: 'binary' };
    case TYPE_ID.Date:
      return { kind: 'date' };
    case TYPE_ID.Timestamp:
      return { kind: type.timezone ? 'timestamp' : 'timestamp_ntz' };
    case TYPE_ID.Decimal: {
      const { precision = MAX_DECIMAL_PRECISION, scale = 0 } = type;
      if (Math.abs(scale) > MAX_DECIMAL_PRECISION) break;
      // A negative scale stands for zeros before the point.
      const digits = Math.max(precision, scale, precision - scale);
      return {
        kind: 'decimal',
        precision: Math.min(digits, MAX_DECIMAL_PRECISION),
        scale: Math.max(scale, 0),
      };
    }
    case TYPE_ID.List:
    case TYPE_ID.LargeList:
    case TYPE_ID.FixedSizeList:
      return { kind: 'array', element: fieldsOf(type)[0].type };
    case TYPE_ID.Map: {
      const [key, value] = fieldsOf(type.children?.[0].type ?? type);
      return { kind: 'map', key: key.type, value: value.type };
    }
    case TYPE_ID.Struct:
      return { kind: 'struct', fields: fieldsOf(type) };
    case TYPE_ID.Dictionary:
      if (type.dictionary) return toType(type.dictionary, column, depth);
  }
  throw noTypeFor(column, `Arrow's ${type}`);
}

export function noTypeFor(column: string, what: string): LakesinkError {
  return new LakesinkError(
    'UNSUPPORTED',
    `Column ${quoteName(column)} holds ${what}, which no type of a table can keep exactly. ` +
      'Convert it to numbers or text, or leave it out.',
    { place: { column } },
  );
}
