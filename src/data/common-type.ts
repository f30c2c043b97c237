import { MAX_DECIMAL_PRECISION } from './limits.js';
import { type DataType, type DecimalType, type Field, indexOfField, sameType } from './types.js';

const INTEGER_DIGITS = new Map([
  ['tinyint', 3],
  ['smallint', 5],
  ['int', 10],
  ['bigint', 19],
]);

/** A type to which values of both types can be cast, if there is one. The cast still checks each value. */
export function commonType(a: DataType, b: DataType): DataType | undefined {
  if (sameType(a, b)) return a;
  if (a.kind === 'array' && b.kind === 'array') {
    const element = commonType(a.element, b.element);
    return element && { kind: 'array', element };
  }
  if (a.kind === 'map' && b.kind === 'map') {
    const [key, value] = [commonType(a.key, b.key), commonType(a.value, b.value)];
    return key && value && { kind: 'map', key, value };
  }
  if (a.kind === 'struct' && b.kind === 'struct') return commonStruct(a.fields, b.fields);
  return commonNumber(a, b);
}

function commonStruct(a: readonly Field[], b: readonly Field[]): DataType | undefined {
  const fields: Field[] = [];
  for (const field of a) {
    const other = b[indexOfField(b, field.name)] ?? { ...field, nullable: true };
    const type = commonType(field.type, other.type);
    if (!type) return undefined;
    fields.push({ name: field.name, type, nullable: field.nullable || other.nullable });
  }
  const added = b
    .filter(({ name }) => indexOfField(a, name) < 0)
    .map((field) => ({ ...field, nullable: true }));
  return { kind: 'struct', fields: [...fields, ...added] };
}

function commonNumber(a: DataType, b: DataType): DataType | undefined {
  const [first, second] = [asDecimal(a), asDecimal(b)];
  if (!first || !second) {
    const numbers = [a, b].every(
      (type) => type.kind === 'float' || type.kind === 'double' || asDecimal(type),
    );
    return numbers ? { kind: 'double' } : undefined;
  }
  if (a.kind !== 'decimal' && b.kind !== 'decimal') return first.precision > second.precision ? a : b;
  const scale = Math.max(first.scale, second.scale);
  const whole = Math.max(first.precision - first.scale, second.precision - second.scale);
  return { kind: 'decimal', precision: Math.min(MAX_DECIMAL_PRECISION, whole + scale), scale };
}

function asDecimal(type: DataType): DecimalType | undefined {
  if (type.kind === 'decimal') return type;
  const precision = INTEGER_DIGITS.get(type.kind);
  return precision === undefined ? undefined : { kind: 'decimal', precision, scale: 0 };
}
