import type { ColumnBatch } from '../../../data/batches/batch.js';
import { concatBatches } from '../../../data/batches/concat.js';
import { rowsWhere } from '../../../data/batches/select-rows.js';
import type { Field, Schema } from '../../../data/schema/types.js';
import type { SpillPiece } from '../../shuffle/divide-outputs.js';
import type { Scratch } from '../../shuffle/scratch.js';
import { readPieces } from '../../shuffle/shuffle.js';
import { KeyIndex } from '../key-index.js';
import { withLatestRows } from '../latest-rows.js';
import { keysOf, type MergeSource, namesOf, project, type SourcePart, takeSource } from '../rules.js';

/** The last column of a spilled source. It is a double, since a source may have more rows than an int can count. */
const ROW_NUMBER: Field = { name: '', type: { kind: 'double' }, nullable: false };

export function numbered({ fields }: Schema): Schema {
  return { fields: [...fields, ROW_NUMBER] };
}

export async function* withRowNumbers(batches: AsyncIterable<ColumnBatch>): AsyncGenerator<ColumnBatch> {
  let next = 1;
  for await (const { schema, numRows, columns } of batches) {
    const values = new Float64Array(numRows);
    for (let row = 0; row < numRows; row++) values[row] = next + row;
    next += numRows;
    const numbers = { layout: 'float64', validity: null, values } as const;
    yield { schema: numbered(schema), numRows, columns: [...columns, numbers] };
  }
}

/** One part of a divided source, as a task holds it. */
export interface HeldPart {
  /** The rows to match the target's with. */
  readonly source: MergeSource;
  /** The rows that may be inserted, in chunks that are the same each time. Nearly always that is just `source`. */
  chunks(): AsyncIterable<MergeSource> | Iterable<MergeSource>;
}

/**
 * Reads a part, by default with all columns. One key may have more rows than fit in memory, but few of them matter for matching: an upsert's
 * winner, or else the first two, which are enough to refuse it if it matches.
 */
export async function holdPart(
  whole: MergeSource,
  part: SourcePart,
  scratch: Scratch,
  columns: readonly string[] = namesOf(whole.rows.schema),
): Promise<HeldPart> {
  async function* chunks(): AsyncGenerator<MergeSource> {
    for (const pieces of part.chunks) yield await readChunk(whole, pieces, scratch, columns);
  }
  const isWhole = part.chunks.length === 1;
  let source = whole;
  for await (const chunk of chunks()) {
    source = joinSources(source, chunk);
    if (whole.latest) source = withLatestRows(source);
    else if (!isWhole) source = firstTwoOfEachKey(source);
  }
  return { source, chunks: whole.latest || isWhole ? () => [source] : chunks };
}

async function readChunk(
  whole: MergeSource,
  pieces: readonly SpillPiece[],
  scratch: Scratch,
  names: readonly string[],
): Promise<MergeSource> {
  const { schema } = project(whole.rows, names);
  const batches: ColumnBatch[] = [];
  for await (const batch of readPieces(scratch, pieces, numbered(whole.rows.schema)))
    batches.push(project(batch, [...names, ROW_NUMBER.name]));
  const { numRows, columns } = concatBatches(batches);
  const numbers = columns[schema.fields.length];
  if (numbers.layout !== 'float64') throw new TypeError('The spilled rows have no numbers');
  return { ...whole, rows: { schema, numRows, columns: columns.slice(0, -1) }, rowNumbers: numbers.values };
}

/** The rows of two chunks, end to end. */
export function joinSources(a: MergeSource | undefined, b: MergeSource): MergeSource {
  if (!a?.rowNumbers || !b.rowNumbers) return b;
  const rowNumbers = new Float64Array(a.rowNumbers.length + b.rowNumbers.length);
  rowNumbers.set(a.rowNumbers);
  rowNumbers.set(b.rowNumbers, a.rowNumbers.length);
  return { ...b, rows: concatBatches([a.rows, b.rows]), rowNumbers };
}

export function firstTwoOfEachKey(source: MergeSource): MergeSource {
  const { firstRows, repeats } = new KeyIndex(keysOf(source).rows);
  const kept = new Uint8Array(firstRows.length);
  for (let row = 0; row < kept.length; row++)
    kept[row] = Number(firstRows[row] === row || repeats[firstRows[row]] === row);
  return takeSource(source, rowsWhere(kept));
}
