import type { Column, ColumnBatch, DictionaryColumn } from './batch.js';
import { takeStrings } from './select-rows.js';

/** Each old code's new one plus one. All zero between calls, so a few rows of a large dictionary cost little. */
let renumbered = new Int32Array(0);

/** The same rows, with unused items dropped from each dictionary that is not tiny beside its codes. */
export function compactDictionaries(batch: ColumnBatch): ColumnBatch {
  return { ...batch, columns: batch.columns.map(compactColumn) };
}

function compactColumn(column: Column): Column {
  if (column.layout === 'list') return { ...column, items: compactColumn(column.items) };
  if (column.layout === 'struct') return { ...column, children: column.children.map(compactColumn) };
  return column.layout === 'dictionary' && !hasTinyDictionary(column) ? compactDictionary(column) : column;
}

function hasTinyDictionary({ codes, dictionary: { offsets } }: DictionaryColumn): boolean {
  return offsets.byteLength + offsets[offsets.length - 1] - offsets[0] < codes.byteLength / 4;
}

export function compactDictionary(column: DictionaryColumn): DictionaryColumn {
  const { validity, codes, dictionary } = column;
  const size = dictionary.offsets.length - 1;
  if (renumbered.length < size) renumbered = new Int32Array(size);
  const newCodes = renumbered;
  const compact = new Int32Array(codes.length);
  const used = new Int32Array(Math.min(size, codes.length));
  let count = 0;
  for (let row = 0; row < codes.length; row++) {
    if (validity !== null && validity[row] === 0) continue;
    const code = codes[row];
    if (newCodes[code] === 0) {
      used[count++] = code;
      newCodes[code] = count;
    }
    compact[row] = newCodes[code] - 1;
  }
  for (let i = 0; i < count; i++) newCodes[used[i]] = 0;
  if (count === size) return column;
  return { ...column, codes: compact, dictionary: takeStrings(dictionary, used.subarray(0, count)) };
}
