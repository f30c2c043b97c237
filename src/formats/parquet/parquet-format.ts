import type { FileFormat } from '../file-format.js';

/** Apache Parquet. The writer and the reader each load when first used. */
export const parquetFormat: FileFormat = {
  writeOptions: ['compression', 'compressionLevel', 'rowGroupSize', 'rowGroupRows', 'pageSize', 'dictionary'],
  dialectOptions: [],
  inputOptions: [],
  checksParts: true,

  async prepareWrite(schema, options) {
    return (await import('./write/parquet-writer.js')).prepareWrite(schema, options);
  },

  async *readStored(file, request) {
    yield* (await import('./read/read-stored.js')).readStored(file, request);
  },

  async planInput(inputs, request) {
    return (await import('./read/plan-input.js')).planInput(inputs, request);
  },
};
