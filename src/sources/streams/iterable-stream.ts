import { randomUUID } from 'node:crypto';
import type { Awaitable } from '../../connector/awaitable.js';
import type { Scan } from '../../connector/read.js';
import { amendedWarnings } from '../../connector/reader-warnings.js';
import type { Slice, SlicePlanRequest, SliceRequest, StreamSource } from '../../connector/stream-source.js';
import type { Offset } from '../../connector/streaming.js';
import { eachRow } from '../../data/rows/to-rows.js';
import type { Schema } from '../../data/schema/types.js';
import { LakesinkError } from '../../errors.js';
import { PartitionBatches } from '../../execution/scans/partition-batches.js';
import type { Rows } from '../rows/row-feed.js';
import { iterableSource } from '../rows/row-sources.js';
import type { Feed, FollowContext, Source } from '../source.js';
import { Arrivals, NO_OFFSETS, restartWarnings } from './arrivals.js';

/** Follows rows that have no offsets. `newWarnings` gives what their own source has come to say since it was last asked. */
export function iterableFeed(
  rows: Rows,
  schema: Schema | undefined,
  { everyMs }: FollowContext,
  newWarnings: () => readonly string[] = () => [],
): Feed {
  const source = new IterableStream(rows, schema, everyMs, newWarnings);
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
  return iterableFeed(rows(), schema, context, newWarnings);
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
    private readonly schema: Schema | undefined,
    private readonly everyMs: number | undefined,
    private readonly newWarnings: () => readonly string[],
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
      const rows = this.#rows(maxRows ?? Number.POSITIVE_INFINITY);
      const scan = await iterableSource(rows, this.schema).plan({ ...request, maxAttempts: 1 });
      return { ...scan, warnings: () => [...warnings, ...this.newWarnings(), ...(scan.warnings?.() ?? [])] };
    };
    return { offset: { run: this.#run, slice: this.#numSlices++ }, plan, more: true };
  }

  async close(): Promise<void> {
    clearTimeout(this.#timer);
    await this.#arrivals.close();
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
    const take = (): IteratorResult<unknown> => {
      const next = arrivals.take();
      if (next.done) late = true;
      else this.#numRows++;
      return next;
    };
    const next = (): Awaitable<IteratorResult<unknown>> => {
      const count = this.#numRows - this.rowsBefore;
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
  if (row === undefined || rowsBefore === 0) return error;
  const place = { ...error.place, row: row + rowsBefore };
  const message = error.message.replace(new RegExp(`((?:^|, )row) ${row}\\b`, 'i'), `$1 ${place.row}`);
  return message === error.message
    ? error
    : new LakesinkError(error.code, message, { cause: error.cause, place });
}
