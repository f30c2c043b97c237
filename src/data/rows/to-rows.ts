import type { ColumnBatch } from '../batches/batch.js';
import type { Row } from '../schema/types.js';
import { type BigintsAs, type Read, rowReader } from './value-readers.js';

export type { BigintsAs };

/** The batch's rows as JavaScript values that can be written again without loss. */
export function toRows(batch: ColumnBatch, bigints: BigintsAs = 'bigint'): Row[] {
  const read = rowReader(batch, bigints);
  const rows = new Array<Row>(batch.numRows);
  for (let index = 0; index < rows.length; index++) rows[index] = read(index);
  return rows;
}

/**
 * The rows of all the batches, each made when it is asked for.
 *
 * Resuming an async generator costs more than making a row. So while the generator rests in the middle of a
 * batch with no call waiting, `next` takes the row itself. Everything else is left to the generator: getting
 * batches, queueing calls that overlap, throwing, and closing `batches`.
 */
export function eachRow(
  batches: AsyncIterable<ColumnBatch>,
  bigints: BigintsAs = 'bigint',
): AsyncGenerator<Row> {
  let read: Read<Row>;
  let [index, end, waitingCalls] = [0, 0, 0];

  async function* generate(): AsyncGenerator<Row> {
    try {
      for await (const batch of batches) {
        read = rowReader(batch, bigints);
        for (index = 0, end = batch.numRows; index < end; ) yield read(index++);
      }
    } finally {
      end = 0;
    }
  }

  function queued<T>(call: (argument: T) => Promise<IteratorResult<Row>>): typeof call {
    return async (argument) => {
      waitingCalls++;
      try {
        return await call.call(rows, argument);
      } finally {
        waitingCalls--;
      }
    };
  }

  const rows = generate();
  const resume = queued<undefined>(rows.next);
  rows.return = queued(rows.return);
  rows.throw = queued(rows.throw);
  rows.next = () => {
    if (waitingCalls > 0 || index >= end) return resume(undefined);
    try {
      return Promise.resolve({ value: read(index++), done: false });
    } catch (error) {
      return rows.throw(error);
    }
  };
  return rows;
}
