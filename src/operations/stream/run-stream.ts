import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { Slice, StreamSource } from '../../connector/stream-source.js';
import type { Offset } from '../../connector/streaming.js';
import type { Table } from '../../connector/table.js';
import { declaredSchema, type Guide } from '../../data/schema/expected-schema.js';
import type { Schema } from '../../data/schema/types.js';
import { bestEffort, hasCode, LakesinkError, wrapError } from '../../errors.js';
import type { JobOptions } from '../../execution/run-job.js';
import { orAborted } from '../../execution/settle.js';
import type { Feed, Source } from '../../sources/source.js';
import { scanFeed } from '../../sources/streams/iterable-stream.js';
import { batchSource, hasContents, readSlice, rowsOf, sameOffset } from '../../sources/streams/slice-rows.js';
import { checkTakesUpserts } from '../change-rows/upsert.js';
import type { UpsertMode } from '../change-rows/upsert-options.js';
import { upsertMode } from '../change-rows/upsert-options.js';
import { UpsertRules } from '../change-rows/upsert-rules.js';
import { withRetries } from '../retries.js';
import { withJobOptions } from '../run-options.js';
import { loadTarget, nameOfTarget, upToDate } from '../target.js';
import { afterWrite } from '../upkeep/after-write.js';
import { checkMode, checkTableMatches } from '../write/apply-mode.js';
import { growthOf } from '../write/growth.js';
import { expectedSchemaOf, write } from '../write/run-write.js';
import type { StreamStep, WriteMode, WritePlan } from '../write/write-plan.js';
import { writeResult } from '../write/write-result.js';
import {
  DEFAULT_EVERY_MS,
  type EpochResult,
  parseInterval,
  type StreamOptions,
  type StreamResult,
  totalsAtStart,
  withEpoch,
} from './stream-options.js';
import { pastOffsets, StreamProgress } from './stream-progress.js';

/** Writes a plan's source epoch by epoch, until it ends or is stopped. */
export async function runStream(plan: WritePlan, options: StreamOptions): Promise<StreamResult> {
  const { everyRows, every = everyRows === undefined ? DEFAULT_EVERY_MS : undefined } = options;
  const everyMs = every === undefined ? undefined : parseInterval(every);
  try {
    const context = {
      everyMs,
      id: options.id,
      tableName: nameOfTarget(plan.target),
      pastOffsets: () => pastOffsets(plan.target, options.id),
    };
    const feed = (await plan.source.follow?.(context)) ?? (await scanFeed(plan.source, context));
    try {
      // The signal ends the stream between epochs. It aborts no job, whose rows may be nowhere else.
      return await withJobOptions({ ...options, signal: undefined }, (job) =>
        new StreamRun(plan, feed, options, job).run(everyMs ?? DEFAULT_EVERY_MS),
      );
    } catch (error) {
      throw (error instanceof LakesinkError && feed.locate?.(error)) || error;
    } finally {
      await bestEffort(() => feed.source.close?.());
    }
  } catch (error) {
    throw wrapError(error, 'WRITE_FAILED', `The stream into ${nameOfTarget(plan.target)} failed`);
  }
}

class StreamRun {
  readonly #source: StreamSource;
  readonly #schema?: Schema;
  readonly #progress: StreamProgress;
  readonly #mode: WriteMode | UpsertMode;
  readonly #upsert?: UpsertRules;
  readonly #signal: AbortSignal;
  #guide?: Guide;
  /** It runs ahead of the last epoch's offset only while no rows have come from which to make the table. */
  #offset?: Offset;

  constructor(
    private readonly plan: WritePlan,
    private readonly feed: Feed,
    private readonly options: StreamOptions,
    private readonly job: JobOptions,
  ) {
    this.#source = feed.source;
    this.#schema = feed.schema;
    this.#progress = new StreamProgress(plan.target, options.id, feed.source.name);
    const upsert = options.upsert && upsertMode(options.upsert);
    this.#mode = upsert ?? { kind: options.outputMode === 'complete' ? 'overwriteAll' : 'append' };
    this.#upsert = upsert && new UpsertRules(upsert, plan);
    this.#signal = AbortSignal.any(options.signal ? [options.signal] : []);
  }

  async run(everyMs: number): Promise<StreamResult> {
    const { once, everyRows = Number.POSITIVE_INFINITY, onEpoch } = this.options;
    await this.#resume();
    let totals = totalsAtStart(this.#progress.last);
    const end = (endedBy: StreamResult['endedBy']): StreamResult => {
      const warnings = [...totals.warnings, ...(this.feed.warnings?.() ?? [])];
      return { endedBy, ...totals, warnings };
    };
    while (!this.#signal.aborted || this.feed.holdsRows) {
      const started = performance.now();
      const slice = await this.#read();
      const moved = slice?.offset !== undefined && !sameOffset(slice.offset, this.#offset);
      const epoch = moved ? await this.#write(slice, slice.offset) : await this.#checkEmpty(slice);
      if (epoch) {
        totals = withEpoch(totals, epoch);
        await usersCall(() => this.#source.committed?.(epoch.offset));
        await usersCall(() => onEpoch?.(epoch));
      }
      if (slice?.last) return end('source');
      if (this.#signal.aborted && !slice) break;
      const more = slice?.more ?? (moved && (once || (epoch?.numOutputRows ?? 0) >= everyRows));
      if (once && !more) return end('once');
      await this.#pause(more ? 0 : started + everyMs - performance.now());
    }
    return end('signal');
  }

  /** A table that cannot take the stream says so now, and not when the first rows come. */
  async #resume(): Promise<void> {
    const table = await loadTarget(await upToDate(this.plan.target));
    if (table) {
      if (this.#mode.kind === 'upsert') checkTakesUpserts(table, this.#step(null));
      else checkMode(table, this.#mode, this.#step(null));
      checkTableMatches(table, this.plan);
      this.#guide = expectedSchemaOf(table, this.plan);
    }
    await this.#progress.resume(table);
    this.#offset = this.#progress.last?.offset;
  }

  async #read(): Promise<Slice | undefined> {
    const { everyRows: maxRows, once = false } = this.options;
    const guide = this.#schema
      ? declaredSchema(this.#schema)
      : (this.#upsert?.guide(this.#guide?.schema) ?? this.#guide);
    const isOpen = growthOf(this.plan.options) || this.#upsert?.hasFlags;
    const closed = this.#schema !== undefined || !isOpen;
    const reading = readSlice(this.#source, this.#offset, {
      maxRows,
      once,
      guide,
      closed,
      signal: this.#signal,
    });
    return orAborted(reading, this.feed.holdsRows ? undefined : this.#signal).catch((error) => {
      if (!this.#signal.aborted || (this.feed.holdsRows && !hasCode(error, 'ABORTED'))) throw error;
      return undefined;
    });
  }

  async #write(slice: Slice, offset: Offset): Promise<EpochResult | undefined> {
    let table = await this.#progress.currentTable();
    const source = (await rowsOf(slice, this.#schema)) ?? this.#noRows(table);
    this.#offset = offset;
    if (!source) return undefined;
    const mode = hasContents(slice) ? this.#mode : ({ kind: 'append' } as const);
    let numRuns = 0;
    const outcome = await withRetries(this.options, async (watched) => {
      if (numRuns++ > 0) table = await this.#progress.currentTable();
      // Through the table that was just checked, so that the commit is judged against what came after it.
      const plan = { ...this.plan, source: watched(source), target: table ? { table } : this.plan.target };
      const request = { plan, job: this.job, dryRun: false, stream: this.#step(offset) };
      return write(mode, request).catch((error) => {
        if (!this.feed.recover?.(error)) throw error;
        return write(mode, request);
      });
    });
    const { alreadyDone, skipped: _, ...result } = writeResult(outcome);
    // A rival has committed this epoch with the same offset, but perhaps with other rows.
    if (alreadyDone) throw this.#progress.lost();
    if (!table || this.#guide)
      this.#guide = { ...this.#guide, schema: outcome.schema, byPosition: this.plan.byPosition };
    return afterWrite({ ...this.#progress.advance(offset), ...result }, table, this.options);
  }

  /** Rows that come with no new offset would be read again for ever, or after a restart. */
  async #checkEmpty(slice: Slice | undefined): Promise<undefined> {
    if (!slice || this.#mode.kind === 'overwriteAll' || slice.plan || !(await rowsOf(slice, this.#schema)))
      return;
    throw new LakesinkError(
      'SOURCE_FAILED',
      `The source ${this.#source.name} gave rows with the offset that it was asked to read after. ` +
        "A slice's offset must be the place after its last row.",
    );
  }

  #noRows(table: Table | undefined): Source | undefined {
    const schema = table?.schema() ?? this.#schema;
    return schema && batchSource(schema, []);
  }

  #step(offset: Offset): StreamStep {
    const { id, outputMode } = this.options;
    return {
      queryId: id,
      epoch: this.#progress.next(offset),
      updates: outputMode === 'update' && !this.#upsert,
    };
  }

  /** Even with no time to wait, timers and signals get a turn. */
  #pause(ms: number): Promise<void> {
    return ms > 0 ? bestEffort(() => sleep(ms, undefined, { signal: this.#signal })) : nextTurn();
  }
}

async function usersCall(call: () => unknown): Promise<void> {
  try {
    await call();
  } catch (error) {
    throw wrapError(error, 'SOURCE_FAILED', 'An epoch was committed, and then its callback failed');
  }
}
