import { type ErrorPlace, LakesinkError } from '../../errors.js';
import type { ColumnBatch } from '../batches/batch.js';
import { BatchBuilder } from '../batches/builders/batch-builder.js';
import type { Guide } from '../schema/expected-schema.js';
import { BATCH_ROWS } from '../schema/limits.js';
import { extraAdvice } from '../schema/type-advice.js';
import { formatSchema, quoteName, type Row, type Schema } from '../schema/types.js';
import { suggest } from '../suggest.js';
import { describePlace, Misfit, showValue } from '../values/misfit.js';
import { type Appender, compileAppender } from './compile-append.js';
import { misfitAdvice } from './misfit-advice.js';
import { isRecord, type OnParsed, strayKey, toCell, valueIn } from './to-cell.js';

/** Lets an encoder correct an inferred schema as more rows arrive. */
export interface Guesswork {
  readonly guide?: Guide;
  /** Gives a wider schema that holds this row too, or undefined if widening changes nothing. */
  widen(row: Row, rowNumber: number): Schema | undefined;
  /** Looks at the strings that become values of another type in this column. */
  watch(column: string): OnParsed;
}

/** Rows are appended in runs of this much `Appender.work`, which take well under a millisecond once warm. */
const RUN_WORK = 32_768;

/**
 * The appenders of writes that have ended, by their fields, the oldest first. They hold no rows. V8 takes tens
 * of milliseconds to optimise a new one, which a stream would pay at every epoch, and a server at every write.
 */
const idle = new Map<string, Appender>();
const MOST_IDLE = 8;

/** Turns JavaScript rows into batches. Each row is checked and copied at once, so it may be reused. */
export class RowEncoder {
  readonly #key: string;
  readonly #appender: Appender;
  readonly #builder: BatchBuilder;
  /** The appender's count when the open batch was begun. */
  #batchStart = 0;

  constructor(
    private readonly schema: Schema,
    private readonly guesswork?: Guesswork,
    reuse = false,
  ) {
    this.#key = JSON.stringify(schema.fields);
    this.#appender = idle.get(this.#key) ?? compileAppender(schema.fields);
    idle.delete(this.#key);
    this.#builder = new BatchBuilder(schema, reuse, this.#appender.columns);
    for (const { name } of schema.fields) this.#appender.watchers.push(guesswork?.watch(name));
  }

  /** Appends a row, and gives a batch when that fills one. After an error the encoder is of no use. */
  append(row: unknown): ColumnBatch | undefined {
    return this.extendRun(row) ? undefined : this.endRun();
  }

  /** Appends a row, and gives whether the run has room for another. If it has not, call `endRun`. */
  extendRun(row: unknown): boolean {
    const appender = this.#appender;
    let appended = false;
    try {
      appended = appender.appendRow(row);
    } catch (error) {
      if (!(error instanceof Misfit)) throw error;
    }
    if (!appended) throw this.#refusal(row);
    return appender.work < RUN_WORK && appender.count - this.#batchStart < BATCH_ROWS;
  }

  /** Appends a run that starts at `rows[from]`, and gives the index after it. Then call `endRun`. */
  appendRun(rows: readonly unknown[], from: number): number {
    const appender = this.#appender;
    const shift = from - appender.count;
    const to = Math.min(rows.length, shift + this.#batchStart + BATCH_ROWS);
    let appended = false;
    try {
      appended = appender.appendRows(rows, from, to, RUN_WORK);
    } catch (error) {
      if (!(error instanceof Misfit)) throw error;
    }
    if (!appended) throw this.#refusal(rows[shift + appender.count - 1]);
    return shift + appender.count;
  }

  /** Gives a batch if the run has filled one. */
  endRun(): ColumnBatch | undefined {
    this.#appender.work = 0;
    const batch = this.#builder.full ? this.flush() : undefined;
    if (batch) this.#builder.reserve(batch.numRows);
    return batch;
  }

  /** The rows that have not filled a batch, if there are any. */
  flush(): ColumnBatch | undefined {
    this.#batchStart = this.#appender.count;
    return this.#builder.numRows > 0 ? this.#builder.finish() : undefined;
  }

  /** The last `flush`. The encoder must not be used again, because a later one takes over its appender. */
  finish(): ColumnBatch | undefined {
    const last = this.flush();
    const appender = this.#appender;
    for (const column of appender.columns) {
      column.finish();
      column.forget();
    }
    appender.count = appender.work = appender.watchers.length = 0;
    idle.set(this.#key, appender);
    const [oldest] = idle.keys();
    if (idle.size > MOST_IDLE) idle.delete(oldest);
    return last;
  }

  /** Goes over a refused row again, slowly, to say what is wrong with it. */
  #refusal(row: unknown): LakesinkError {
    const number = this.#appender.count;
    const refusal = rowRefusal(row, number, this.schema, this.guesswork);
    if (refusal) return refusal;
    return new LakesinkError('INVALID_VALUE', `Row ${number} changed while it was being read.`, {
      place: { row: number },
    });
  }
}

/** Says what is wrong with a row, if anything is. It is much slower than encoding the row. */
export function rowRefusal(
  row: unknown,
  number: number,
  schema: Schema,
  guesswork?: Guesswork,
): LakesinkError | undefined {
  if (!isRecord(row)) return notARow(row, number);
  const wider = guesswork?.widen(row, number);
  const advice =
    wider &&
    `The schema was inferred from the first rows, and the option mergeSchema would look at them all. Pass this one instead: ${formatSchema(wider)}`;

  const stray = strayKey(row, schema.fields);
  if (stray !== undefined) {
    const place: ErrorPlace = { row: number, column: stray };
    const names = schema.fields.map((field) => quoteName(field.name));
    const message = `${describePlace(place)}: the schema has no such column. ${advice ?? `${suggest(stray, names)} ${extraAdvice(guesswork?.guide)}`}`;
    return new LakesinkError(wider ? 'SCHEMA_OUTGROWN' : 'SCHEMA_MISMATCH', message, { place });
  }
  for (const { name, type, nullable } of schema.fields) {
    try {
      toCell(type, valueIn(row, name), nullable, guesswork?.watch(name));
    } catch (error) {
      if (!(error instanceof Misfit)) throw error;
      const place = { row: number, column: name };
      if (wider) return error.at(place, 'SCHEMA_OUTGROWN', advice);
      return error.at(place, 'INVALID_VALUE', misfitAdvice(error, name, guesswork?.guide));
    }
  }
  return undefined;
}

/** The error for a value that stands where a row should. */
export function notARow(value: unknown, row: number): LakesinkError {
  const message = `Row ${row} is ${showValue(value)}. A row must be an object with a value for each column.`;
  return new LakesinkError('INVALID_VALUE', message, { place: { row } });
}
