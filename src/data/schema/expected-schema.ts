import { type Field, foldName, quoteName, type Schema } from './types.js';

/**
 * The expected schema of some incoming rows: that of the table which they are written to, or one that the user
 * gave. A reader takes a column's type from here, and infers the type only of a column that is not here.
 */
export interface Guide {
  readonly schema: Schema;
  /** Columns are matched by their order and not by their names. */
  readonly byPosition: boolean;
  /** Expected columns that the rows lack are not added, because a merge treats a missing column and a null differently. */
  readonly partial?: boolean;
  /** With `partial`, the expected columns that are only tested, so that a row which lacks one loses nothing. */
  readonly unstored?: readonly string[];
  /**
   * The user gave these types for these rows, so `007` in a column of numbers is 7. Without this they are
   * only the table's, and text that inference would keep as a code is refused.
   */
  readonly declared?: boolean;
  /**
   * The table's schema may grow. With `fields`, a reader adds the fields that the rows have to the table's structs.
   * With `types`, it also gives a column a wider type than the table's, unless that is sure to hold the values.
   */
  readonly growth?: 'fields' | 'types';
  /** With `types`, the paths in lower case, such as `tags[]`, at which the table has no value yet. They may take any type. */
  readonly vacant?: readonly string[];
  /** The table's path, if `alter` can change it. A refusal then gives the command. */
  readonly table?: string;
}

export function isVacant(guide: Guide | undefined, path: string): boolean {
  return guide?.vacant?.includes(foldName(path)) ?? false;
}

/** Marks a schema as one that the user gave for these rows. */
export function declaredSchema(schema: Schema): Guide {
  return { schema, byPosition: false, declared: true };
}

/** For each of the source's column names, the table's field under that name, if the table has one for it. */
export function expectedFields(expected: Guide | undefined, names: readonly string[]): (Field | undefined)[] {
  const fields = expected?.schema.fields ?? [];
  const byName = new Map(fields.map((field) => [foldName(field.name), field]));
  return names.map((name, position) => {
    const field = expected?.byPosition ? fields[position] : byName.get(foldName(name));
    return field && { ...field, name };
  });
}

/** Warns of columns that only some rows have. With `partial`, the user may not expect nulls in the other rows. */
export function gapWarnings(expected: Guide | undefined, uneven: readonly string[]): string[] {
  const names = expected?.partial
    ? expectedFields(expected, uneven)
        .flatMap((field) => field?.name ?? [])
        .filter((name) => !expected.unstored?.map(foldName).includes(foldName(name)))
    : [];
  if (names.length === 0) return [];
  return [
    `Only some rows of the source have ${names.map(quoteName).join(', ')}. In the others that counts as null, ` +
      "and an update stores the null. To keep the table's values, merge rows with other columns apart.",
  ];
}
