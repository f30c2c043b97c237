import { MAX_DECIMAL_PRECISION } from '../../../data/limits.js';
import { type DataType, type Field, foldName, sameType } from '../../../data/types.js';

/** How many digits each integer type may need. */
const DIGITS: Partial<Record<DataType['kind'], number>> = { tinyint: 3, smallint: 5, int: 10, bigint: 19 };

/** The narrowest type that holds every value of both, if there is one. */
export function widen(a: DataType, b: DataType): DataType | undefined {
  if (sameType(a, b)) return a;
  if (a.kind === 'array' && b.kind === 'array') {
    const element = widen(a.element, b.element);
    return element && { kind: 'array', element };
  }
  if (a.kind === 'map' && b.kind === 'map') {
    const [key, value] = [widen(a.key, b.key), widen(a.value, b.value)];
    return key && value && { kind: 'map', key, value };
  }
  if (a.kind === 'struct' && b.kind === 'struct') {
    const fields = widenFields(a.fields, b.fields);
    return fields && { kind: 'struct', fields };
  }
  return widenNumbers(a, b);
}

function widenFields(a: readonly Field[], b: readonly Field[]): Field[] | undefined {
  const others = new Map(b.map((field) => [foldName(field.name), field]));
  const fields: Field[] = [];
  for (const field of a) {
    const other = others.get(foldName(field.name));
    others.delete(foldName(field.name));
    const type = other ? widen(field.type, other.type) : field.type;
    if (!type) return undefined;
    fields.push({ name: field.name, type, nullable: field.nullable || (other?.nullable ?? true) });
  }
  return [...fields, ...[...others.values()].map((field) => ({ ...field, nullable: true }))];
}

function widenNumbers(a: DataType, b: DataType): DataType | undefined {
  const fitsDouble = ({ kind }: DataType): boolean =>
    kind === 'float' || kind === 'double' || (kind in DIGITS && kind !== 'bigint');
  const [left, right] = [digitsOf(a), digitsOf(b)];
  if (!left || !right) return fitsDouble(a) && fitsDouble(b) ? { kind: 'double' } : undefined;
  if (a.kind !== 'decimal' && b.kind !== 'decimal') return left.whole > right.whole ? a : b;
  const scale = Math.max(left.scale, right.scale);
  const precision = Math.max(left.whole, right.whole) + scale;
  return precision <= MAX_DECIMAL_PRECISION ? { kind: 'decimal', precision, scale } : undefined;
}

function digitsOf(type: DataType): { whole: number; scale: number } | undefined {
  if (type.kind === 'decimal') return { whole: type.precision - type.scale, scale: type.scale };
  const whole = DIGITS[type.kind];
  return whole === undefined ? undefined : { whole, scale: 0 };
}
