import { type Field, foldName, quoteName, type Schema } from './types.js';

/** The table that rows are bound for. Its types are used in place of inferred ones. */
export interface Guide {
  readonly schema: Schema;
  /** Columns are matched by their order and not by their names. */
  readonly byPosition: boolean;
  /** The schema gets only the columns that the rows show, as a column left out is then not the same as null. */
  readonly partial?: boolean;
  /**
   * The user gave these types for these rows, so `007` in a column of numbers is 7. Without this they are
   * only the table's, and text that inference would keep as a code is refused.
   */
  readonly declared?: boolean;
}

/** The guide for a schema that the user gave. */
export function declaredSchema(schema: Schema): Guide {
  return { schema, byPosition: false, declared: true };
}

/** For each of the source's column names, the table's field under that name, if the table has one for it. */
export function expectedFields(guide: Guide | undefined, names: readonly string[]): (Field | undefined)[] {
  const fields = guide?.schema.fields ?? [];
  const byName = new Map(fields.map((field) => [foldName(field.name), field]));
  return names.map((name, position) => {
    const field = guide?.byPosition ? fields[position] : byName.get(foldName(name));
    return field && { ...field, name };
  });
}

/** For columns that some rows have and others leave out. Whoever gave a partial guide may not expect nulls there. */
export function gapWarnings(guide: Guide | undefined, uneven: readonly string[]): string[] {
  const names = guide?.partial ? expectedFields(guide, uneven).flatMap((field) => field?.name ?? []) : [];
  if (names.length === 0) return [];
  return [
    `Only some rows of the source have ${names.map(quoteName).join(', ')}. In the others that counts as null, ` +
      "and an update stores the null. To keep the table's values, merge rows with other columns apart.",
  ];
}
