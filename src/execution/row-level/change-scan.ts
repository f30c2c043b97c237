import { type ChangeBatch, RowOperation } from '../../connector/delta.js';
import type { InputPartition, PartitionReaderFactory, Scan } from '../../connector/read.js';
import { readerOf } from '../../connector/reader-of.js';
import { ownRecipe } from '../../connector/recipe.js';
import { byteSize, type ColumnBatch } from '../../data/batches/batch.js';
import { constantColumn, sliceBatch, takeBatch } from '../../data/batches/select-rows.js';
import { BATCH_BYTES, BATCH_ROWS } from '../../data/schema/limits.js';
import type { Field, Schema } from '../../data/schema/types.js';
import { deriveScan, type Step } from '../scans/derive-scan.js';
import { unionScan } from '../scans/union-scan.js';
import { applyUpdates } from './apply-rules.js';
import { fillRows } from './replace-rows.js';
import { beside, RowMatcher } from './row-matcher.js';
import { type ChangeRules, type ChangeTarget, computesValues, namesOf, project } from './rules.js';

/**
 * Between a reader and a writer, a ChangeBatch travels as one batch: a column of operations, and then the
 * columns of these three.
 */
export interface ChangeLayout {
  readonly ids: Schema;
  readonly metadata: Schema;
  readonly rows: Schema;
}

export interface ChangeStepInput {
  readonly rules: ChangeRules;
  readonly layout: ChangeLayout;
  readonly copies: boolean;
}

interface InsertPartition extends InputPartition {
  readonly from: number;
  readonly to: number;
}

const OPERATION: Field = { name: '', type: { kind: 'int' }, nullable: false };

/** The columns of a batch of changes. */
export function changeSchema({ ids, metadata, rows }: ChangeLayout): Schema {
  return { fields: [OPERATION, ...ids.fields, ...metadata.fields, ...rows.fields] };
}

/** The rows of some partitions of the target, with every column that their changes need. */
export function targetScan(
  operation: ChangeTarget,
  partitions: readonly InputPartition[],
  { layout, copies }: ChangeStepInput,
): Scan {
  const wanted = changeSchema(layout).fields.slice(1);
  const columns = { fields: [...new Map(wanted.map((field) => [field.name, field])).values()] };
  return {
    readSchema: () => columns,
    planInputPartitions: () => partitions,
    createReaderFactory: () => operation.createReaderFactory({ columns, mayFilter: !copies }),
  };
}

/** The changes to the rows of a `targetScan`, followed by the rows to insert. */
export function changeScan(
  target: Scan,
  { rules, layout, copies }: ChangeStepInput,
  inserts: ColumnBatch | undefined,
): Promise<Scan> {
  const schema = changeSchema(layout);
  // The inserted rows have their values already, and a function among those could not go to a worker.
  const source = rules.source && { ...rules.source, insertValues: undefined };
  const input: ChangeStepInput = { rules: { ...rules, source }, layout, copies };
  const recipe = computesValues(rules.clauses) ? undefined : ownRecipe('rebuildChangeStep', input);
  const changes = deriveScan(target, schema, rebuildChangeStep(input), recipe);
  return unionScan(inserts ? [changes, insertScan(schema, layout, inserts)] : [changes], schema);
}

/** Turns the target's rows into changes. */
export function rebuildChangeStep({ rules, layout, copies }: ChangeStepInput): Step {
  const matcher = new RowMatcher(rules);
  const codes = rules.clauses.map(({ action }) => RowOperation[action]);
  return async function* (batches) {
    for await (const batch of batches) {
      const { byClause } = matcher.judge(batch);
      const operations = new Int32Array(batch.numRows).fill(RowOperation.copy);
      for (const [position, { rows }] of byClause.entries()) fillRows(operations, rows, codes[position]);
      const changes = packChanges({
        operations,
        ids: project(batch, namesOf(layout.ids)),
        metadata: project(batch, namesOf(layout.metadata)),
        rows: applyUpdates(rules, project(batch, namesOf(layout.rows)), byClause),
      });
      yield copies ? changes : without(RowOperation.copy, operations, changes);
    }
  };
}

/** Cuts rows into ranges of the size of a batch. */
export function insertRanges(rows: ColumnBatch): InsertPartition[] {
  const rowSize = byteSize(rows) / rows.numRows;
  const step = Math.min(BATCH_ROWS, Math.ceil(BATCH_BYTES / rowSize));
  const partitions: InsertPartition[] = [];
  for (let from = 0; from < rows.numRows; from += step) {
    const to = Math.min(rows.numRows, from + step);
    partitions.push({ from, to, sizeInBytes: Math.ceil((to - from) * rowSize) });
  }
  return partitions;
}

function insertScan(schema: Schema, layout: ChangeLayout, rows: ColumnBatch): Scan<InsertPartition> {
  const partitions = insertRanges(rows);
  return {
    readSchema: () => schema,
    planInputPartitions: () => partitions,
    createReaderFactory: () => rebuildInsertFactory({ layout, rows }),
  };
}

/** Reads a range of the rows as inserts. */
export function rebuildInsertFactory(input: {
  layout: ChangeLayout;
  rows: ColumnBatch;
}): PartitionReaderFactory<InsertPartition> {
  const { layout, rows } = input;
  return {
    createColumnarReader: ({ from, to, sizeInBytes = 0 }) =>
      readerOf(async function* (count) {
        yield asInserts(layout, sliceBatch(rows, from, to));
        count('bytesRead', sizeInBytes);
      }),
    recipe: () => ownRecipe('rebuildInsertFactory', input),
  };
}

export function asInserts(layout: ChangeLayout, rows: ColumnBatch): ColumnBatch {
  return packChanges({
    operations: new Int32Array(rows.numRows).fill(RowOperation.insert),
    ids: nulls(layout.ids, rows.numRows),
    metadata: nulls(layout.metadata, rows.numRows),
    rows,
  });
}

function nulls(schema: Schema, numRows: number): ColumnBatch {
  return { schema, numRows, columns: schema.fields.map(({ type }) => constantColumn(type, null, numRows)) };
}

function packChanges({ operations, ids, metadata, rows }: ChangeBatch): ColumnBatch {
  const columns = [{ layout: 'int32', validity: null, values: operations }] as const;
  return beside({ schema: { fields: [OPERATION] }, numRows: rows.numRows, columns }, ids, metadata, rows);
}

/** Takes apart a batch of a change scan. */
export function unpackChanges(layout: ChangeLayout, { numRows, columns }: ColumnBatch): ChangeBatch {
  const [first, ...rest] = columns;
  if (first.layout !== 'int32') throw new TypeError('The batch is not one of changes');
  const take = (schema: Schema): ColumnBatch => ({
    schema,
    numRows,
    columns: rest.splice(0, schema.fields.length),
  });
  return {
    operations: first.values,
    ids: take(layout.ids),
    metadata: take(layout.metadata),
    rows: take(layout.rows),
  };
}

/** The rows that are there after the changes. */
export function survivors({ operations, rows }: ChangeBatch): ColumnBatch {
  return without(RowOperation.delete, operations, rows);
}

function without(operation: number, operations: Int32Array, rows: ColumnBatch): ColumnBatch {
  if (!operations.includes(operation)) return rows;
  const kept = new Int32Array(operations.length);
  let count = 0;
  for (let row = 0; row < operations.length; row++) if (operations[row] !== operation) kept[count++] = row;
  return takeBatch(rows, kept.subarray(0, count));
}
