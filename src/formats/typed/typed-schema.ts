import { castBetween } from '../../data/batches/cast.js';
import { type Conform, conformer } from '../../data/batches/conform.js';
import { warningOf } from '../../data/meanings/meaning.js';
import { checkSchema } from '../../data/schema/check-schema.js';
import { commonType } from '../../data/schema/common-type.js';
import { expectedFields, type Guide, gapWarnings } from '../../data/schema/expected-schema.js';
import { holdingBoth } from '../../data/schema/next-schema.js';
import { type DataType, foldName, formatType, quoteName, type Schema } from '../../data/schema/types.js';
import { suggest } from '../../data/suggest.js';
import { LakesinkError } from '../../errors.js';
import type { TypedColumn, TypedFile } from './typed-format.js';

/** Is shown each input file in turn, and then gives the one schema that all of them are read with. */
export interface SchemaChooser {
  add(file: TypedFile, name: string): void;
  finish(): { schema: Schema; warnings: string[] };
}

/** Every column of every file, matched by name, each in a type that holds all of its values. */
export function mergedSchema(expected: Guide | undefined): SchemaChooser {
  const merged = new Map<string, { column: TypedColumn; file: string; files: number }>();
  const remarks = new Remarks();
  let files = 0;

  function merge(column: TypedColumn, file: string): void {
    const known = merged.get(foldName(column.name)) ?? { column, file, files: 0 };
    const before = known.column.untyped ? column : known.column;
    const type = column.untyped ? before.type : typeHolding(before.type, column.type, expected);
    if (!type) {
      throw new LakesinkError(
        'SCHEMA_MISMATCH',
        `Column ${quoteName(column.name)} is ${formatType(before.type)} in ${known.file} and ${formatType(column.type)} in ${file}, ` +
          'and no type holds every value of both. Give a schema that says which to use (--schema), or write the files apart.',
        { place: { file, column: column.name } },
      );
    }
    merged.set(foldName(column.name), {
      column: { ...before, type, nullable: known.column.nullable || column.nullable },
      file: type === known.column.type ? known.file : file,
      files: known.files + 1,
    });
  }

  return {
    add(file, name) {
      const columns = expectedFields(expected, file.names).map((field, position) =>
        file.column(position, field?.type),
      );
      checkFileSchema({ fields: columns }, name);
      if (!expected?.declared) for (const column of columns) refuseLostUnit(column, name);
      for (const column of columns) merge(column, name);
      remarks.add(file, name, columns);
      files++;
    },
    finish() {
      const fields = [...merged.values()].map(({ column: { name, type, nullable }, files: having }) => ({
        name,
        type,
        nullable: nullable || having < files,
      }));
      checkSchema({ fields });
      const uneven = [...merged.values()].flatMap((known) => (known.files < files ? known.column.name : []));
      return { schema: { fields }, warnings: [...remarks.warnings(), ...gapWarnings(expected, uneven)] };
    },
  };
}

/** For a table that may widen, a type that only some values of the two fit will do, since each is checked as it is cast. */
function typeHolding(a: DataType, b: DataType, expected: Guide | undefined): DataType | undefined {
  const common = commonType(a, b);
  if (common || expected?.growth !== 'types') return common;
  const column = (type: DataType): Schema => ({ fields: [{ name: 'value', type, nullable: true }] });
  const [{ type }] = holdingBoth(column(a), column(b)).fields;
  return castBetween(a, type) && castBetween(b, type) ? type : undefined;
}

/** The user's schema, which picks columns and casts them without loss. */
export function givenSchema(schema: Schema): SchemaChooser {
  const names = new Map<string, string>();
  const remarks = new Remarks();
  return {
    add(file, name) {
      for (const column of file.names) names.set(foldName(column), column);
      conformFile(file, name, schema);
      const wanted = expectedFields({ schema, byPosition: false }, file.names);
      const columns = wanted.flatMap((field, position) => (field ? file.column(position, field.type) : []));
      remarks.add(file, name, columns);
    },
    finish() {
      const absent = schema.fields.find(({ name }) => !names.has(foldName(name)));
      for (const { name } of schema.fields) names.delete(foldName(name));
      const leftOut = [...names.values()];
      if (leftOut.length === 0) return { schema, warnings: remarks.warnings() };
      // With nothing left out, an absent column is one to be filled later. Otherwise it is likely a slip.
      if (absent) {
        throw new LakesinkError(
          'SCHEMA_MISMATCH',
          `The schema has a column ${quoteName(absent.name)}, and the input has none. ${suggest(absent.name, leftOut)}`,
          { place: { column: absent.name } },
        );
      }
      const warning = `These columns of the input are not in the schema, and are left out: ${leftOut.map(quoteName).join(', ')}.`;
      return { schema, warnings: [...remarks.warnings(), warning] };
    },
  };
}

/** What there is to say about the files. Each thing is said once, however many files it is true of. */
class Remarks {
  readonly #ofColumns = new Set<string>();
  readonly #ofFiles = new Map<string, string>();

  add(file: TypedFile, name: string, columns: readonly TypedColumn[]): void {
    for (const warning of file.warnings ?? []) {
      if (!this.#ofFiles.has(warning)) this.#ofFiles.set(warning, `${name} ${warning}`);
    }
    for (const column of columns) {
      for (const remark of column.remarks ?? []) this.#ofColumns.add(warningOf(column.name, remark));
    }
  }

  warnings(): string[] {
    return [...this.#ofFiles.values(), ...this.#ofColumns];
  }
}

/** Refuses to drop a file's unit, such as seconds, merely because the table's column holds plain numbers. */
function refuseLostUnit({ name, remarks }: TypedColumn, file: string): void {
  const bare = remarks?.find(({ kept }) => kept === 'bare');
  if (!bare) return;
  throw new LakesinkError(
    'SCHEMA_MISMATCH',
    `${file}: column ${quoteName(name)} holds ${bare.what}, and the table's column would keep only what is stored, which does not say so. ` +
      'If the table holds the same, give a schema with its type for the column (--schema). Otherwise convert the column first.',
    { place: { file, column: name } },
  );
}

/** Plans how the file's batches take on the schema, or throws if they cannot. */
export function conformFile(file: TypedFile, name: string, schema: Schema): Conform {
  return conformer(file.select(schema), schema, { heading: `${name} does not match the schema` });
}

/** A schema that no table can have is here the file's fault, and not the caller's. */
function checkFileSchema(schema: Schema, file: string): void {
  try {
    checkSchema(schema);
  } catch (error) {
    if (!(error instanceof LakesinkError)) throw error;
    const code = error.code === 'INVALID_ARGUMENT' ? 'UNSUPPORTED' : error.code;
    throw new LakesinkError(code, `${file}: ${error.message}`, { place: { ...error.place, file } });
  }
}
