// A write that widens a table's schema works in the new types throughout. This is how it sees the old files.

import type { DataFile, Json } from '../../commit-protocol/table-state.js';
import { ownRecipe, type Recipe, rebuild } from '../../connector/recipe.js';
import { columnOf } from '../../data/batches/builders/batch-builder.js';
import { type Field, indexOfField, type Schema, sameType } from '../../data/schema/types.js';
import { isStatisticsJson } from '../../data/statistics/statistics-json.js';
import { cellReader, scalarOf } from '../../data/values/cell.js';
import { formatScalar, parseScalar } from '../../data/values/scalar-text.js';
import type { SchemaChange } from '../../table-formats/schema-change.js';
import type { DataFileReader } from '../../table-formats/table-log.js';
import { batchConverter } from './convert-columns.js';

/** Whether what is known of a column's values, by its name, is still true after the change. */
function keepsType(before: Schema, after: Schema): (name: string) => boolean {
  const kept = before.fields.filter(({ name, type }) => {
    const field: Field | undefined = after.fields[indexOfField(after.fields, name)];
    return field && sameType(field.type, type);
  });
  return (name) => indexOfField(kept, name) >= 0;
}

/** Spells an old file's partition in the new types, and leaves out the statistics that are of the old ones. */
export function fileDescriber({ before, after }: SchemaChange): (file: DataFile) => DataFile {
  const isKept = keepsType(before.schema, after.schema);
  const spellers = before.partitioning.levels.map(({ kind, name, type }, index) => {
    const wanted = after.partitioning.levels[index].type;
    if (kind !== 'identity' || isKept(name)) return (text: string) => text;
    const [from, to] = [type, wanted].map((type) => ({ fields: [{ name, type, nullable: true }] }));
    const convert = batchConverter(from, to);
    return (text: string, path: string): string => {
      const value = parseScalar(type, text);
      // Only a rival that made the same change can have written such a value, and it is spelled rightly already.
      if (value === undefined) return text;
      const { columns } = convert({ schema: from, numRows: 1, columns: [columnOf(type, [value])] }, path);
      return formatScalar(wanted, scalarOf(cellReader(wanted, columns[0])(0)));
    };
  });
  return (file) => {
    const { stats, path } = file;
    const columns = isStatisticsJson(stats) && stats.columns.filter(([name]) => isKept(name));
    return {
      ...file,
      partitionValues: file.partitionValues.map((text, level) =>
        text === null ? null : spellers[level](text, path),
      ),
      stats: columns ? ({ numRows: file.numRows, columns } satisfies Json) : undefined,
    };
  };
}

/** Reads files that have the schema `before`, and gives their columns as `after` has them. */
export function convertingReader(reader: DataFileReader, before: Schema, after: Schema): DataFileReader {
  const isKept = keepsType(before, after);
  return {
    async *read(file, { columns, mayMatch }) {
      const fields = columns.fields.flatMap(
        ({ name }) => before.fields[indexOfField(before.fields, name)] ?? [],
      );
      const convert = batchConverter({ fields }, columns);
      const batches = reader.read(file, {
        columns: { fields },
        mayMatch:
          mayMatch &&
          (({ numRows, columns }) =>
            mayMatch({ numRows, columns: new Map([...columns].filter(([name]) => isKept(name))) })),
      });
      for await (const batch of batches) yield convert(batch, file.path);
    },
    recipe() {
      const inner = reader.recipe?.();
      return inner && ownRecipe('rebuildConvertingReader', { inner, before, after });
    },
  };
}

export async function rebuildConvertingReader(input: {
  inner: Recipe;
  before: Schema;
  after: Schema;
}): Promise<DataFileReader> {
  return convertingReader(await rebuild<DataFileReader>(input.inner), input.before, input.after);
}
