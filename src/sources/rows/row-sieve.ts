import type { ColumnBatch } from '../../data/batches/batch.js';
import { SchemaInference } from '../../data/rows/infer-schema.js';
import { type Guesswork, RowEncoder, rowRefusal } from '../../data/rows/row-encoder.js';
import { isRecord } from '../../data/rows/to-cell.js';
import type { Guide } from '../../data/schema/expected-schema.js';
import { BATCH_ROWS } from '../../data/schema/limits.js';
import type { Schema } from '../../data/schema/types.js';
import { nextTurn, turnIsDue } from '../../data/turns.js';
import { atRow } from '../../data/values/misfit.js';
import { hasCode, type LakesinkError, throwIfAborted } from '../../errors.js';
import { localScan } from '../local-scan.js';
import type { PlanRequest } from '../source.js';
import { findOddRows, type NumberedRow } from './odd-rows.js';
import { encodeArray } from './row-feed.js';

type Faults = Map<NumberedRow, LakesinkError>;

/** The schema of some rows, and the inference that found it, unless it was given. */
export interface Shape {
  readonly schema: Schema;
  readonly inference?: SchemaInference;
}

/**
 * Tells good rows from bad ones. A row is good if it fits the schema and its destination would take it. The
 * destination is asked by a rehearsal of the write, so its rules are not written a second time here.
 */
export class RowSieve {
  #faults: Faults = new Map();
  /** Where no row is bad, each step asks about the same list. */
  readonly #shapes = new WeakMap<readonly NumberedRow[], Shape>();

  constructor(private readonly request: PlanRequest) {}

  /** The bad rows that were found since the last call, in their order, with the reasons. */
  takeFaults(): [NumberedRow, LakesinkError][] {
    const faults = [...this.#faults].sort(([a], [b]) => a.number - b.number);
    this.#faults = new Map();
    return faults;
  }

  /**
   * Settles on a schema, and gives the good rows in it. Bad rows leave no mark on it, so they neither add a column
   * to a table nor widen one. It gives undefined if nothing is left to take a schema from.
   */
  async settle(
    rows: readonly NumberedRow[],
    given: Schema | undefined,
    guide = this.request.guide,
  ): Promise<(Shape & { batches: ColumnBatch[] }) | undefined> {
    if (given) {
      await this.#rehearse(given);
      return { schema: given, batches: await this.sift(rows, { schema: given }) };
    }
    let kept = await this.#agreeing(rows, guide);
    while (kept.length > 0 || guide) {
      const shape = await this.#infer(kept, guide);
      await this.#rehearse(shape.schema);
      const batches = await this.sift(kept, shape);
      const good = this.#good(kept);
      if (good.length === kept.length) return { ...shape, batches };
      kept = good;
    }
    return undefined;
  }

  /** The good rows, as batches. */
  async sift(rows: readonly NumberedRow[], shape: Shape): Promise<ColumnBatch[]> {
    const { schema } = shape;
    const guesswork = settledGuesswork(shape);
    const batches: ColumnBatch[] = [];
    for (let start = 0; start < rows.length; start += BATCH_ROWS) {
      const part = rows.slice(start, start + BATCH_ROWS);
      const take = async (some: readonly NumberedRow[]): Promise<void> => {
        const encoded = await encode(some, schema, guesswork);
        await this.#rehearse(schema, encoded);
        batches.push(...encoded);
      };
      if (!(await faultOf(take(part)))) continue;
      // Most bad rows show by themselves, which is much quicker than halving.
      for (const numbered of part) {
        const refusal = rowRefusal(numbered.row, numbered.number, schema, guesswork);
        if (refusal) this.#faults.set(numbered, refusal);
        if (turnIsDue()) await nextTurn();
      }
      this.#reject(await faultsAmong(this.#good(part), take));
    }
    return batches;
  }

  /** The rows that can share a schema which the destination takes. */
  async #agreeing(rows: readonly NumberedRow[], guide: Guide | undefined): Promise<readonly NumberedRow[]> {
    const infer = (some: readonly NumberedRow[]): Promise<Shape> => this.#infer(some, guide);
    const admit = async (some: readonly NumberedRow[]): Promise<void> =>
      this.#rehearse((await infer(some)).schema);
    if (guide) {
      if (!(await faultOf(admit(rows)))) return rows;
      // A write that fails even with the table's own columns is at fault itself.
      await this.#rehearse(guide.schema);
      this.#reject(await faultsAmong(rows, admit));
      if (await faultOf(infer(this.#good(rows)))) {
        // Rows that are bad in any company must not outvote a good one.
        this.#reject(await faultsAmong(this.#good(rows), async (some) => checkAll(some, await infer(some))));
        this.#reject(await findOddRows(this.#good(rows), guide.schema));
      }
      return this.#good(rows);
    }
    this.#reject(await faultsAmong(telling(rows), infer));
    this.#reject(await findOddRows(this.#good(rows), undefined));
    const candidates = telling(this.#good(rows));
    const refused = await faultsAmong(candidates, admit);
    const [first] = refused.values();
    // If a new table takes no row and names no column, the write's own options are wrong.
    if (refused.size === candidates.length && first && first.place.column === undefined) throw first;
    this.#reject(refused);
    return this.#good(rows);
  }

  async #infer(rows: readonly NumberedRow[], guide: Guide | undefined): Promise<Shape> {
    const known = this.#shapes.get(rows);
    if (known) return known;
    const inference = new SchemaInference(guide);
    for (const { row, number } of rows) {
      inference.observe(row, number);
      if (!turnIsDue()) continue;
      await nextTurn();
      throwIfAborted(this.request.signal);
    }
    const shape = { schema: inference.schema(), inference };
    this.#shapes.set(rows, shape);
    return shape;
  }

  async #rehearse(schema: Schema, batches: readonly ColumnBatch[] = []): Promise<void> {
    throwIfAborted(this.request.signal);
    async function* all(): AsyncGenerator<ColumnBatch> {
      yield* batches;
    }
    await this.request.rehearsal?.run(localScan(schema, [all]));
  }

  #reject(faults: Faults): void {
    for (const [numbered, error] of faults) this.#faults.set(numbered, atRow(error, numbered.number));
  }

  #good(rows: readonly NumberedRow[]): readonly NumberedRow[] {
    const good = rows.filter((numbered) => !this.#faults.has(numbered));
    return good.length === rows.length ? rows : good;
  }
}

/** A row with no keys has no schema by itself. It is a row of nulls as long as some other row has one. */
function telling(rows: readonly NumberedRow[]): readonly NumberedRow[] {
  const withKeys = rows.filter(({ row }) => !isRecord(row) || Object.keys(row).length > 0);
  return withKeys.length > 0 && withKeys.length < rows.length ? withKeys : rows;
}

/** The schema is settled, so a row that outgrows it is only a bad row. */
function settledGuesswork({ schema, inference }: Shape): Guesswork | undefined {
  return inference && { ...inference.guesswork(schema), widen: () => undefined };
}

function checkAll(rows: readonly NumberedRow[], shape: Shape): void {
  const guesswork = settledGuesswork(shape);
  for (const { row, number } of rows) {
    const refusal = rowRefusal(row, number, shape.schema, guesswork);
    if (refusal) throw refusal;
  }
}

async function encode(
  rows: readonly NumberedRow[],
  schema: Schema,
  guesswork: Guesswork | undefined,
): Promise<ColumnBatch[]> {
  const encoder = new RowEncoder(schema, guesswork);
  const batches: ColumnBatch[] = [];
  const values = rows.map(({ row }) => row);
  for await (const batch of encodeArray(values, encoder)) batches.push(batch);
  const last = encoder.finish();
  return last ? [...batches, last] : batches;
}

/** Finds the rows that fail a test by themselves. It tries all of them first, and then each half of what fails. */
async function faultsAmong(
  rows: readonly NumberedRow[],
  test: (some: readonly NumberedRow[]) => Promise<unknown>,
  faults: Faults = new Map(),
): Promise<Faults> {
  const fault = rows.length > 0 && (await faultOf(test(rows)));
  if (!fault) return faults;
  if (turnIsDue()) await nextTurn();
  if (rows.length === 1) return faults.set(rows[0], fault);
  await faultsAmong(rows.slice(0, rows.length >> 1), test, faults);
  return faultsAmong(rows.slice(rows.length >> 1), test, faults);
}

/** The error of a test, if rows can have caused it. Any other, such as the disk's, fails the write. */
async function faultOf(test: Promise<unknown>): Promise<LakesinkError | undefined> {
  try {
    await test;
    return undefined;
  } catch (error) {
    if (hasCode(error, 'INVALID_VALUE', 'SCHEMA_MISMATCH', 'LIMIT_EXCEEDED')) return error;
    if (hasCode(error, 'INVALID_ARGUMENT', 'AMBIGUOUS_INPUT', 'UNSUPPORTED')) return error;
    throw error;
  }
}
