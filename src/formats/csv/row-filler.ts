import type { ReaderWarnings } from '../../connector/reader-warnings.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import type { BatchBuilder } from '../../data/batches/builders/batch-builder.js';
import type { ColumnBuilder } from '../../data/batches/builders/column-builder.js';
import { BATCH_ROWS } from '../../data/schema/limits.js';
import type { ColumnPlan } from './column-feeds.js';
import { batchInBulk, type Feed, feedFor, isNothing } from './column-feeds.js';
import { PlainRows } from './plain-rows.js';
import type { RecordScanner } from './record-scanner.js';
import { endOfRows, isEmptyRecord, type RowRules, spells } from './row-rules.js';

/** Hears of records that give no row, and of how the others are read. Any method may throw. */
export interface RowListener {
  /** With no `column`, the record itself is malformed. */
  onBadRow(record: number, column?: ColumnPlan): void;
  onEmptyRow?(record: number): void;
  /** A chunk is about to be read without the kernels. */
  onFallback?(): void;
  /** The records of a scan are about to be filled in. */
  onScan?(): void;
  readonly warnings?: ReaderWarnings;
}

/** Turns scanned records into batches, one column at a time. */
export class RowFiller {
  readonly #batch: BatchBuilder;
  readonly #feeds: readonly Feed[];
  /** The builders of columns that the file lacks. */
  readonly #absent: readonly ColumnBuilder[];
  readonly #nullValue: Buffer;
  readonly #plain: PlainRows;
  #numRows = 0;
  /** The most rows to try at once. It drops at a bad row, since the columns before it must be taken back. */
  #stride = BATCH_ROWS;
  #culprit: ColumnPlan | undefined;

  constructor(
    private readonly records: RecordScanner,
    private readonly rules: RowRules,
    batch: BatchBuilder,
    columns: readonly ColumnPlan[],
    private readonly listener: RowListener,
  ) {
    this.#batch = batch;
    this.#nullValue = Buffer.from(rules.nullValue);
    this.#feeds = columns.map((plan) => feedFor(plan, batch, this.#nullValue, listener.warnings));
    this.#plain = new PlainRows(records, rules);
    const fed = new Set(columns.map(({ target }) => target));
    this.#absent = this.#batch.columns.filter((_, target) => !fed.has(target));
  }

  /** Takes in all the whole records that have been pushed. What the kernels decline is scanned and filled here. */
  *drain(): Iterable<ColumnBatch> {
    for (;;) {
      const plain = this.#plain.next((...scanned) =>
        batchInBulk(this.#batch.schema, this.#feeds, ...scanned),
      );
      if (plain === 'waiting') return;
      if (plain === undefined) return yield* this.#drainByScans();
      yield* this.finish();
      if (plain.numRows > 0) yield plain;
    }
  }

  *#drainByScans(): Iterable<ColumnBatch> {
    this.listener.onFallback?.();
    while (this.records.scan()) {
      this.listener.onScan?.();
      yield* this.fill();
    }
  }

  /** Takes in the last scan's records from `first` on, and gives the batches that fill up. */
  *fill(first = 0): Iterable<ColumnBatch> {
    const { records, listener } = this;
    for (let record = first; record < records.count; record++) {
      const end = endOfRows(records, record, this.rules);
      while (record < end) {
        const until = Math.min(end, record + this.#stride, record + BATCH_ROWS - this.#numRows);
        record = this.#appendRows(record, until);
        this.#stride = record < until ? 1 : Math.min(BATCH_ROWS, 2 * this.#stride);
        if (record < until) listener.onBadRow(record++, this.#culprit);
        if (this.#numRows === BATCH_ROWS) yield this.#take();
      }
      if (end === records.count) break;
      if (isEmptyRecord(records, end)) listener.onEmptyRow?.(end);
      else listener.onBadRow(end);
    }
    if (this.#batch.columns.length > 0 && this.#batch.full) yield this.#take();
  }

  /** The rows that are left over, if there are any. */
  *finish(): Iterable<ColumnBatch> {
    if (this.#numRows > 0) yield this.#take();
  }

  #take(): ColumnBatch {
    const batch = this.#batch.finish(this.#numRows);
    this.#numRows = 0;
    return batch;
  }

  /** Appends the rows before the first that does not fit, and gives that one's number, or `to`. */
  #appendRows(from: number, to: number): number {
    let end = to;
    for (const feed of this.#feeds) {
      const reached = this.#appendColumn(feed, from, end);
      if (reached < end) this.#culprit = feed.plan;
      end = reached;
    }
    this.#numRows += end - from;
    if (end < to) this.#batch.truncate(this.#numRows);
    for (const builder of this.#absent) while (builder.length < this.#numRows) builder.appendNull();
    return end;
  }

  #appendColumn(feed: Feed, from: number, to: number): number {
    const { bytes, bounds, heads } = this.records;
    const { appender } = feed;
    const nullLength = this.#nullValue.length;
    const step = 2 * this.rules.width;
    for (let record = from, slot = heads[from] + 2 * feed.plan.source; record < to; record++, slot += step) {
      const start = bounds[slot];
      const end = bounds[slot + 1];
      const isNull = (start === end || end - start === nullLength) && this.#isNull(start, end);
      if (!isNull && appender.append(bytes, start, end)) continue;
      if (!feed.nullable || !(isNull || isNothing(bytes, start, end, this.#nullValue))) return record;
      feed.builder?.appendNull();
    }
    return to;
  }

  #isNull(start: number, end: number): boolean {
    const { records } = this;
    return !records.isQuoted(start) && (start === end || spells(records.bytes, start, end, this.#nullValue));
  }
}
