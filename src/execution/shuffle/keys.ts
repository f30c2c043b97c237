import type { RequiredOrder } from '../../connector/distribution.js';
import type { Column, ColumnBatch } from '../../data/batches/batch.js';
import { bucketRows } from '../../data/batches/hash.js';
import { formatTransform, type TimeUnit, type Transform } from '../../data/schema/transform.js';
import { type Field, indexOfField, quoteName, type Schema } from '../../data/schema/types.js';
import { keyColumn } from '../../data/sort/sort-indexes.js';
import { type SortKey, toSortKey } from '../../data/sort/sort-key.js';
import { suggest } from '../../data/suggest.js';
import { periodReader, whyNoPeriods } from '../../data/values/periods.js';
import { LakesinkError } from '../../errors.js';

/** A transform whose columns have been found, by their positions. */
export type Key =
  | { readonly kind: 'identity' | TimeUnit; readonly column: number }
  | { readonly kind: 'bucket'; readonly count: number; readonly columns: readonly number[] };

/** An order of rows, as plain data. To be sorted, a batch first gains a column for each transform in it. */
export interface Ordering {
  readonly derived: readonly Key[];
  /** The rows' columns, and then the derived ones. */
  readonly schema: Schema;
  readonly keys: readonly SortKey[];
}

/** Fits a transform to a schema, or refuses it. */
export function bindKey({ fields }: Schema, transform: Transform, verb: 'cluster' | 'sort'): Key {
  const refusal = (column: string, reason: string): LakesinkError =>
    new LakesinkError('INVALID_ARGUMENT', `Cannot ${verb} by ${formatTransform(transform)}: ${reason}`, {
      place: { column },
    });
  const find = (name: string): number => {
    const index = indexOfField(fields, name);
    if (index >= 0) return index;
    const names = fields.map((field) => quoteName(field.name));
    throw refusal(name, `there is no column ${quoteName(name)}. ${suggest(name, names)}`);
  };
  if (transform.kind === 'bucket') return { ...transform, columns: transform.columns.map(find) };
  const column = find(transform.column);
  const unfit = transform.kind !== 'identity' && whyNoPeriods(transform.kind, fields[column].type);
  if (unfit) throw refusal(transform.column, `${unfit}.`);
  return { kind: transform.kind, column };
}

/** Fits orders to a schema, or refuses them. A column that comes again can change nothing, and is left out. */
export function bindOrdering(schema: Schema, orders: readonly RequiredOrder[]): Ordering {
  const derived: Key[] = [];
  const fields: Field[] = [...schema.fields];
  const keys: SortKey[] = [];
  const derive = (transform: Transform): string => {
    if (transform.kind === 'identity') return transform.column;
    derived.push(bindKey(schema, transform, 'sort'));
    let name = formatTransform(transform);
    while (indexOfField(fields, name) >= 0) name += "'";
    fields.push({ name, type: { kind: 'int' }, nullable: true });
    return name;
  };
  for (const order of orders) {
    const key = toSortKey('transform' in order ? { ...order, column: derive(order.transform) } : order);
    const isDerived = 'transform' in order && order.transform.kind !== 'identity';
    const column = isDerived ? key.column : fields[keyColumn(schema, key)].name;
    if (!keys.some((earlier) => earlier.column === column)) keys.push({ ...key, column });
  }
  return { derived, schema: { fields }, keys };
}

/** The key's value in each row. Periods and buckets are numbers in their own order. */
export function keyValues(batch: ColumnBatch, key: Key): Column {
  if (key.kind === 'bucket')
    return { layout: 'int32', validity: null, values: bucketRows(batch, key.columns, key.count) };
  const column = batch.columns[key.column];
  if (key.kind === 'identity') return column;
  const { validity } = column;
  const periodAt = periodReader(key.kind, column);
  const values = new Int32Array(batch.numRows);
  for (let row = 0; row < values.length; row++) if (!validity || validity[row]) values[row] = periodAt(row);
  return { layout: 'int32', validity, values };
}

export function withDerived(batch: ColumnBatch, { derived, schema }: Ordering): ColumnBatch {
  const columns = [...batch.columns, ...derived.map((key) => keyValues(batch, key))];
  return { schema, numRows: batch.numRows, columns };
}

/** Undoes `withDerived`. */
export function withoutDerived({ numRows, columns }: ColumnBatch, schema: Schema): ColumnBatch {
  return { schema, numRows, columns: columns.slice(0, schema.fields.length) };
}
