import { cellReader } from '../../src/data/values/cell.js';

/** The rows of these batches, each as an array of cells. */
export function cellsOf(...batches) {
  return batches.flatMap(({ schema, columns, numRows }) => {
    const readers = schema.fields.map((field, index) => cellReader(field.type, columns[index]));
    return Array.from({ length: numRows }, (_, row) => readers.map((read) => read(row)));
  });
}
