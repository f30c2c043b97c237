import type { ColumnBatch } from '../../data/batches/batch.js';
import { ValueCopier } from '../../data/rows/copy-value.js';
import type { SchemaInference } from '../../data/rows/infer-schema.js';
import type { RowEncoder } from '../../data/rows/row-encoder.js';
import type { Schema } from '../../data/schema/types.js';
import { nextTurn, Pace, turnIsDue } from '../../data/turns.js';
import { showValue } from '../../data/values/misfit.js';
import { bestEffort, LakesinkError, wrapError } from '../../errors.js';
import { claimOnce } from '../read-once.js';

/** Rows as a user has them. */
export type Rows<Row = unknown> = Iterable<Row> | AsyncIterable<Row>;

/** When to stop looking at rows and settle on a schema. */
export interface SampleSize {
  readonly rows: number;
  /** The limit while some column has had only nulls. */
  readonly rowsWhileUnsettled: number;
}

const MAX_SAMPLE_BYTES = 32 << 20;

export function checkRows(rows: unknown): asserts rows is Rows {
  if (typeof rows === 'object' && rows !== null && (Symbol.iterator in rows || Symbol.asyncIterator in rows))
    return;
  throw new LakesinkError(
    'INVALID_ARGUMENT',
    `Expected rows as an array, an iterable, an async iterable or a stream, and got ${showValue(rows)}.` +
      (typeof rows === 'string' ? ' To read a file, use fromFiles.' : ''),
  );
}

/** One pass over a user's rows. The first of them may be looked at before they are encoded. */
export class RowFeed {
  readonly #iterator: Iterator<unknown> | AsyncIterator<unknown>;
  readonly #pace = new Pace();
  #sample: unknown[] = [];
  /** Taken from the iterator by `peek`, and not yet handed over. */
  #peeked?: IteratorResult<unknown>;
  #ended = false;

  constructor(rows: Rows) {
    claimOnce(rows);
    this.#iterator = Symbol.asyncIterator in rows ? rows[Symbol.asyncIterator]() : rows[Symbol.iterator]();
  }

  /** The first row, which stays to be read. */
  async peek(): Promise<unknown> {
    await this.pull((value) => {
      this.#peeked = { value };
      return false;
    });
    return this.#peeked?.value;
  }

  /** Yields every item, without encoding it. */
  async *items(): AsyncGenerator<unknown> {
    while (this.#peeked) {
      const { value } = this.#peeked;
      this.#peeked = undefined;
      yield value;
      await this.peek();
    }
  }

  /** Shows the first rows to `inference`, and keeps copies, since the source may reuse what it gave. */
  async sample(inference: SchemaInference, size: SampleSize, known: Schema | undefined): Promise<void> {
    const copier = new ValueCopier();
    const type = known && { kind: 'struct' as const, fields: known.fields };
    const enough = (count: number): boolean =>
      copier.size >= MAX_SAMPLE_BYTES ||
      count >= size.rowsWhileUnsettled ||
      (count % size.rows === 0 && inference.settled);
    await this.pull((row, number) => {
      inference.observe(row, number);
      return !enough(this.#sample.push(copier.copy(row, type)));
    });
  }

  /** Hands rows over until they end or `visit` gives false. */
  async pull(visit: (row: unknown, number: number) => boolean): Promise<void> {
    try {
      for (let number = 1; !this.#ended; number++) {
        const pending = this.#peeked ?? this.#iterator.next();
        this.#peeked = undefined;
        const next = 'then' in pending ? await pending : pending;
        if (next.done) this.#ended = true;
        else if (!visit(next.value, number)) return;
        else if (turnIsDue()) await nextTurn();
      }
    } catch (error) {
      throw sourceFailure(error);
    }
  }

  /** All of the rows, the sampled ones first. */
  async *batches(encoder: RowEncoder): AsyncGenerator<ColumnBatch> {
    try {
      yield* encodeArray(this.#sample.splice(0), encoder);
      for (let batch = await this.#nextBatch(encoder); batch; batch = await this.#nextBatch(encoder))
        yield batch;
      const last = encoder.finish();
      if (last) yield last;
    } finally {
      await this.close();
    }
  }

  /** Tells a source that has not ended that no more rows are wanted. */
  async close(): Promise<void> {
    if (this.#ended) return;
    this.#ended = true;
    await bestEffort(() => this.#iterator.return?.());
  }

  /** It is `pull` written out, since a callback and a look at the clock would each cost as much as a row. */
  async #nextBatch(encoder: RowEncoder): Promise<ColumnBatch | undefined> {
    try {
      while (!this.#ended) {
        const pending = this.#peeked ?? this.#iterator.next();
        this.#peeked = undefined;
        const next = 'then' in pending ? await pending : pending;
        if (next.done) this.#ended = true;
        else if (encoder.extendRun(next.value)) {
          if (this.#pace.turnIsDue()) await nextTurn();
        } else {
          const batch = encoder.endRun();
          if (turnIsDue()) await nextTurn();
          if (batch) return batch;
        }
      }
      return undefined;
    } catch (error) {
      throw sourceFailure(error);
    }
  }
}

/** The batches that these rows fill. The rest stay in the encoder. */
export async function* encodeArray(
  rows: readonly unknown[],
  encoder: RowEncoder,
): AsyncGenerator<ColumnBatch> {
  for (let index = 0; index < rows.length; ) {
    index = encoder.appendRun(rows, index);
    const batch = encoder.endRun();
    if (turnIsDue()) await nextTurn();
    if (batch) yield batch;
  }
}

export function sourceFailure(error: unknown): LakesinkError {
  return wrapError(error, 'SOURCE_FAILED', 'The source of the rows failed');
}
