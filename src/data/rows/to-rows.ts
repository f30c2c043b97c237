import { LakesinkError } from '../../errors.js';
import type { ColumnBatch } from '../batches/batch.js';
import { type DataType, type Field, quoteName, type Row } from '../schema/types.js';
import { type Cell, cellReader, partsOf } from '../values/cell.js';
import { formatScalar } from '../values/scalar-text.js';
import { Timestamp } from '../values/timestamp.js';

/** What a `bigint` column gives. `number` throws at a value beyond 2^53. */
export type BigintsAs = 'bigint' | 'number';

/** The batch's rows as JavaScript values that can be written again without loss. */
export function toRows(batch: ColumnBatch, bigints: BigintsAs = 'bigint'): Row[] {
  const { fields } = batch.schema;
  const readers = fields.map((field, index) => cellReader(field.type, batch.columns[index]));
  const blank = blankRecord(fields);
  const rows = new Array<Row>(batch.numRows);
  for (let index = 0; index < batch.numRows; index++) {
    const row = { ...blank };
    for (let column = 0; column < fields.length; column++) {
      const { name, type } = fields[column];
      row[name] = toValue(type, readers[column](index), bigints, name);
    }
    rows[index] = row;
  }
  return rows;
}

/** The rows of all the batches, one at a time. */
export async function* eachRow(
  batches: AsyncIterable<ColumnBatch>,
  bigints?: BigintsAs,
): AsyncGenerator<Row> {
  for await (const batch of batches) for (const row of toRows(batch, bigints)) yield row;
}

/** A copy of this owns every name, so that assigning to `__proto__` sets a value and not a prototype. */
function blankRecord(fields: readonly Field[]): Row {
  return Object.fromEntries(fields.map((field) => [field.name, null]));
}

/** One cell as a JavaScript value. `column` is for errors. */
function toValue(type: DataType, cell: Cell, bigints: BigintsAs, column: string): unknown {
  if (cell === null) return null;
  if (type.kind === 'array' || type.kind === 'map' || type.kind === 'struct') {
    const parts = partsOf(cell);
    const convert = (partType: DataType, part: Cell): unknown => toValue(partType, part, bigints, column);
    if (type.kind === 'array') return parts.map((item) => convert(type.element, item));
    if (type.kind === 'struct') {
      return Object.fromEntries(
        type.fields.map((field, index) => [field.name, convert(field.type, parts[index])]),
      );
    }
    return new Map(
      parts.map(partsOf).map(([key, value]) => [convert(type.key, key), convert(type.value, value)]),
    );
  }
  if (typeof cell === 'number') return type.kind === 'date' ? formatScalar(type, cell) : cell;
  if (typeof cell !== 'bigint') return cell;
  if (type.kind === 'timestamp') return Timestamp.fromMicros(cell);
  if (type.kind !== 'bigint') return formatScalar(type, cell);
  return bigints === 'bigint' ? cell : safeNumber(cell, column);
}

function safeNumber(value: bigint, column: string): number {
  if (Number.isSafeInteger(Number(value))) return Number(value);
  throw new LakesinkError(
    'INVALID_VALUE',
    `Column ${quoteName(column)} holds ${value}, which a number cannot hold exactly. Read it as a bigint.`,
    { place: { column } },
  );
}
