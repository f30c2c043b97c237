import type { ReaderWarnings } from '../../connector/reader-warnings.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import { BatchBuilder } from '../../data/batches/builders/batch-builder.js';
import { BATCH_ROWS } from '../../data/schema/limits.js';
import type { Schema } from '../../data/schema/types.js';
import type { Chunks } from '../text/byte-chunks.js';
import { type Guesses, recordReader } from './record-reader.js';
import { type RecordVisitor, RecordWalker } from './record-walker.js';

export interface BatchRequest {
  /** Every column that a record may have. */
  readonly schema: Schema;
  /** The ones to give. */
  readonly columns: Schema;
  readonly guesses: Guesses;
  readonly excuse: RecordVisitor['excuse'];
  readonly warnings?: ReaderWarnings;
  readonly reuse?: boolean;
}

/** The size of a batch is looked at after this many rows or bytes of text, whichever comes first. */
const [ROWS_PER_LOOK, BYTES_PER_LOOK] = [256, 256 << 10];

/** The records of valid UTF-8 as batches, which may be empty where records are excused. Throws a JsonFault for a bad record that is not excused. */
export async function* jsonBatches(
  chunks: Chunks,
  { schema, columns, guesses, excuse, warnings, reuse }: BatchRequest,
  walker = new RecordWalker(),
): AsyncIterable<ColumnBatch> {
  const builder = new BatchBuilder(columns, reuse);
  const read = recordReader(builder, guesses, schema, warnings);
  // Rows are counted here, because a builder with no columns cannot.
  let numRows = 0;
  let unweighed = 0;

  const visitor: RecordVisitor = {
    visit(scanner): boolean {
      const start = scanner.at;
      read(scanner);
      unweighed += scanner.at - start;
      if (++numRows % ROWS_PER_LOOK !== 0 && unweighed < BYTES_PER_LOOK) return false;
      unweighed = 0;
      return numRows >= BATCH_ROWS || (builder.columns.length > 0 && builder.full);
    },
    undo: () => builder.truncate(numRows),
    excuse,
  };

  for await (const _ of walker.walk(chunks, visitor)) {
    yield builder.finish(numRows);
    builder.reserve(numRows);
    numRows = 0;
  }
  if (numRows > 0) yield builder.finish(numRows);
}
