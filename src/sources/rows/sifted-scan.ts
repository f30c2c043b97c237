import type { Scan } from '../../connector/read.js';
import type { Count } from '../../connector/reader-of.js';
import { isArrowData } from '../../data/arrow/arrow-batches.js';
import { byteSize, type ColumnBatch } from '../../data/batches/batch.js';
import { conformer } from '../../data/batches/conform.js';
import { ValueCopier } from '../../data/rows/copy-value.js';
import { isRecord } from '../../data/rows/to-cell.js';
import type { Guide } from '../../data/schema/expected-schema.js';
import { nextSchema } from '../../data/schema/next-schema.js';
import type { Schema } from '../../data/schema/types.js';
import { bestEffort, LakesinkError, messageOf } from '../../errors.js';
import { orAborted } from '../../execution/settle.js';
import { REJECTED_ROWS } from '../../formats/text/rejects.js';
import { localScan } from '../local-scan.js';
import type { PlanRequest } from '../source.js';
import { Spooled } from '../spooled.js';
import type { NumberedRow } from './odd-rows.js';
import { notForColumns, type Rejections } from './rejections.js';
import { RowFeed, type Rows } from './row-feed.js';
import { RowSieve, type Shape } from './row-sieve.js';

/** Rows that come once are sifted in parts of this size, and the first part settles the schema. */
const PART_ROWS = 10_000;
/** The first part goes on while some new column has had only nulls. */
const MOST_UNSETTLED_ROWS = 200_000;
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
  const kept = new Spooled<ColumnBatch>();
  const close = (): Promise<void> => parts.close().finally(() => kept.discard());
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
    let shape: Shape = settled;
    const inferences = [shape.inference];
    for (const batch of settled.batches) await kept.add(batch);
    while (request.spool && !given && !parts.ended) {
      const later = await sieve.settle(
        await orAborted(parts.next(), signal),
        undefined,
        guideAfter(shape.schema, guide),
      );
      await report();
      if (!later) continue;
      shape = { schema: nextSchema(shape.schema, later.schema, 'types') };
      inferences.push(later.inference);
      for (const batch of later.batches) await kept.add(batch, byteSize(batch));
    }
    async function* batches(_reuse: boolean, count: Count): AsyncGenerator<ColumnBatch> {
      let anyGood = false;
      for await (const batch of kept) {
        anyGood = true;
        yield conformer(batch.schema, shape.schema)(batch);
      }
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
      close,
      warnings: () => [
        ...new Set(inferences.flatMap((inference) => inference?.warnings() ?? [])),
        ...(rehearsal?.replaces && numbers.size > 0 ? [replacedWarning(numbers.size)] : []),
      ],
    };
  } catch (error) {
    const closing = bestEffort(close);
    if (!signal?.aborted) await closing;
    throw error;
  }
}

/** Where the schema may grow, each later part meets the columns that the parts before it have settled. */
function guideAfter(settled: Schema, guide: Guide | undefined): Guide {
  if (!guide) return { schema: settled, byPosition: false, growth: 'types' };
  return { ...guide, schema: nextSchema(guide.schema, settled, 'types'), vacant: undefined };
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
  readonly #typed: Set<string>;
  readonly #onlyNulls = new Set<string>();
  #number: number;

  constructor(
    private readonly rows: Rows,
    private readonly known: Schema | undefined,
    private readonly rejections: Rejections,
  ) {
    this.#number = rejections.rowsBefore ?? 0;
    this.#typed = new Set(known?.fields.map(({ name }) => name));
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
    const isFirst = this.#number === (this.rejections.rowsBefore ?? 0);
    this.ended = true;
    if (Array.isArray(this.rows)) for (const row of this.rows) add(row);
    await this.#feed?.pull((row) => {
      // The source may reuse what it gave.
      add(isArrowData(row) ? row : copier.copy(row, type));
      if (isFirst) this.#noteValues(row);
      const mostRows = isFirst && this.#onlyNulls.size > 0 ? MOST_UNSETTLED_ROWS : PART_ROWS;
      this.ended = part.length < mostRows && copier.size < PART_BYTES;
      return this.ended;
    });
    if (isArrowData(part[0]?.row)) throw notForColumns();
    return part;
  }

  async close(): Promise<void> {
    await this.#feed?.close();
  }

  #noteValues(row: unknown): void {
    if (!isRecord(row)) return;
    for (const name in row) {
      if (this.#typed.has(name)) continue;
      this.#onlyNulls.add(name);
      if (row[name] === null || row[name] === undefined) continue;
      this.#typed.add(name);
      this.#onlyNulls.delete(name);
    }
  }
}
