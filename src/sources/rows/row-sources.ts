import type { Awaitable } from '../../connector/awaitable.js';
import type { Scan } from '../../connector/read.js';
import {
  type ArrowData,
  arrowBatches,
  arrowSchema,
  arrowWarnings,
  isArrowData,
} from '../../data/arrow/arrow-batches.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import { conformer } from '../../data/batches/conform.js';
import { SchemaInference } from '../../data/rows/infer-schema.js';
import { RowEncoder } from '../../data/rows/row-encoder.js';
import type { Schema } from '../../data/schema/types.js';
import { nextTurn, turnIsDue } from '../../data/turns.js';
import { showValue } from '../../data/values/misfit.js';
import { hasCode, LakesinkError, throwIfAborted } from '../../errors.js';
import { orAborted } from '../../execution/settle.js';
import { localScan } from '../local-scan.js';
import { holdStream } from '../read-once.js';
import type { PlanRequest, Source } from '../source.js';
import type { OnReject } from './rejections.js';
import { checkRows, encodeArray, RowFeed, type Rows, type SampleSize, sourceFailure } from './row-feed.js';

/** A source that can be read again gets a small sample, since a wrong guess only costs a second plan. */
const GLANCE: SampleSize = { rows: 500, rowsWhileUnsettled: 10_000 };
const ONLY_CHANCE: SampleSize = { rows: 10_000, rowsWhileUnsettled: 200_000 };

/** Rows in memory, which can be read any number of times. */
export function arraySource(rows: readonly unknown[], given: Schema | undefined): Source {
  return {
    async plan({ guide, thorough, spool, signal }): Promise<Scan> {
      if (isArrowData(rows[0]) && spool && !given && rows.length > 1)
        return keptArrowScan(rows[0], rows, signal);
      if (isArrowData(rows[0])) return arrowScan(rows[0], () => rows, given);
      const inference = new SchemaInference(guide);
      for (let index = 0; !given && index < rows.length; index++) {
        if (!thorough && index > 0 && index % GLANCE.rows === 0 && inference.settled) break;
        inference.observe(rows[index], index + 1);
        if (!turnIsDue()) continue;
        await nextTurn();
        throwIfAborted(signal);
      }
      const schema = given ?? inference.schema();
      async function* batches(reuse: boolean): AsyncGenerator<ColumnBatch> {
        const encoder = new RowEncoder(schema, given ? undefined : inference.guesswork(schema), reuse);
        yield* encodeArray(rows, encoder);
        const last = encoder.finish();
        if (last) yield last;
      }
      return { ...localScan(schema, [batches]), warnings: () => inference.warnings() };
    },
  };
}

/** Rows that may be there only once. */
export function iterableSource(rows: Rows, given: Schema | undefined): Source {
  return {
    async plan(request): Promise<Scan> {
      const feed = new RowFeed(rows);
      const once = { replayable: () => false, close: () => feed.close() };
      const first = await orAborted(feed.peek(), request.signal);
      if (request.spool && !given) {
        if (!isArrowData(first)) return (await import('./kept-rows.js')).keptRowsScan(feed, request);
        return keptArrowScan(first, feed.items(), request.signal).finally(() => void feed.close());
      }
      if (isArrowData(first)) return { ...arrowScan(first, () => feed.items(), given), ...once };
      const inference = new SchemaInference(request.guide);
      if (!given) await sampleOrClose(feed, inference, ONLY_CHANCE, request);
      const schema = given ?? inference.schema();
      const guesswork = given ? undefined : inference.guesswork(schema);
      return {
        ...localScan(schema, [(reuse) => feed.batches(new RowEncoder(schema, guesswork, reuse))]),
        ...once,
        warnings: () => inference.warnings(),
      };
    },
  };
}

/** The good rows of an array or an iterable. Plans that share `numbers` report each bad row once between them. */
export function siftedSource(
  rows: Rows,
  given: Schema | undefined,
  onReject: OnReject,
  numbers?: Set<number>,
): Source {
  const shared = numbers && { onReject, numbers };
  return {
    plan: async (request) =>
      (await import('./sifted-scan.js')).siftedScan(
        rows,
        given,
        shared ?? { onReject, numbers: new Set() },
        request,
      ),
  };
}

/** One function for each task. A function is called again when its rows are needed again. */
export function partitionsSource(
  partitions: readonly (() => Awaitable<Rows>)[],
  given: Schema | undefined,
): Source {
  async function open(index: number): Promise<RowFeed> {
    try {
      const rows: unknown = await partitions[index]();
      checkRows(rows);
      holdStream(rows);
      return new RowFeed(rows);
    } catch (error) {
      throw sourceFailure(error);
    }
  }

  return {
    async plan(request): Promise<Scan> {
      const inference = new SchemaInference(request.guide);
      /** The feeds that were sampled, which each task's first attempt continues. */
      const begun = new Map<number, RowFeed>();
      const close = async (): Promise<void> => {
        await Promise.all([...begun.values()].map((feed) => feed.close()));
      };
      try {
        for (let index = 0; !given && index < partitions.length; index++) {
          if (!request.thorough && inference.hasRows && inference.settled) break;
          await retried(request.maxAttempts, async () => {
            const feed = await open(index);
            await sampleOrClose(feed, inference, request.thorough ? undefined : GLANCE, request);
            if (!request.thorough) begun.set(index, feed);
          });
        }
      } catch (error) {
        await close();
        throw error;
      }
      const schema = given ?? inference.schema();
      const readers = partitions.map(
        (_, index) =>
          async function* (reuse: boolean): AsyncGenerator<ColumnBatch> {
            const feed = begun.get(index);
            begun.delete(index);
            yield* (feed ?? (await open(index))).batches(
              new RowEncoder(schema, given ? undefined : inference.guesswork(schema), reuse),
            );
          },
      );
      return { ...localScan(schema, readers), close, warnings: () => inference.warnings() };
    },
  };
}

/** With no `size`, looks at every row and keeps none. */
async function sampleOrClose(
  feed: RowFeed,
  inference: SchemaInference,
  size: SampleSize | undefined,
  { guide, signal }: PlanRequest,
): Promise<void> {
  const observe = (row: unknown, number: number): boolean => {
    inference.observe(row, number);
    return true;
  };
  try {
    await orAborted(size ? feed.sample(inference, size, guide?.schema) : feed.pull(observe), signal);
  } catch (error) {
    const closing = feed.close();
    if (!signal?.aborted) await closing;
    throw error;
  }
}

/** Sampling reads what a task would, and so gets as many tries. */
async function retried(attempts: number, read: () => Promise<void>): Promise<void> {
  for (let left = attempts - 1; ; left--) {
    try {
      return await read();
    } catch (error) {
      if (left === 0 || !hasCode(error, 'SOURCE_FAILED')) throw error;
    }
  }
}

/** Arrow tables or record batches, one after another, as columns. `parts` gives them all, `first` included. */
function arrowScan(first: ArrowData, parts: () => Rows, given: Schema | undefined): Scan {
  const schema = given ?? arrowSchema(first);
  const heading = 'The Arrow data does not have the columns of the schema';
  conformer(arrowSchema(first), schema, { heading });
  const warnings = new Set(arrowWarnings(first, given !== undefined));
  async function* batches(): AsyncGenerator<ColumnBatch> {
    let row = 1;
    for await (const part of parts()) {
      if (!isArrowData(part)) throw notArrow(part);
      const conform = conformer(arrowSchema(part), schema, { heading });
      for (const warning of arrowWarnings(part, given !== undefined)) warnings.add(warning);
      for (const batch of arrowBatches(part, row)) {
        yield conform(batch, { row });
        row += batch.numRows;
      }
    }
  }
  return { ...localScan(schema, [batches]), warnings: () => [...warnings] };
}

/** As `arrowScan`, for parts whose columns may differ. They are all read before the schema is settled. */
async function keptArrowScan(first: ArrowData, parts: Rows, signal: AbortSignal | undefined): Promise<Scan> {
  const warnings = new Set<string>();
  async function* batches(): AsyncGenerator<ColumnBatch> {
    let row = 1;
    for await (const part of parts) {
      if (!isArrowData(part)) throw notArrow(part);
      for (const warning of arrowWarnings(part, false)) warnings.add(warning);
      for (const batch of arrowBatches(part, row)) {
        yield batch;
        row += batch.numRows;
      }
    }
  }
  const { keptBatchesScan } = await import('../kept-batches.js');
  return { ...(await keptBatchesScan(arrowSchema(first), batches(), signal)), warnings: () => [...warnings] };
}

function notArrow(part: unknown): LakesinkError {
  return new LakesinkError('INVALID_VALUE', `Expected more Arrow data, and got ${showValue(part)}.`);
}
