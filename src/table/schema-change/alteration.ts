import { checkSchema } from '../../data/schema/check-schema.js';
import { formatTransform, parseTransforms, type Transform } from '../../data/schema/transform.js';
import {
  type DataType,
  type Field,
  foldName,
  formatType,
  indexOfField,
  quoteName,
  type Schema,
  sameType,
} from '../../data/schema/types.js';
import { LakesinkError } from '../../errors.js';
import { DROPPED, type SchemaChange } from '../../table-formats/schema-change.js';
import type { TableLayout } from '../../table-formats/table-layout.js';
import { resolvePartitioning } from '../../writers/partitioning.js';
import { type FoundPart, findPart, formatPath, noSuchPart, parsePath, type TypedPath } from './paths.js';

/** What a user asks of `alter`, before it has met its table. */
export interface Alteration {
  readonly add: readonly TypedPath[];
  readonly rename: readonly (readonly [from: string, to: string])[];
  readonly drop: readonly string[];
  readonly retype: readonly TypedPath[];
  readonly partitioning?: readonly (string | Transform)[];
}

/** What happens to one part of a schema. */
interface Edit {
  name?: string;
  type?: DataType;
  nullable?: boolean;
  added?: Field[];
}

/** The edits, by the `address` of each part. They all take effect at once, so two columns can swap their names. */
type Edits = Map<string, Edit>;

/** Works out what an alteration does to a table, or refuses it. */
export function resolveAlteration(before: TableLayout, alteration: Alteration): SchemaChange {
  const edits: Edits = new Map();
  const edit = <Key extends keyof Edit>(part: FoundPart, key: Key, value: Edit[Key]): void => {
    const earlier = edits.get(part.address);
    if (earlier?.[key] !== undefined)
      throw invalid(`Column ${part.text} is named twice. Say once what becomes of it.`);
    edits.set(part.address, { ...earlier, [key]: value });
  };

  for (const path of alteration.drop) edit(findField(before.schema, path, 'drop'), 'name', DROPPED);
  for (const [from, to] of alteration.rename) {
    const part = findField(before.schema, from, 'rename');
    edit(part, 'name', newName(part, to));
  }
  const renamed = { fields: editFields(before.schema.fields, '', edits, false) };
  // The rest may know a column by its old name or by its new one.
  const find = (steps: readonly string[], verb: string): FoundPart =>
    findPart(before.schema, steps) ?? findPart(renamed, steps) ?? noSuchPart(before.schema, steps, verb);

  const retyped = alteration.retype.map(({ path, type, nullable }) => {
    const part = find(stepsOf(path, before.schema, renamed), 'retype');
    edit(part, 'type', type);
    if (!nullable && !part.isField)
      throw invalid(`Leave "not null" out of ${part.text}, which is not a field.`);
    // Whoever only widens a type does not mean to lift its `not null`, and need not repeat it.
    if (!nullable || sameType(type, part.type)) edit(part, 'nullable', nullable);
    return part;
  });
  const parents = alteration.add.map(({ path, type, nullable }) => {
    const steps = stepsOf(path);
    if (!nullable) {
      throw invalid(
        `Leave "not null" out of ${formatPath(steps)}, since a new column is null in the rows that are there. ` +
          'Once they have values, a retype can add it.',
      );
    }
    const parent = structAt(find(steps.slice(0, -1), 'add a field to'), steps);
    const earlier = edits.get(parent.address);
    const field = { name: steps[steps.length - 1], type, nullable };
    edits.set(parent.address, { ...earlier, added: [...(earlier?.added ?? []), field] });
    return parent;
  });
  for (const part of [...retyped, ...parents]) checkReachable(part, edits);
  for (const part of retyped) checkNothingWithin(part, edits);

  const schema = { fields: editFields(before.schema.fields, '', edits, true) };
  checkSchema(schema);
  const transforms =
    alteration.partitioning?.flatMap((given) => transformsOf(given, schema)) ?? followed(before, renamed);
  return {
    before,
    renamed,
    after: { ...before, schema, partitioning: resolvePartitioning(schema, transforms) },
  };
}

/** Text is first taken for the whole name of a column, since a name may have dots or spaces in it. */
function stepsOf(path: string | readonly string[], ...schemas: Schema[]): readonly string[] {
  if (typeof path !== 'string') return path;
  return schemas.some(({ fields }) => indexOfField(fields, path) >= 0) ? [path] : parsePath(path);
}

function findField(schema: Schema, path: string, verb: string): FoundPart {
  const steps = stepsOf(path, schema);
  const part = findPart(schema, steps) ?? noSuchPart(schema, steps, verb);
  if (part.isField) return part;
  throw invalid(`Cannot ${verb} ${part.text}, which is not a column or a field of a struct.`);
}

/** The new name of a nested field may be given alone, or with the way to it. */
function newName({ steps }: FoundPart, given: string): string {
  if (steps.length === 1 && !given.startsWith('`')) return given;
  const to = parsePath(given);
  const [oldParent, newParent] = [steps, to].map((path) => foldName(formatPath(path.slice(0, -1))));
  if (to.length === 1 || oldParent === newParent) return to[to.length - 1];
  throw invalid(
    `Cannot rename ${formatPath(steps)} to ${given}: a field stays in its struct. Give only its new name.`,
  );
}

/** The struct that a new field goes into, which may be the elements of an array. */
function structAt(part: FoundPart, steps: readonly string[]): FoundPart {
  const { type, address } = part;
  if (type.kind === 'struct') return part;
  if (type.kind === 'array') return structAt({ ...part, type: type.element, address: `${address}/0` }, steps);
  const advice =
    type.kind === 'map'
      ? `For the map's values, put .value after ${part.text}`
      : 'A name with a dot in it goes in backticks';
  throw invalid(
    `Cannot add ${formatPath(steps)}: ${part.text} holds ${formatType(type)}, and not a struct. ${advice}.`,
  );
}

function checkReachable({ address, text }: FoundPart, edits: Edits): void {
  if ([...edits].some(([other, { name }]) => name === DROPPED && `${address}/`.startsWith(`${other}/`)))
    throw invalid(`Column ${text} is both dropped and changed. Ask for one of the two.`);
}

function checkNothingWithin({ address, text }: FoundPart, edits: Edits): void {
  if (edits.get(address)?.added || [...edits.keys()].some((other) => other.startsWith(`${address}/`)))
    throw invalid(`Column ${text} is retyped, and a field inside it is changed too. Make that two alters.`);
}

/** Applies the new names, and with `wholly` also the drops, the new types and the new fields. */
function editFields(fields: readonly Field[], address: string, edits: Edits, wholly: boolean): Field[] {
  const edited = fields.map((field, index) => {
    const own = `${address}/${index}`;
    const { name = field.name, nullable = field.nullable } = edits.get(own) ?? {};
    return {
      name,
      type: editType(field.type, own, edits, wholly),
      nullable: wholly ? nullable : field.nullable,
    };
  });
  if (!wholly) return edited;
  const after = [...edited.filter(({ name }) => name !== DROPPED), ...(edits.get(address)?.added ?? [])];
  const twin = after.find(({ name }, index) => indexOfField(after, name) < index);
  if (twin) {
    throw invalid(
      `There is a column ${quoteName(twin.name)} already. Choose another name, or retype that column, or drop it in the same alter.`,
    );
  }
  if (after.length > 0) return after;
  const names = fields.map(({ name }) => quoteName(name)).join(', ');
  throw invalid(
    address
      ? `Dropping ${names} would leave a struct with no fields. Drop the struct itself.`
      : `Dropping ${names} would leave the table with no columns. Drop the table itself.`,
  );
}

function editType(type: DataType, address: string, edits: Edits, wholly: boolean): DataType {
  const wanted = wholly && edits.get(address)?.type;
  if (wanted) return wanted;
  const part = (inner: DataType, index: number): DataType =>
    editType(inner, `${address}/${index}`, edits, wholly);
  if (type.kind === 'array') return { ...type, element: part(type.element, 0) };
  if (type.kind === 'map') return { ...type, key: part(type.key, 0), value: part(type.value, 1) };
  return type.kind === 'struct' ? { ...type, fields: editFields(type.fields, address, edits, wholly) } : type;
}

/** Text is a column's name if there is such a column, and otherwise something like `days(at)`. */
function transformsOf(given: string | Transform, { fields }: Schema): readonly Transform[] {
  if (typeof given !== 'string') return [given];
  const isName = indexOfField(fields, given) >= 0 || !/[(,]/.test(given);
  return isName ? [{ kind: 'identity', column: given }] : parseTransforms(given);
}

/** The table's own partitioning, by the new names of its columns. */
function followed({ schema, partitioning }: TableLayout, renamed: Schema): Transform[] {
  return partitioning.transforms.map((transform) => {
    const follow = (column: string): string => {
      const { name } = renamed.fields[indexOfField(schema.fields, column)];
      if (name !== DROPPED) return name;
      throw invalid(
        `Cannot drop ${quoteName(column)}, because the table is partitioned by ${formatTransform(transform)}. ` +
          "Give a new partitioning in the same alter, or none with partitioning: [] (--partition-by '').",
      );
    };
    return transform.kind === 'bucket'
      ? { ...transform, columns: transform.columns.map(follow) }
      : { ...transform, column: follow(transform.column) };
  });
}

function invalid(message: string): LakesinkError {
  return new LakesinkError('INVALID_ARGUMENT', message);
}
