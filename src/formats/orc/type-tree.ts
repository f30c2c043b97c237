import type { DataType, Schema } from '../../data/schema/types.js';
import { TYPE_KINDS, type Type } from './messages.js';

/** The types of a type's child columns. */
export function partTypes(type: DataType): readonly DataType[] {
  if (type.kind === 'struct') return type.fields.map((field) => field.type);
  if (type.kind === 'map') return [type.key, type.value];
  return type.kind === 'array' ? [type.element] : [];
}

/** A schema as a footer lists it: each type before its parts, starting with the struct of a whole row. */
export function toTypeList({ fields }: Schema): Type[] {
  const list: Type[] = [];
  function add(type: DataType): number {
    const entry: Type = { kind: TYPE_KINDS.indexOf(type.kind) };
    const id = list.push(entry) - 1;
    entry.subtypes = partTypes(type).map(add);
    if (type.kind === 'struct') entry.fieldNames = type.fields.map((field) => field.name);
    if (type.kind === 'decimal') Object.assign(entry, { precision: type.precision, scale: type.scale });
    return id;
  }
  add({ kind: 'struct', fields });
  return list;
}
