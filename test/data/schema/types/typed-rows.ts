// Compiled, never run: each @ts-expect-error fails the compilation unless its line is refused.
import type { RecordBatch, Table } from 'apache-arrow';
import type { WithNumbers } from '../../../../src/api/scan-options.js';
import type { ArrowData } from '../../../../src/data/arrow/arrow-batches.js';
import { type RowOf, type ScannedRowOf, schema, t } from '../../../../src/data/schema/schema-builder.js';
import type { Schema } from '../../../../src/data/schema/types.js';

const orders = schema({
  id: t.bigint().notNull(),
  price: t.decimal(10, 2),
  tags: t.array(t.string()),
  counts: t.map(t.string(), t.int()),
  byId: t.map(t.int(), t.boolean()),
  place: t.struct({ city: t.string().notNull(), since: t.timestamp() }),
});
declare const scanned: ScannedRowOf<typeof orders>;
declare const arrow: [Table, RecordBatch];

export const plain: Schema = orders;
export const arrowData: ArrowData[] = arrow;

export const accepted: RowOf<typeof orders>[] = [
  { id: 1 },
  { id: 1n, price: '19.99', tags: ['a', null], counts: { a: 1 }, byId: new Map([[1, true]]) },
  { id: 1, price: null, tags: undefined, place: { city: 'Oslo', since: new Date() } },
  scanned,
];

export const refused: RowOf<typeof orders>[] = [
  // @ts-expect-error: id is required
  { price: 1 },
  // @ts-expect-error: id is not null
  { id: null },
  // @ts-expect-error: text is no bigint
  { id: '1' },
  // @ts-expect-error: there is no such column
  { id: 1, prize: 1 },
  // @ts-expect-error: the elements are strings
  { id: 1, tags: [1] },
  // @ts-expect-error: an object's keys are not ints
  { id: 1, byId: { 1: true } },
  // @ts-expect-error: city is required
  { id: 1, place: {} },
];

export const id: bigint = scanned.id;
declare const counted: WithNumbers<typeof scanned>;
export const count: number = counted.id;
export const exact: bigint | undefined = counted.place?.since?.micros;
export const micros: bigint | undefined = scanned.place?.since?.micros;
// @ts-expect-error: price may be null
export const price: string = scanned.price;
// @ts-expect-error: elements cannot be declared not null
t.array(t.int().notNull());
