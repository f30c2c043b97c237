import { byteSize, type ColumnBatch } from '../batches/batch.js';
import { checkValues } from '../batches/check-values.js';
import { type Remark, warningOf } from '../meanings/meaning.js';
import { checkSchema } from '../schema/check-schema.js';
import { BATCH_BYTES, BATCH_ROWS } from '../schema/limits.js';
import type { Schema } from '../schema/types.js';
import { extensionLabels, extensionMeaning, leafFields, typeMeaning } from './arrow-meanings.js';
import { ArrowMisfit } from './arrow-misfit.js';
import type { ArrowChunk, ArrowData } from './arrow-shapes.js';
import { toColumn } from './to-column.js';
import { noTypeFor, toField } from './to-type.js';

export type { ArrowData } from './arrow-shapes.js';

/** So many rows are converted first, to learn how many make a batch of the right size. */
const SAMPLE_ROWS = 64;

/** Whether this is a `Table` or a `RecordBatch` of apache-arrow. Any copy or version of the package will do. */
export function isArrowData(value: unknown): value is ArrowData {
  if (!has(value, 'schema') || !has(value.schema, 'fields') || !Array.isArray(value.schema.fields))
    return false;
  if (!has(value, 'getChildAt') || typeof value.getChildAt !== 'function' || !has(value, 'data'))
    return false;
  return [value.data].flat().every(isChunk);
}

/** The schema that holds the data exactly. A column with no such type is refused by name. */
export function arrowSchema(data: ArrowData): Schema {
  const schema = { fields: data.schema.fields.map((field) => toField(field)) };
  checkSchema(schema);
  return schema;
}

/** Tells of each column whose type is not kept as it is. Numbers lose their unit only if the user gave a schema. */
export function arrowWarnings(data: ArrowData, hasSchema: boolean): string[] {
  return data.schema.fields.flatMap((field) => {
    const remarks = leafFields(field).flatMap((leaf): Remark[] => {
      const [bare, spelled] = [extensionMeaning(leaf), typeMeaning(leaf.type)];
      if (bare && !hasSchema) throw noTypeFor(field.name, bare.what);
      if (bare) return [{ what: bare.what, kept: 'bare' }];
      return spelled ? [{ what: spelled.what, kept: 'text' }] : [];
    });
    const labels = extensionLabels(field).map((what): Remark => ({ what, kept: 'unlabelled' }));
    return [...remarks, ...labels].map((remark) => warningOf(field.name, remark));
  });
}

/** Copies the data into batches of `arrowSchema`. In errors, its first row has the number `firstRow`. */
export function* arrowBatches(data: ArrowData, firstRow = 1): Generator<ColumnBatch> {
  const schema = arrowSchema(data);
  let start = firstRow;
  for (const chunk of [data.data].flat()) {
    if (!isChunk(chunk)) throw new TypeError('Expected Arrow data');
    let step =
      chunk.length > SAMPLE_ROWS ? fittingRows(toBatch(chunk, 0, SAMPLE_ROWS, schema, start)) : SAMPLE_ROWS;
    for (let from = 0; from < chunk.length; ) {
      const batch = toBatch(chunk, from, Math.min(step, chunk.length - from), schema, start);
      checkValues(batch, { row: start + from });
      from += batch.numRows;
      step = fittingRows(batch);
      yield batch;
    }
    start += chunk.length;
  }
}

function fittingRows(sample: ColumnBatch): number {
  return Math.min(BATCH_ROWS, Math.ceil((BATCH_BYTES * sample.numRows) / byteSize(sample)));
}

function toBatch(
  chunk: ArrowChunk,
  from: number,
  numRows: number,
  schema: Schema,
  firstRow: number,
): ColumnBatch {
  const slots = new Int32Array(numRows);
  for (let row = 0; row < numRows; row++) slots[row] = from + row;
  const columns = schema.fields.map(({ name, type, nullable }, index) => {
    try {
      return toColumn(chunk.children[index], slots, type, nullable);
    } catch (error) {
      if (!(error instanceof ArrowMisfit)) throw error;
      throw error.at({ row: firstRow + from + error.row, column: name });
    }
  });
  return { schema, numRows, columns };
}

function isChunk(value: unknown): value is ArrowChunk {
  return has(value, 'children') && Array.isArray(value.children);
}

function has<Key extends string>(value: unknown, key: Key): value is Record<Key, unknown> {
  return typeof value === 'object' && value !== null && key in value;
}
