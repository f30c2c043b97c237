import { MAX_DECIMAL_PRECISION } from './limits.js';
import { type DataType, type DecimalType, type Field, indexOfField, sameType } from './types.js';

/** How many digits the largest value of each type of whole number has. */
export const INTEGER_DIGITS: ReadonlyMap<string, number> = new Map([
  ['tinyint', 3],
  ['smallint', 5],
  ['int', 10],
  ['bigint', 19],
]);

/** The narrowest type that holds every value of both, if there is one. */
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
  if (!first || !second) return fitsDouble(a) && fitsDouble(b) ? { kind: 'double' } : undefined;
  if (a.kind !== 'decimal' && b.kind !== 'decimal') return first.precision > second.precision ? a : b;
  const scale = Math.max(first.scale, second.scale);
  const precision = scale + Math.max(first.precision - first.scale, second.precision - second.scale);
  return precision <= MAX_DECIMAL_PRECISION ? { kind: 'decimal', precision, scale } : undefined;
}

function fitsDouble({ kind }: DataType): boolean {
  return kind === 'float' || kind === 'double' || (INTEGER_DIGITS.has(kind) && kind !== 'bigint');
}

function asDecimal(type: DataType): DecimalType | undefined {
  if (type.kind === 'decimal') return type;
  const precision = INTEGER_DIGITS.get(type.kind);
  return precision === undefined ? undefined : { kind: 'decimal', precision, scale: 0 };
}
