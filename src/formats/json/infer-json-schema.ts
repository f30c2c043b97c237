import { expectedFields, type Guide, gapWarnings, isVacant } from '../../data/schema/expected-schema.js';
import {
  type DataType,
  type Field,
  fieldPath,
  foldName,
  indexOfField,
  isNumeric,
  isScalar,
  itemPath,
  quoteName,
  type Schema,
} from '../../data/schema/types.js';
import { isGuess, typeToRead } from '../../data/schema/wider-type.js';
import { guessedTypeWarnings } from '../../data/values/second-load.js';
import { joinShapes, type Shape, typeOfShape } from '../../data/values/value-shape.js';
import { isTime } from '../text/spelling.js';
import { EMPTY_KEY_COLUMN } from './keys.js';
import type { Guesses } from './record-reader.js';
import { Seen, type SeenObjects, type Survey } from './survey.js';

export interface Inference {
  readonly schema: Schema;
  readonly guesses: Guesses;
  readonly warnings: readonly string[];
}

const STRING: DataType = { kind: 'string' };

/** The schema that holds every surveyed value exactly, with the guide's types where it has them. */
export function inferJsonSchema(survey: Survey, guide: Guide | undefined): Inference {
  const paths: Guesses['paths'][number][] = [];
  const warnings = gapWarnings(guide, survey.unevenKeys);

  function columnsOf({ fields }: SeenObjects): { name: string; seen: Seen }[] {
    const columns = new Map<string, { name: string; seen: Seen }>();
    for (const [key, seen] of fields) {
      const name = key === '' ? EMPTY_KEY_COLUMN : key;
      if (key === '') warnings.push(`The empty key is read as column ${name}.`);
      const twin = columns.get(foldName(name));
      if (twin)
        warnings.push(`The keys ${quoteName(twin.name)} and ${quoteName(name)} are read as one column.`);
      columns.set(
        foldName(name),
        twin ? { ...twin, seen: new Seen().absorb(twin.seen).absorb(seen) } : { name, seen },
      );
    }
    return [...columns.values()];
  }

  function inferredField(name: string, seen: Seen, parent: string): Field {
    return { name, type: inferredType(seen, fieldPath(parent, name)), nullable: true };
  }

  function inferredType(seen: Seen, path: string): DataType {
    const scalars = scalarShapes(seen);
    const kinds = [
      ...scalars.keys(),
      ...(seen.elements ? ['arrays'] : []),
      ...(seen.objects ? ['objects'] : []),
    ];
    // A declared string takes any value's text, and adds no warning of its own.
    if (kinds.length > 1) {
      warnings.push(
        `Column ${path} mixes ${new Intl.ListFormat('en').format(kinds)}, so each value is kept as text.`,
      );
      paths.push([path, 'declared']);
      return STRING;
    }
    const [shape] = scalars.values();
    const scalar = shape ? typeOfShape(shape) : STRING;
    if (scalars.has('numbers') && scalar.kind === 'string') {
      warnings.push(`No numeric type holds every number in column ${path} exactly, so each is kept as text.`);
      paths.push([path, 'declared']);
      return STRING;
    }
    paths.push([path, kinds.length === 0 ? 'unseen' : 'inferred']);
    if (seen.elements) return { kind: 'array', element: inferredType(seen.elements, itemPath(path)) };
    if (!seen.objects) return scalar;
    const { fields, values = new Seen() } = seen.objects;
    // A struct needs a field, so objects that are always empty are a map too.
    if (fields.size === 0) return { kind: 'map', key: STRING, value: inferredType(values, itemPath(path)) };
    return { kind: 'struct', fields: [...fields].map(([key, field]) => inferredField(key, field, path)) };
  }

  /** The table's type, with any fields that the records add to its structs, and with room for them if it may widen. */
  function guidedType(type: DataType, seen: Seen | undefined, path: string): DataType {
    if (seen && isVacant(guide, path) && needsOwnType(type, seen)) return inferredType(seen, path);
    if (seen && guide?.growth === 'types' && isScalar(type))
      return typeToRead(type, isNumeric(type) ? joinShapes(seen.numbers, seen.quoted) : seen.strings);
    if (type.kind === 'array')
      return { ...type, element: guidedType(type.element, seen?.elements, itemPath(path)) };
    if (!seen?.objects) return type;
    const { fields: met, values } = seen.objects;
    if (type.kind === 'map') {
      const all = values ?? [...met.values()].reduce((sum, field) => sum.absorb(field), new Seen());
      return { ...type, value: guidedType(type.value, all, itemPath(path)) };
    }
    if (type.kind !== 'struct') return type;
    const fields = [...type.fields];
    for (const [key, field] of met) {
      const index = indexOfField(fields, key);
      const known = fields[index];
      if (known)
        fields[index] = { ...known, type: guidedType(known.type, field, fieldPath(path, known.name)) };
      else fields.push(inferredField(key, field, path));
    }
    return { ...type, fields };
  }

  const columns = columnsOf(survey.columns);
  const guided = expectedFields(
    guide,
    columns.map(({ name }) => name),
  );
  const fields = columns.map(({ name, seen }, index) => {
    const known = guided[index];
    return known
      ? { ...known, type: guidedType(known.type, seen, fieldPath('', name)) }
      : inferredField(name, seen, '');
  });
  const unseen = paths.filter(([, typing]) => typing === 'unseen').map(([path]) => path);
  // The source of a merge adds no column to its table, unless that may grow.
  if (!guide?.partial || guide.growth) warnings.push(...guessedTypeWarnings(unseen));
  return {
    schema: { fields },
    guesses: { paths, fromTable: !guide?.declared, names: true, guide },
    warnings,
  };
}

/** Whether a place at which the table has no value yet is better typed by these values than as it is. */
function needsOwnType(
  type: DataType,
  { booleans, numbers, strings, quoted, elements, objects }: Seen,
): boolean {
  if (elements && type.kind !== 'array') return true;
  if (
    objects &&
    type.kind !== 'struct' &&
    (type.kind !== 'map' || (isGuess(type) && objects.fields.size > 0))
  )
    return true;
  if ((booleans && type.kind !== 'boolean') || (numbers.kind !== 'empty' && !isNumeric(type))) return true;
  if (strings.kind === 'empty' || type.kind === 'binary') return false;
  if (isNumeric(type)) return quoted.kind !== 'number';
  return !isScalar(type) || !isTime(type) || strings.kind === 'string' || strings.kind === 'number';
}

/** The shape of each kind of scalar that was met, by the kind's name. */
function scalarShapes({ booleans, numbers, strings }: Seen): Map<string, Shape> {
  const shapes = new Map<string, Shape>(booleans ? [['booleans', { kind: 'boolean' }]] : []);
  if (numbers.kind !== 'empty' && strings.kind === 'number')
    return shapes.set('numbers', joinShapes(numbers, strings));
  if (numbers.kind !== 'empty') shapes.set('numbers', numbers);
  if (strings.kind !== 'empty')
    shapes.set('strings', strings.kind === 'number' ? { kind: 'string' } : strings);
  return shapes;
}
