import type { Column, ColumnBatch } from './batch.js';

/** About how many bytes each row takes. An item of a dictionary counts in each row that uses it. */
export function rowSizes(batch: ColumnBatch): Float32Array {
  return sizesOf(batch.columns, batch.numRows);
}

function sizesOf(columns: readonly Column[], numRows: number): Float32Array {
  const widths = columns.map((column) => ('values' in column ? column.values.byteLength / numRows : 4));
  const sizes = new Float32Array(numRows).fill(widths.reduce((sum, width) => sum + width, 0));
  for (const column of columns) addContents(column, sizes);
  return sizes;
}

function addContents(column: Column, sizes: Float32Array): void {
  if (column.layout === 'bytes') {
    const { offsets } = column;
    for (let row = 0; row < sizes.length; row++) sizes[row] += offsets[row + 1] - offsets[row];
  } else if (column.layout === 'dictionary') {
    const { validity, codes } = column;
    const { offsets } = column.dictionary;
    for (let row = 0; row < sizes.length; row++) {
      if (validity === null || validity[row] === 1)
        sizes[row] += offsets[codes[row] + 1] - offsets[codes[row]];
    }
  } else if (column.layout === 'list') {
    const { offsets } = column;
    const items = sizesOf([column.items], offsets[sizes.length]);
    for (let row = 0; row < sizes.length; row++) {
      for (let item = offsets[row]; item < offsets[row + 1]; item++) sizes[row] += items[item];
    }
  } else if (column.layout === 'struct') {
    const children = sizesOf(column.children, sizes.length);
    for (let row = 0; row < sizes.length; row++) sizes[row] += children[row];
  }
}
