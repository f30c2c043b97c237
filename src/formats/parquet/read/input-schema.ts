import { checkSchema } from '../../../data/check-schema.js';
import { conformer } from '../../../data/conform.js';
import { type Guide, guidedFields } from '../../../data/guide.js';
import { suggest } from '../../../data/suggest.js';
import { type Field, foldName, formatType, quoteName, type Schema } from '../../../data/types.js';
import { LakesinkError } from '../../../errors.js';
import type { Origin } from './faults.js';
import { type FileColumn, fileColumn, findColumns, schemaOf } from './file-reader.js';
import type { Footer } from './footer.js';
import { widen } from './widen.js';

/** Settles the schema of some input files, one footer at a time. */
export interface InputSchema {
  add(origin: Origin, footer: Footer): void;
  finish(): { schema: Schema; warnings: string[] };
}

/** Every column of every file, matched by name, each with a type that holds all of its values. */
export function mergedSchema(guide: Guide | undefined): InputSchema {
  const merged = new Map<string, { field: Field; file: string; isTyped: boolean }>();

  function merge(file: string, column: FileColumn): void {
    const { name, type, nullable, node } = column;
    const known = merged.get(foldName(name));
    const isTyped = node.kind !== 'leaf' || node.element.annotation.kind !== 'null';
    if (!known?.isTyped) {
      merged.set(foldName(name), { field: { name, type, nullable }, file, isTyped });
      return;
    }
    const wider = isTyped ? widen(known.field.type, type) : known.field.type;
    if (!wider) {
      throw new LakesinkError(
        'SCHEMA_MISMATCH',
        `Column ${quoteName(name)} is ${formatType(known.field.type)} in ${known.file} and ${formatType(type)} in ${file}, ` +
          'and no type holds every value of both. Give a schema that says which to use, or write the files apart.',
        { place: { file, column: name } },
      );
    }
    if (wider !== known.field.type)
      merged.set(foldName(name), { field: { ...known.field, type: wider }, file, isTyped });
  }

  return {
    add(origin, footer) {
      const guided = guidedFields(
        guide,
        footer.columns.map(({ name }) => name),
      );
      const columns = footer.columns.map((element, index) =>
        fileColumn(origin, element, guided[index]?.type),
      );
      checkFileSchema(origin, schemaOf(columns));
      for (const column of columns) merge(origin.name, column);
    },
    finish() {
      const schema = { fields: [...merged.values()].map(({ field }) => field) };
      checkSchema(schema);
      return { schema, warnings: [] };
    },
  };
}

/** The user's schema, which picks columns and casts them without loss. */
export function givenSchema(schema: Schema): InputSchema {
  const names = new Map<string, string>();
  return {
    add(origin, footer) {
      for (const { name } of footer.columns) names.set(foldName(name), name);
      conformer(schemaOf(findColumns(origin, footer, schema)), schema, {
        heading: `${origin.name} does not match the schema`,
      });
    },
    finish() {
      const absent = schema.fields.find(({ name }) => !names.has(foldName(name)));
      for (const { name } of schema.fields) names.delete(foldName(name));
      const leftOut = [...names.values()];
      // With nothing left out, an absent column is one to be filled later. Otherwise it is likely a slip.
      if (absent && leftOut.length > 0) {
        throw new LakesinkError(
          'SCHEMA_MISMATCH',
          `The schema has a column ${quoteName(absent.name)}, and the input has none. ${suggest(absent.name, leftOut)}`,
          { place: { column: absent.name } },
        );
      }
      const warning = `These columns of the input are not in the schema, and are left out: ${leftOut.map(quoteName).join(', ')}.`;
      return { schema, warnings: leftOut.length > 0 ? [warning] : [] };
    },
  };
}

/** A schema that no table can have is here the file's fault, and not the caller's. */
function checkFileSchema({ name }: Origin, schema: Schema): void {
  try {
    checkSchema(schema);
  } catch (error) {
    if (!(error instanceof LakesinkError)) throw error;
    const code = error.code === 'INVALID_ARGUMENT' ? 'UNSUPPORTED' : error.code;
    throw new LakesinkError(code, `${name}: ${error.message}`, { place: { ...error.place, file: name } });
  }
}
