import { Options } from '../data/options.js';
import type { Schema } from '../data/schema/types.js';
import { indexOfField } from '../data/schema/types.js';
import { renameStatistics } from '../data/statistics/statistics.js';
import type { OutputWriterFactory } from '../formats/file-format.js';
import { loadFormat } from '../formats/registry.js';
import type { WriteDescription } from './write-description.js';

/** Makes the writers of a task's files. They take rows, and give statistics, under the table's own names. */
export async function prepareOutputs(description: WriteDescription): Promise<OutputWriterFactory> {
  const { dataSchema } = description.partitioning;
  const { storedSchema } = description.rules;
  const format = await loadFormat(description.format);
  const outputs = await format.prepareWrite(
    storedSchema ?? dataSchema,
    new Options(description.formatOptions),
  );
  return storedSchema ? underStoredNames(outputs, dataSchema, storedSchema) : outputs;
}

/** The two schemas have the same shape, so a batch's columns serve for both. */
function underStoredNames(outputs: OutputWriterFactory, own: Schema, stored: Schema): OutputWriterFactory {
  return {
    ...outputs,
    newWriter(sink, context) {
      const sortedBy = context.sortedBy?.map((key) => ({
        ...key,
        column: stored.fields[indexOfField(own.fields, key.column)].name,
      }));
      const writer = outputs.newWriter(sink, { ...context, sortedBy });
      return {
        write: (batch) => writer.write({ ...batch, schema: stored }),
        get size() {
          return writer.size;
        },
        async finish() {
          const statistics = await writer.finish();
          return statistics && renameStatistics(statistics, stored, own);
        },
        abandon: () => writer.abandon(),
      };
    },
  };
}
