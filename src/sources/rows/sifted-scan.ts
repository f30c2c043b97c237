import type { Scan } from '../../connector/read.js';
import type { Count } from '../../connector/reader-of.js';
import { isArrowData } from '../../data/arrow/arrow-batches.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import { ValueCopier } from '../../data/rows/copy-value.js';
import type { Schema } from '../../data/schema/types.js';
import { LakesinkError, messageOf } from '../../errors.js';
import { orAborted } from '../../execution/settle.js';
import { REJECTED_ROWS } from '../../formats/text/rejects.js';
import { localScan } from '../local-scan.js';
import type { PlanRequest } from '../source.js';
import type { NumberedRow } from './odd-rows.js';
import { notForColumns, type Rejections } from './rejections.js';
import { RowFeed, type Rows } from './row-feed.js';
import { RowSieve } from './row-sieve.js';

/** Rows that come once are sifted in parts of this size, and the first part settles the schema. */
const PART_ROWS = 10_000;
const PART_BYTES = 32 << 20;

/** There was no good row for a write that needs one. */
export class NoGoodRows extends LakesinkError {}

/** The good rows among these. Each bad one goes to `onReject` before the write commits. */
export async function siftedScan(
  rows: Rows,
  given: Schema | undefined,
  rejections: Rejections,
  request: PlanRequest,
): Promise<Scan> {
  const { guide, rehearsal, signal } = request;
  if (guide?.byPosition && !given) {
    const message = 'With byPosition, onReject needs the option schema: one odd row would shift the columns.';
    throw new LakesinkError('INVALID_ARGUMENT', message);
  }
  const parts = new Parts(rows, given ?? guide?.schema, rejections);
  const sieve = new RowSieve(request);
  const { numbers } = rejections;
  const report = async (): Promise<void> => {
    for (const [{ row, number }, reason] of sieve.takeFaults()) {
      numbers.add(number);
      rejections.firstReason ??= reason.message;
      await orAborted(tell(rejections, row, reason), signal);
    }
  };
  const noGoodRows = (): LakesinkError => {
    const outcome = rehearsal?.replaces
      ? "the table's rows would be replaced with none"
      : 'there is nothing to write';
    const message = `Every row was rejected, so ${outcome}. Nothing was changed. The first reason: ${rejections.firstReason}`;
    return new NoGoodRows('INVALID_VALUE', message);
  };

  try {
    let settled: Awaited<ReturnType<RowSieve['settle']>>;
    do {
      settled = await sieve.settle(await orAborted(parts.next(), signal), given);
      await report();
    } while (!settled && !parts.ended);
    if (!settled && numbers.size > 0) throw noGoodRows();
    if (!settled) {
      const message = 'There are no values to infer a schema from. Pass the option `schema`.';
      throw new LakesinkError('AMBIGUOUS_INPUT', message);
    }
    const shape = settled;
    async function* batches(_reuse: boolean, count: Count): AsyncGenerator<ColumnBatch> {
      let anyGood = shape.batches.length > 0;
      yield* Array.isArray(rows) ? shape.batches : shape.batches.splice(0);
      while (!parts.ended) {
        const good = await sieve.sift(await parts.next(), shape);
        await report();
        anyGood ||= good.length > 0;
        yield* good;
      }
      if (!anyGood && numbers.size > 0 && (rehearsal?.replaces || rehearsal?.creates)) throw noGoodRows();
      count(REJECTED_ROWS.name, numbers.size);
    }
    return {
      ...localScan(shape.schema, [batches]),
      replayable: () => Array.isArray(rows),
      supportedCustomMetrics: () => [REJECTED_ROWS],
      close: () => parts.close(),
      warnings: () => [
        ...(shape.inference?.warnings() ?? []),
        ...(rehearsal?.replaces && numbers.size > 0 ? [replacedWarning(numbers.size)] : []),
      ],
    };
  } catch (error) {
    const closing = parts.close();
    if (!signal?.aborted) await closing;
    throw error;
  }
}

/** Whatever the user's function throws, even an error of lakesink's own, must not pass for the write's. */
async function tell({ onReject }: Rejections, row: unknown, reason: LakesinkError): Promise<void> {
  try {
    await onReject(row, reason);
  } catch (cause) {
    throw new LakesinkError('SOURCE_FAILED', `onReject failed: ${messageOf(cause)}`, { cause });
  }
}

function replacedWarning(numRejected: number): string {
  const rows = numRejected === 1 ? '1 row was' : `${numRejected} rows were`;
  return `${rows} rejected from a write that replaces rows, so the table has neither the new ones nor any old ones that they stood for.`;
}

/** Numbers a source's rows, and gives them a part at a time. An array is one part. */
class Parts {
  ended = false;
  readonly #feed?: RowFeed;
  #number: number;

  constructor(
    private readonly rows: Rows,
    private readonly known: Schema | undefined,
    private readonly rejections: Rejections,
  ) {
    this.#number = rejections.rowsBefore ?? 0;
    if (!Array.isArray(rows)) this.#feed = new RowFeed(rows);
  }

  /** It leaves out the rows that an earlier plan rejected, so that none is reported twice, or reported and stored. */
  async next(): Promise<NumberedRow[]> {
    const part: NumberedRow[] = [];
    const add = (row: unknown): void => {
      if (!this.rejections.numbers.has(++this.#number)) part.push({ row, number: this.#number });
    };
    const copier = new ValueCopier();
    const type = this.known && { kind: 'struct' as const, fields: this.known.fields };
    this.ended = true;
    if (Array.isArray(this.rows)) for (const row of this.rows) add(row);
    await this.#feed?.pull((row) => {
      // The source may reuse what it gave.
      add(isArrowData(row) ? row : copier.copy(row, type));
      this.ended = part.length < PART_ROWS && copier.size < PART_BYTES;
      return this.ended;
    });
    if (isArrowData(part[0]?.row)) throw notForColumns();
    return part;
  }

  async close(): Promise<void> {
    await this.#feed?.close();
  }
}
