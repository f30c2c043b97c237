import type { FileFormat } from '../file-format.js';

/** Writes JSON Lines, and reads arrays of objects as well. The writer and the readers load when first used. */
export const jsonFormat: FileFormat = {
  writeOptions: ['compression', 'ignoreNullFields'],
  dialectOptions: [],
  inputOptions: ['encoding', 'rejects'],
  prepareWrite: async (schema, options) =>
    (await import('./json-writer.js')).prepareJsonWrite(schema, options),
  async *readStored(file, request) {
    yield* (await import('./read-stored-json.js')).readStoredJson(file, request);
  },
  planInput: async (inputs, request) => (await import('./plan-json-input.js')).planJsonInput(inputs, request),
};
