import { BATCH_BYTES, BATCH_ROWS } from '../../schema/limits.js';
import { type DataType, itemType, type Schema } from '../../schema/types.js';
import type { Cell } from '../../values/cell.js';
import { type Column, type ColumnBatch, layoutOf } from '../batch.js';
import { BytesBuilder } from './bytes-builder.js';
import type { ColumnBuilder } from './column-builder.js';
import {
  BooleanBuilder,
  Float32Builder,
  Float64Builder,
  Int32Builder,
  Int64Builder,
  Int128Builder,
} from './fixed-builders.js';
import { ListBuilder, StructBuilder } from './nested-builders.js';

/** Collects rows into batches. Append one value to each of `columns` for every row. */
export class BatchBuilder {
  /** With `reuse`, each batch is written over the last, which spares the cost of fresh memory. */
  constructor(
    readonly schema: Schema,
    readonly reuse = false,
    readonly columns: readonly ColumnBuilder[] = schema.fields.map((field) => builderFor(field.type)),
  ) {}

  /** The rows that the last column has, and so the whole ones. */
  get numRows(): number {
    return this.columns[this.columns.length - 1].length;
  }

  get byteLength(): number {
    return this.columns.reduce((sum, column) => sum + column.byteLength, 0);
  }

  /** Whether it is time to `finish`. It looks at every column, so a hot loop asks only now and then. */
  get full(): boolean {
    return this.numRows >= BATCH_ROWS || this.byteLength >= BATCH_BYTES;
  }

  appendRow(cells: readonly Cell[]): void {
    for (let index = 0; index < cells.length; index++) this.columns[index].append(cells[index]);
  }

  /** Makes room for this many rows in all. Call it at the start of each batch, when the size is known. */
  reserve(numRows: number): void {
    for (const column of this.columns) column.reserve(numRows);
  }

  /** Takes back everything after the first `numRows` rows, a half-appended row included. */
  truncate(numRows: number): void {
    for (const column of this.columns) column.truncate(numRows);
  }

  /** Hands the batch over, and starts an empty one. A builder with no columns must be told `numRows`. */
  finish(numRows = this.numRows): ColumnBatch {
    return { schema: this.schema, numRows, columns: this.columns.map((column) => column.finish(this.reuse)) };
  }
}

export function builderFor(type: DataType): ColumnBuilder {
  if (type.kind === 'struct') return new StructBuilder(type.fields.map((field) => builderFor(field.type)));
  if (type.kind === 'array' || type.kind === 'map') return new ListBuilder(builderFor(itemType(type)));
  switch (layoutOf(type)) {
    case 'boolean':
      return new BooleanBuilder();
    case 'int32':
      return new Int32Builder();
    case 'int64':
      return new Int64Builder();
    case 'int128':
      return new Int128Builder();
    case 'float32':
      return new Float32Builder();
    case 'float64':
      return new Float64Builder();
    default:
      return new BytesBuilder();
  }
}

/** A column of these cells. */
export function columnOf(type: DataType, cells: readonly Cell[]): Column {
  const builder = builderFor(type);
  builder.reserve(cells.length);
  for (const cell of cells) builder.append(cell);
  return builder.finish();
}
