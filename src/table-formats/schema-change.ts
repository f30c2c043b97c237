import { formatTransform } from '../data/schema/transform.js';
import {
  type DataType,
  type Field,
  indexOfField,
  itemType,
  type Schema,
  sameType,
} from '../data/schema/types.js';
import type { TableLayout } from './table-layout.js';

/** A change of a table's columns or partitioning, as plain data. */
export interface SchemaChange {
  readonly before: TableLayout;
  readonly after: TableLayout;
  /**
   * The schema of `before`, in which each field has the name that it has in `after`, or `DROPPED`. So a field of
   * `after` takes its values from the field of its name here, and is null if there is none.
   */
  readonly renamed: Schema;
}

/** Stands for the name of a field that is dropped. No schema can have it. */
export const DROPPED = '';

/** What a table format makes of a change. */
export interface ChangePlanning {
  /** The `native` part of the table's metadata after the change. */
  readonly native?: unknown;
  /** Whether the format's readers would get the old files wrong, so that the same commit must write them anew. */
  readonly rewritesFiles: boolean;
  /** Whether its readers know of a new column only once some file has it. */
  readonly showsColumnsInFiles?: boolean;
}

/** One way in which a layout can change. A column is at the top of the schema, and a field is inside a struct. */
export type Difference =
  'addColumn' | 'addField' | 'allowNull' | 'rename' | 'drop' | 'retype' | 'partitioning';

/** Whether a change makes any difference but those that a format can take without touching its files. */
export function differsBeyond(change: SchemaChange, harmless: readonly Difference[]): boolean {
  return differencesIn(change).some((difference) => !harmless.includes(difference));
}

function differencesIn({ before, after, renamed }: SchemaChange): Difference[] {
  const [from, to] = [before, after].map(({ partitioning }) =>
    partitioning.transforms.map(formatTransform).join(),
  );
  const differences = betweenFields(before.schema.fields, renamed.fields, after.schema.fields, 'addColumn');
  return from === to ? differences : [...differences, 'partitioning'];
}

function betweenFields(
  before: readonly Field[],
  renamed: readonly Field[],
  after: readonly Field[],
  addition: Difference,
): Difference[] {
  const kept = renamed.filter(({ name }) => name !== DROPPED);
  const changes = renamed.flatMap((field, index): Difference[] => {
    if (field.name === DROPPED) return ['drop'];
    // A file with no header knows its columns by their order, so a field that moves is as good as retyped.
    const target = after[kept.indexOf(field)];
    if (!target || indexOfField([target], field.name) < 0 || (field.nullable && !target.nullable))
      return ['retype'];
    const inner = betweenTypes(before[index].type, field.type, target.type);
    if (target.nullable && !field.nullable) inner.push('allowNull');
    return target.name === before[index].name ? inner : ['rename', ...inner];
  });
  const added = after.slice(kept.length).map(({ nullable }) => (nullable ? addition : 'retype'));
  return [...changes, ...added];
}

function betweenTypes(before: DataType, renamed: DataType, after: DataType): Difference[] {
  if (before.kind === 'struct' && renamed.kind === 'struct' && after.kind === 'struct')
    return betweenFields(before.fields, renamed.fields, after.fields, 'addField');
  if (isList(before) && isList(renamed) && isList(after) && before.kind === after.kind)
    return betweenTypes(itemType(before), itemType(renamed), itemType(after));
  return sameType(before, after) ? [] : ['retype'];
}

export function isList(type: DataType): type is Extract<DataType, { kind: 'array' | 'map' }> {
  return type.kind === 'array' || type.kind === 'map';
}
