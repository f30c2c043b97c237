import { type ErrorPlace, LakesinkError } from '../../errors.js';
import type { ColumnBatch } from '../batches/batch.js';
import { BatchBuilder } from '../batches/builders/batch-builder.js';
import { BATCH_ROWS } from '../schema/limits.js';
import { formatSchema, quoteName, type Row, type Schema } from '../schema/types.js';
import { suggest } from '../suggest.js';
import { describePlace, Misfit, showValue } from '../values/misfit.js';
import { compileAppend } from './compile-append.js';
import { isRecord, type OnParsed, strayKey, toCell, valueIn } from './to-cell.js';

/** Lets an encoder correct an inferred schema as more rows arrive. */
export interface Guesswork {
  /** Gives a wider schema that holds this row too, or undefined if widening changes nothing. */
  widen(row: Row, rowNumber: number): Schema | undefined;
  /** Looks at the strings that become values of another type in this column. */
  watch(column: string): OnParsed;
}

/** Turns JavaScript rows into batches. Each row is checked and copied at once, so it may be reused. */
export class RowEncoder {
  readonly #builder: BatchBuilder;
  readonly #appendRow: (row: unknown) => boolean;
  #count = 0;

  constructor(
    private readonly schema: Schema,
    private readonly guesswork?: Guesswork,
    reuse = false,
  ) {
    this.#builder = new BatchBuilder(schema, reuse);
    this.#appendRow = compileAppend(this.#builder, guesswork?.watch);
  }

  /** Appends a row, and gives a batch when that fills one. After an error the encoder is of no use. */
  append(row: unknown): ColumnBatch | undefined {
    this.#count++;
    let appended = false;
    try {
      appended = this.#appendRow(row);
    } catch (error) {
      if (!(error instanceof Misfit)) throw error;
    }
    if (!appended) throw this.#refusal(row);
    return this.#count % 32 === 0 && this.#builder.full ? this.#nextBatch() : undefined;
  }

  /** The rows that have not filled a batch, if there are any. */
  flush(): ColumnBatch | undefined {
    return this.#builder.numRows > 0 ? this.#builder.finish() : undefined;
  }

  #nextBatch(): ColumnBatch {
    const batch = this.#builder.finish();
    this.#builder.reserve(Math.min(batch.numRows, BATCH_ROWS));
    return batch;
  }

  /** Goes over a refused row again, slowly, to say what is wrong with it. */
  #refusal(row: unknown): LakesinkError {
    const number = this.#count;
    if (!isRecord(row)) return notARow(row, number);
    const wider = this.guesswork?.widen(row, number);
    const advice =
      wider && `The schema was inferred from the first rows. Pass this one instead: ${formatSchema(wider)}`;

    const stray = strayKey(row, this.schema.fields);
    if (stray !== undefined) {
      const place: ErrorPlace = { row: number, column: stray };
      const names = this.schema.fields.map((field) => quoteName(field.name));
      const message = `${describePlace(place)}: the schema has no such column. ${advice ?? suggest(stray, names)}`;
      return new LakesinkError(wider ? 'SCHEMA_OUTGROWN' : 'SCHEMA_MISMATCH', message, { place });
    }
    for (const { name, type, nullable } of this.schema.fields) {
      try {
        toCell(type, valueIn(row, name), nullable, this.guesswork?.watch(name));
      } catch (error) {
        if (!(error instanceof Misfit)) throw error;
        return error.at({ row: number, column: name }, wider ? 'SCHEMA_OUTGROWN' : 'INVALID_VALUE', advice);
      }
    }
    return new LakesinkError('INVALID_VALUE', `Row ${number} changed while it was being read.`, {
      place: { row: number },
    });
  }
}

/** The error for a value that stands where a row should. */
export function notARow(value: unknown, row: number): LakesinkError {
  const message = `Row ${row} is ${showValue(value)}. A row must be an object with a value for each column.`;
  return new LakesinkError('INVALID_VALUE', message, { place: { row } });
}
