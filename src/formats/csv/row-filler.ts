import { IGNORED_WARNINGS, type ReaderWarnings } from '../../connector/reader-warnings.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import type { BatchBuilder } from '../../data/batches/builders/batch-builder.js';
import type { ColumnBuilder } from '../../data/batches/builders/column-builder.js';
import { BATCH_ROWS } from '../../data/schema/limits.js';
import { isScalar, quoteName } from '../../data/schema/types.js';
import { assumedUtcWarning, guessedTypeWarning } from '../../data/values/second-load.js';
import { type Appender, appenderFor, zoneWatchingAppender } from '../text/appenders.js';
import { ColumnEvidence } from '../text/column-evidence.js';
import type { Spelling } from '../text/spelling.js';
import { isGuarded } from './formula-guard.js';
import type { RecordScanner } from './record-scanner.js';
import { endOfRows, isEmptyRecord, type RowRules, spells } from './row-rules.js';

/** Where one of a file's columns goes, and how it is read. */
export interface ColumnPlan {
  /** Its position in the file. */
  readonly source: number;
  /** Its position in the schema. A column with none must stay empty. */
  readonly target?: number;
  readonly spelling: Spelling;
  /** It is a string only because no value has been seen. */
  readonly unseen?: boolean;
  /** It is `unseen` and can be planned again, so a first value of another type does not fit. */
  readonly untried?: boolean;
  /** Text may have a formula guard in front. */
  readonly guarded?: boolean;
}

/** Hears of records that give no row. Either method may throw. */
export interface RowListener {
  /** With no `column`, the record itself is malformed. */
  onBadRow(record: number, column?: ColumnPlan): void;
  onEmptyRow?(record: number): void;
  readonly warnings?: ReaderWarnings;
}

interface Feed {
  readonly plan: ColumnPlan;
  readonly appender: Appender;
  readonly builder?: ColumnBuilder;
  readonly nullable: boolean;
}

/** Turns scanned records into batches, one column at a time. */
export class RowFiller {
  readonly #batch: BatchBuilder;
  readonly #feeds: readonly Feed[];
  /** The builders of columns that the file lacks. */
  readonly #absent: readonly ColumnBuilder[];
  readonly #nullValue: Buffer;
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
    this.#feeds = columns.map((plan) => feedFor(plan, this.#batch, listener.warnings));
    const fed = new Set(columns.map(({ target }) => target));
    this.#absent = this.#batch.columns.filter((_, target) => !fed.has(target));
    this.#nullValue = Buffer.from(rules.nullValue);
  }

  /** Takes in the last scan's records from `first` on, and gives the batches that fill up. */
  *fill(first = 0): Iterable<ColumnBatch> {
    const { records, listener } = this;
    // A scan finds this many records only in a large input of narrow rows, which will fill the batch.
    if (this.#numRows === 0 && records.count > 1000) this.#batch.reserve(BATCH_ROWS);
    for (let record = first; record < records.count; record++) {
      const end = endOfRows(records, record, this.rules);
      while (record < end) {
        const until = Math.min(end, record + this.#stride, record + BATCH_ROWS - this.#numRows);
        record = this.#appendRows(record, until);
        this.#stride = record < until ? 1 : Math.min(BATCH_ROWS, 2 * this.#stride);
        if (record < until) listener.onBadRow(record++, this.#culprit);
        if (this.#numRows === BATCH_ROWS) yield this.#takeFull();
      }
      if (end === records.count) break;
      if (isEmptyRecord(records, end)) listener.onEmptyRow?.(end);
      else listener.onBadRow(end);
    }
    if (this.#batch.columns.length > 0 && this.#batch.full) yield this.#takeFull();
  }

  /** The last batch, if there are rows for one. */
  *finish(): Iterable<ColumnBatch> {
    if (this.#numRows > 0) yield this.#take();
  }

  #take(): ColumnBatch {
    const batch = this.#batch.finish(this.#numRows);
    this.#numRows = 0;
    return batch;
  }

  #takeFull(): ColumnBatch {
    const batch = this.#take();
    this.#batch.reserve(batch.numRows);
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
      if (!feed.nullable || !(isNull || this.#isNothing(start, end))) return record;
      feed.builder?.appendNull();
    }
    return to;
  }

  #isNull(start: number, end: number): boolean {
    const { records } = this;
    return !records.isQuoted(start) && (start === end || spells(records.bytes, start, end, this.#nullValue));
  }

  /** Where the type cannot hold them, `""`, spaces and the null text in quotes are null as well. */
  #isNothing(start: number, end: number): boolean {
    const { bytes } = this.records;
    return bytes.toString('utf8', start, end).trim() === '' || spells(bytes, start, end, this.#nullValue);
  }
}

function feedFor(plan: ColumnPlan, { schema, columns }: BatchBuilder, warnings = IGNORED_WARNINGS): Feed {
  const refusal: Appender = { append: () => false };
  if (plan.target === undefined) return { plan, appender: refusal, nullable: true };
  const { name, type, nullable } = schema.fields[plan.target];
  const builder = columns[plan.target];
  let appender = isScalar(type) ? appenderFor(type, builder, plan.spelling) : refusal;
  if (type.kind === 'timestamp' && plan.spelling.fromTable)
    appender = zoneWatchingAppender(builder, plan.spelling, () =>
      warnings.raise(assumedUtcWarning(quoteName(name))),
    );
  if (plan.unseen)
    appender = awaitingText(appender, plan, () => warnings.withdraw(guessedTypeWarning(quoteName(name))));
  if (plan.guarded) appender = unguarding(appender);
  return { plan, appender, builder, nullable };
}

/** Watches a column in which no value was seen, until one proves it to be text. */
function awaitingText(appender: Appender, { spelling, untried }: ColumnPlan, onProof: () => void): Appender {
  let proven = false;
  return {
    append(bytes, start, end): boolean {
      if (!proven) {
        const evidence = new ColumnEvidence(spelling);
        evidence.observe(bytes, start, end, 0);
        const { shape, doubt, remark } = evidence.conclude();
        proven = shape.kind === 'string' && doubt === undefined && remark === undefined;
        if (proven) onProof();
        else if (shape.kind !== 'empty') {
          if (untried) return false;
          // A pipe keeps the guess and its warning, and need not be watched any longer.
          proven = true;
        }
      }
      return appender.append(bytes, start, end);
    },
  };
}

function unguarding(appender: Appender): Appender {
  return {
    append: (bytes, start, end) =>
      appender.append(bytes, isGuarded(bytes, start, end) ? start + 1 : start, end),
  };
}
