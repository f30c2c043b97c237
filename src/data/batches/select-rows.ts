import { selectStrings } from '../../kernels/select.js';
import type { DataType } from '../schema/types.js';
import type { Cell } from '../values/cell.js';
import {
  BYTES_PER_VALUE,
  type ByteStrings,
  type Column,
  type ColumnBatch,
  fixedColumn,
  type Validity,
  wordsOf,
} from './batch.js';
import { columnOf } from './builders/batch-builder.js';
import { ByteList } from './builders/byte-list.js';

const FEWEST_FOR_KERNEL = 256;

/** Rows `from` up to `to`. It shares the batch's memory. */
export function sliceBatch(batch: ColumnBatch, from: number, to: number): ColumnBatch {
  if (from === 0 && to === batch.numRows) return batch;
  return {
    schema: batch.schema,
    numRows: to - from,
    columns: batch.columns.map((column) => sliceColumn(column, from, to)),
  };
}

export function sliceColumn(column: Column, from: number, to: number): Column {
  const validity = column.validity?.subarray(from, to) ?? null;
  switch (column.layout) {
    case 'bytes':
      return { layout: 'bytes', validity, offsets: column.offsets.subarray(from, to + 1), data: column.data };
    case 'dictionary':
      return {
        layout: 'dictionary',
        validity,
        codes: column.codes.subarray(from, to),
        dictionary: column.dictionary,
      };
    case 'list': {
      const first = column.offsets[from];
      const offsets = column.offsets.subarray(from, to + 1).map((offset) => offset - first);
      return {
        layout: 'list',
        validity,
        offsets,
        items: sliceColumn(column.items, first, column.offsets[to]),
      };
    }
    case 'struct':
      return {
        layout: 'struct',
        validity,
        children: column.children.map((child) => sliceColumn(child, from, to)),
      };
    case 'boolean':
      return { layout: 'boolean', validity, values: column.values.subarray(from, to) };
    case 'int32':
      return { layout: 'int32', validity, values: column.values.subarray(from, to) };
    case 'int64':
      return { layout: 'int64', validity, values: column.values.subarray(from, to) };
    case 'int128':
      return { layout: 'int128', validity, values: column.values.subarray(2 * from, 2 * to) };
    case 'float32':
      return { layout: 'float32', validity, values: column.values.subarray(from, to) };
    case 'float64':
      return { layout: 'float64', validity, values: column.values.subarray(from, to) };
  }
}

/** A copy of the rows at these indexes, in this order. */
export function takeBatch(batch: ColumnBatch, rows: Int32Array): ColumnBatch {
  return {
    schema: batch.schema,
    numRows: rows.length,
    columns: batch.columns.map((column) => takeColumn(column, rows)),
  };
}

export function takeColumn(column: Column, rows: Int32Array): Column {
  const validity: Validity = column.validity && takeBytes(column.validity, rows);
  switch (column.layout) {
    case 'bytes':
      return { layout: 'bytes', validity, ...takeStrings(column, rows) };
    case 'dictionary':
      return {
        layout: 'dictionary',
        validity,
        codes: takeWords(column.codes, rows, 1),
        dictionary: column.dictionary,
      };
    case 'list': {
      const offsets = takeOffsets(column.offsets, rows);
      const items = new Int32Array(offsets[rows.length]);
      for (let i = 0, at = 0; i < rows.length; i++) {
        for (let item = column.offsets[rows[i]]; at < offsets[i + 1]; item++) items[at++] = item;
      }
      return { layout: 'list', validity, offsets, items: takeColumn(column.items, items) };
    }
    case 'struct':
      return {
        layout: 'struct',
        validity,
        children: column.children.map((child) => takeColumn(child, rows)),
      };
    case 'boolean':
      return { layout: 'boolean', validity, values: takeBytes(column.values, rows) };
    default: {
      const words = takeWords(wordsOf(column.values), rows, BYTES_PER_VALUE[column.layout] / 4);
      return fixedColumn(column.layout, words.buffer, validity);
    }
  }
}

/** A column with the same cell in every row. */
export function constantColumn(type: DataType, cell: Cell, numRows: number): Column {
  const one = columnOf(type, [cell]);
  return takeColumn(one, new Int32Array(numRows));
}

/** The indexes at which `mask` is not 0. */
export function rowsWhere(mask: Uint8Array): Int32Array {
  const rows = new Int32Array(mask.length);
  let count = 0;
  for (let row = 0; row < mask.length; row++) if (mask[row] !== 0) rows[count++] = row;
  return rows.subarray(0, count);
}

function takeBytes(values: Uint8Array, rows: Int32Array): Uint8Array {
  const taken = new Uint8Array(rows.length);
  for (let i = 0; i < rows.length; i++) taken[i] = values[rows[i]];
  return taken;
}

function takeWords(words: Int32Array, rows: Int32Array, width: number): Int32Array {
  const taken = new Int32Array(width * rows.length);
  if (width === 1) {
    for (let i = 0; i < rows.length; i++) taken[i] = words[rows[i]];
    return taken;
  }
  for (let pair = 0; pair < width; pair += 2) {
    for (let i = 0; i < rows.length; i++) {
      const from = width * rows[i] + pair;
      taken[width * i + pair] = words[from];
      taken[width * i + pair + 1] = words[from + 1];
    }
  }
  return taken;
}

function takeOffsets(offsets: Int32Array, rows: Int32Array): Int32Array {
  const taken = new Int32Array(rows.length + 1);
  for (let i = 0; i < rows.length; i++) taken[i + 1] = taken[i] + offsets[rows[i] + 1] - offsets[rows[i]];
  return taken;
}

/** A copy of the items at these indexes. */
export function takeStrings({ offsets, data }: ByteStrings, items: Int32Array): ByteStrings {
  const areMany = items.length >= Math.max(FEWEST_FOR_KERNEL, offsets.length / 4);
  const selected = areMany ? selectStrings(offsets, data, items) : undefined;
  if (selected) return selected;
  let size = 0;
  for (let i = 0; i < items.length; i++) size += offsets[items[i] + 1] - offsets[items[i]];
  const taken = new ByteList();
  taken.reserve(items.length, size);
  for (let i = 0; i < items.length; i++) taken.pushBytes(data, offsets[items[i]], offsets[items[i] + 1]);
  return taken.view();
}
