import { type DataType, type Field, fieldPath, itemPath, keyPath, quoteName, type Schema } from './types.js';

/** A column, or a part of one at any depth. */
export interface Place {
  /** As messages spell it: `lines[].price`. */
  readonly path: string;
  /** As `alter` spells it: `lines.element.price`. */
  readonly name: string;
  readonly type: DataType;
  /** The innermost column or field that it is, or that it lies in. Only that can be renamed. */
  readonly holder: Pick<Place, 'name'> & { readonly field: Field };
}

/** Every place of a schema, each before those within it. */
export function placesOf({ fields }: Schema): Place[] {
  return fields.flatMap((field) => ofField(field));
}

function ofField(field: Field, parent?: Place): Place[] {
  const name = fieldPath(parent?.name ?? '', field.name);
  const path = fieldPath(parent?.path ?? '', field.name);
  return withParts({ path, name, type: field.type, holder: { name, field } });
}

function withParts(place: Place): Place[] {
  const { path, name, type } = place;
  const part = (step: string, path: string, type: DataType): Place[] =>
    withParts({ ...place, path, name: `${name}.${quoteName(step)}`, type });
  if (type.kind === 'struct') return [place, ...type.fields.flatMap((field) => ofField(field, place))];
  if (type.kind === 'array') return [place, ...part('element', itemPath(path), type.element)];
  if (type.kind !== 'map') return [place];
  return [place, ...part('key', keyPath(path), type.key), ...part('value', itemPath(path), type.value)];
}

/** Whether a path is the `outer` one, or leads through it. */
export function isWithin(path: string, outer: string): boolean {
  return path.startsWith(outer) && /^($|[.[{])/.test(path.slice(outer.length));
}
