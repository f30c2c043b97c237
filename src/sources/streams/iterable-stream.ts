import { randomUUID } from 'node:crypto';
import type { Awaitable } from '../../connector/awaitable.js';
import type { Scan } from '../../connector/read.js';
import { amendedWarnings } from '../../connector/reader-warnings.js';
import type { Slice, SlicePlanRequest, SliceRequest, StreamSource } from '../../connector/stream-source.js';
import type { Offset } from '../../connector/streaming.js';
import { eachRow } from '../../data/rows/to-rows.js';
import type { Schema } from '../../data/schema/types.js';
import { atRow } from '../../data/values/misfit.js';
import type { LakesinkError } from '../../errors.js';
import { PartitionBatches } from '../../execution/scans/partition-batches.js';
import type { OnReject } from '../rows/rejections.js';
import type { Rows } from '../rows/row-feed.js';
import { iterableSource } from '../rows/row-sources.js';
import type { Feed, FollowContext, PlanRequest, Source } from '../source.js';
import { Arrivals, NO_OFFSETS, restartWarnings } from './arrivals.js';

/** How an iterable's rows are read. */
interface RowReading {
  readonly schema?: Schema;
  readonly onReject?: OnReject;
  /** Gives what the rows' own source has come to say since it was last asked. */
  readonly newWarnings?: () => readonly string[];
}

/** Follows rows that have no offsets. */
export function iterableFeed(rows: Rows, reading: RowReading, { everyMs }: FollowContext): Feed {
  const source = new IterableStream(rows, reading, everyMs);
  return { source, holdsRows: true, locate: (error) => inWholeStream(error, source.rowsBefore) };
}

/** Follows the rows of any other source, such as a table's scan. */
export async function scanFeed(source: Source, context: FollowContext): Promise<Feed> {
  const scan = await source.plan({ thorough: true, workers: 1, maxAttempts: 1 });
  const schema = scan.readSchema();
  const told = new Set<string>();
  let reader: PartitionBatches | undefined;
  function newWarnings(): string[] {
    const all = amendedWarnings(scan.warnings?.() ?? [], reader?.metrics() ?? []);
    return all.filter((warning) => !told.has(warning) && told.add(warning));
  }
  async function* rows(): AsyncGenerator<unknown> {
    try {
      reader = new PartitionBatches(scan.createReaderFactory(), await scan.planInputPartitions(), schema);
      yield* eachRow(reader);
    } finally {
      await scan.close?.();
    }
  }
  return iterableFeed(rows(), { schema, newWarnings }, context);
}

/** Rows that come once, cut into slices by count and by time. A slice's rows are written as they come. */
class IterableStream implements StreamSource {
  readonly name = NO_OFFSETS;
  readonly #arrivals: Arrivals<unknown>;
  readonly #run = randomUUID();
  #numSlices = 0;
  #timer?: NodeJS.Timeout;
  #numRows = 0;
  /** How many rows came before the current slice. */
  rowsBefore = 0;

  constructor(
    rows: Rows,
    private readonly reading: RowReading,
    private readonly everyMs: number | undefined,
  ) {
    this.#arrivals = new Arrivals(rows);
  }

  async read(after: Offset | undefined, { maxRows, signal }: SliceRequest): Promise<Slice | undefined> {
    const arrivals = this.#arrivals;
    clearTimeout(this.#timer);
    this.rowsBefore = this.#numRows;
    arrivals.stopAt(signal);
    await arrivals.arrival();
    arrivals.checkFailure();
    if (!arrivals.ready) return arrivals.ended ? { last: true } : undefined;
    const warnings = this.#numSlices === 0 ? restartWarnings(after) : [];
    const plan = async (request: SlicePlanRequest): Promise<Scan> => {
      const scan = await this.#plan(maxRows ?? Number.POSITIVE_INFINITY, { ...request, maxAttempts: 1 });
      return {
        ...scan,
        warnings: () => [...warnings, ...(this.reading.newWarnings?.() ?? []), ...(scan.warnings?.() ?? [])],
      };
    };
    return { offset: { run: this.#run, slice: this.#numSlices++ }, plan, more: true };
  }

  async close(): Promise<void> {
    clearTimeout(this.#timer);
    await this.#arrivals.close();
  }

  async #plan(maxRows: number, request: PlanRequest): Promise<Scan> {
    const { schema, onReject } = this.reading;
    if (!onReject) return iterableSource(this.#rows(maxRows), schema).plan(request);
    const { NoGoodRows, siftedScan } = await import('../rows/sifted-scan.js');
    const rejections = { onReject, numbers: new Set<number>(), rowsBefore: this.#numRows };
    for (;;) {
      try {
        return await siftedScan(this.#rows(maxRows), schema, rejections, request);
      } catch (error) {
        if (!(error instanceof NoGoodRows)) throw error;
        // No table can be made until a good row comes, so the slice stays open.
        clearTimeout(this.#timer);
        rejections.rowsBefore = this.#numRows;
        await this.#arrivals.arrival();
        this.#arrivals.checkFailure();
        if (!this.#arrivals.ready) throw error;
      }
    }
  }

  /** One slice's rows. It ends early when the source fails, so that the rows before are not lost with it. */
  #rows(maxRows: number): Rows {
    const { everyMs = Number.POSITIVE_INFINITY } = this;
    const [arrivals, deadline] = [this.#arrivals, performance.now() + everyMs];
    let late = false;
    const endSlice = (): void => {
      late = true;
      arrivals.interrupt();
    };
    if (this.everyMs !== undefined) this.#timer = setTimeout(endSlice, everyMs);
    const first = this.#numRows;
    const take = (): IteratorResult<unknown> => {
      const next = arrivals.take();
      if (next.done) late = true;
      else this.#numRows++;
      return next;
    };
    const next = (): Awaitable<IteratorResult<unknown>> => {
      const count = this.#numRows - first;
      // A source that never waits gives the timer no turn, so the clock is read too.
      const over = count >= maxRows || late || performance.now() >= deadline;
      if (over && count > 0) return { done: true, value: undefined };
      return arrivals.arrival()?.then(take) ?? take();
    };
    return { [Symbol.asyncIterator]: () => ({ next: () => Promise.resolve(next()) }) };
  }
}

/** A slice numbers its rows from 1, so an error's row number is raised by the rows of the earlier slices. */
function inWholeStream(error: LakesinkError, rowsBefore: number): LakesinkError {
  const { row } = error.place;
  return row === undefined ? error : atRow(error, row + rowsBefore);
}
