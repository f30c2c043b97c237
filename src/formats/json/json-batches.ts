import { IGNORED_WARNINGS, type ReaderWarnings } from '../../connector/reader-warnings.js';
import { byteSize, type ColumnBatch } from '../../data/batches/batch.js';
import { BatchBuilder } from '../../data/batches/builders/batch-builder.js';
import { concatBatches } from '../../data/batches/concat.js';
import { BATCH_BYTES, BATCH_ROWS } from '../../data/schema/limits.js';
import type { Chunks } from '../text/byte-chunks.js';
import { KernelReader, type KernelRequest } from './kernel-reader.js';
import { recordReader } from './record-reader.js';
import { type RecordVisitor, RecordWalker } from './record-walker.js';

export interface BatchRequest extends KernelRequest {
  readonly excuse: RecordVisitor['excuse'];
  readonly warnings?: ReaderWarnings;
  /** The input may go quiet, so each chunk is read as it comes, and a fault in it shows at once. */
  readonly live?: boolean;
}

/** The size of a batch is looked at after this many rows or bytes of text, whichever comes first. */
const [ROWS_PER_LOOK, BYTES_PER_LOOK] = [256, 256 << 10];
/** The kernels make a batch of the text that they are given, so this much is gathered for them. */
const GATHER_BYTES = 2 << 20;

/** The records of valid UTF-8 as batches, which may be empty where records are excused. Throws a JsonFault for a bad record that is not excused. */
export function jsonBatches(
  chunks: Chunks,
  request: BatchRequest,
  walker = new RecordWalker(),
): AsyncIterable<ColumnBatch> {
  if (!request.live) return readBatches(chunks, request, walker, GATHER_BYTES);
  return joinSmallBatches(readBatches(chunks, { ...request, reuse: false }, walker, 0));
}

async function* readBatches(
  chunks: Chunks,
  request: BatchRequest,
  walker: RecordWalker,
  gatherBytes: number,
): AsyncIterable<ColumnBatch> {
  const { schema, columns, guesses, excuse, reuse, warnings = IGNORED_WARNINGS } = request;
  const kernels = new KernelReader(request);
  const builder = new BatchBuilder(columns, reuse);
  const read = recordReader(builder, guesses, schema, kernels.overhearing(warnings));
  // Rows are counted here, because a builder with no columns cannot.
  let numRows = 0;
  let unweighed = 0;
  let fromKernels: ColumnBatch | undefined;

  const visitor: RecordVisitor = {
    gatherBytes,
    visitMany(scanner, inArray): boolean {
      fromKernels = kernels.read(scanner, inArray);
      return fromKernels !== undefined;
    },
    visit(scanner): boolean {
      const start = scanner.at;
      read(scanner);
      kernels.noteRecord();
      unweighed += scanner.at - start;
      if (++numRows % ROWS_PER_LOOK !== 0 && unweighed < BYTES_PER_LOOK) return false;
      unweighed = 0;
      return numRows >= BATCH_ROWS || (builder.columns.length > 0 && builder.full);
    },
    undo: () => builder.truncate(numRows),
    excuse,
  };

  for await (const _ of walker.walk(chunks, visitor)) {
    if (numRows > 0 || !fromKernels) yield builder.finish(numRows);
    if (fromKernels) yield fromKernels;
    else builder.reserve(numRows);
    fromKernels = undefined;
    numRows = 0;
  }
  if (numRows > 0) yield builder.finish(numRows);
}

/** Joins the batches of small chunks. An empty batch is a pause, and passes straight through. */
async function* joinSmallBatches(batches: AsyncIterable<ColumnBatch>): AsyncIterable<ColumnBatch> {
  const held: ColumnBatch[] = [];
  let [numRows, size] = [0, 0];
  const release = (): ColumnBatch => {
    [numRows, size] = [0, 0];
    return concatBatches(held.splice(0));
  };
  for await (const batch of batches) {
    if (batch.numRows === 0) {
      yield batch;
      continue;
    }
    if (numRows + batch.numRows > BATCH_ROWS) yield release();
    held.push(batch);
    numRows += batch.numRows;
    size += byteSize(batch);
    if (numRows >= BATCH_ROWS / 2 || size >= BATCH_BYTES / 2) yield release();
  }
  if (held.length > 0) yield release();
}
