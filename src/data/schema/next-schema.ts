import { commonType } from './common-type.js';
import {
  type DataType,
  type Field,
  fieldPath,
  indexOfField,
  itemPath,
  keyPath,
  type Schema,
} from './types.js';
import { isGuess, widerType } from './wider-type.js';

/** How far a write may change its table's schema. `mergeSchema` adds `fields`, and `widenSchema` changes `types` too. */
export type Growth = 'fields' | 'types';

/** Picks the type for a place at which the table has `had`, and the source a scalar or a type of another kind. */
export type ChooseType = (had: DataType, given: DataType, path: string) => DataType;

/**
 * The table's schema after it has taken rows of the source's. Its own fields keep their names, their order and
 * their rules on null. New ones go last, at any depth, and may be null, as they are in every older row.
 *
 * With `types`, the source's types take the place of the table's. Only the values can say whether a type must
 * grow, so the source's schema must then come from a plan of `growingSource`, which has looked at them.
 */
export function nextSchema(table: Schema, source: Schema, growth: Growth): Schema {
  return joinSchemas(table, source, (had, given) => (growth === 'types' ? given : had));
}

/** As `nextSchema`, with the caller's choice of types. */
export function joinSchemas(table: Schema, source: Schema, choose: ChooseType): Schema {
  function joinFields(had: readonly Field[], given: readonly Field[], parent: string): Field[] {
    const kept = had.map((field) => {
      const other = given[indexOfField(given, field.name)];
      return other ? { ...field, type: join(field.type, other.type, fieldPath(parent, field.name)) } : field;
    });
    const added = given.filter(({ name }) => indexOfField(had, name) < 0);
    return [...kept, ...added.map(({ name, type }) => ({ name, type, nullable: true }))];
  }

  function join(had: DataType, given: DataType, path: string): DataType {
    if (had.kind === 'struct' && given.kind === 'struct')
      return { ...had, fields: joinFields(had.fields, given.fields, path) };
    if (had.kind === 'array' && given.kind === 'array')
      return { ...had, element: join(had.element, given.element, itemPath(path)) };
    if (had.kind !== 'map' || given.kind !== 'map') return choose(had, given, path);
    const key = join(had.key, given.key, keyPath(path));
    return { ...had, key, value: join(had.value, given.value, itemPath(path)) };
  }

  return { fields: joinFields(table.fields, source.fields, '') };
}

/** A schema for the rows of two parts of one source, where either may have drifted. Conform them to it `byValue`. */
export function holdingBoth(a: Schema, b: Schema): Schema {
  const mayBeNull = ({ name }: Field): boolean => b.fields[indexOfField(b.fields, name)]?.nullable ?? true;
  const { fields } = joinSchemas(a, b, typeForBoth);
  return { fields: fields.map((field) => ({ ...field, nullable: field.nullable || mayBeNull(field) })) };
}

/** Where no type is sure to hold both, the likeliest one. A string may be only a guess for a part with no values. */
function typeForBoth(a: DataType, b: DataType): DataType {
  const wider = commonType(a, b) ?? widerType(a, b) ?? widerType(b, a);
  if (wider) return wider;
  return isGuess(a) || (a.kind === 'double' && b.kind === 'decimal') ? b : a;
}
