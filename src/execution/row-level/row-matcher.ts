import type { ColumnBatch } from '../../data/batches/batch.js';
import { sliceBatch, takeBatch } from '../../data/batches/select-rows.js';
import { matchRows } from '../../data/condition/match-rows.js';
import { toRows } from '../../data/rows/to-rows.js';
import { quoteName } from '../../data/schema/types.js';
import { showValue } from '../../data/values/misfit.js';
import { LakesinkError } from '../../errors.js';
import { KeyIndex } from './key-index.js';
import {
  type ChangeRules,
  decidingColumns,
  type MergeSource,
  project,
  qualified,
  type Side,
} from './rules.js';

/** What is to happen to each row of a batch of the target. */
export interface RowActions {
  /** The position of the clause that applies, or -1 for a row that stays as it is. */
  readonly clauses: Int32Array;
  /** The source row that matches, or -1. */
  readonly sources: Int32Array;
}

/** Decides which clause applies to each target row. */
export class RowMatcher {
  #index?: KeyIndex;

  constructor(private readonly rules: ChangeRules) {}

  /** The batch needs only the deciding columns. */
  judge(target: ColumnBatch): RowActions {
    const { source } = this.rules;
    const { numRows } = target;
    const sources = source
      ? this.#indexOf(source).find(project(target, source.on))
      : new Int32Array(numRows).fill(-1);
    const clauses = new Int32Array(numRows).fill(-1);
    if (source) this.#judgeMatched(target, source, { clauses, sources });
    for (const [position, { matched, where }] of this.rules.clauses.entries()) {
      if (matched) continue;
      const holds = where && matchRows(where, target);
      for (let row = 0; row < numRows; row++) {
        if (sources[row] < 0 && clauses[row] < 0 && (!holds || holds[row] === 1)) clauses[row] = position;
      }
    }
    return { clauses, sources };
  }

  /** `judge` names only the first source row of each key. This copies its mark to the others. */
  markRepeats(marks: Uint8Array): void {
    const firstRows = this.#index?.firstRows ?? [];
    for (let row = 0; row < firstRows.length; row++)
      if (firstRows[row] >= 0) marks[row] = marks[firstRows[row]];
  }

  #indexOf({ rows, on }: MergeSource): KeyIndex {
    this.#index ??= new KeyIndex(project(rows, on));
    return this.#index;
  }

  #judgeMatched(target: ColumnBatch, source: MergeSource, { clauses, sources }: RowActions): void {
    if (!this.rules.clauses.some(({ matched }) => matched)) return;
    const rows = rowsNotNegative(sources);
    if (rows.length === 0) return;
    const partners = rows.map((row) => sources[row]);
    const { repeats } = this.#indexOf(source);
    const doubled = partners.find((partner) => repeats[partner] > 0);
    if (doubled !== undefined) throw twoSourceRows(source, doubled, repeats[doubled]);

    let pairs: ColumnBatch | undefined;
    for (const [position, { matched, where }] of this.rules.clauses.entries()) {
      if (!matched) continue;
      if (where)
        pairs ??= beside(this.#side('target', target, rows), this.#side('source', source.rows, partners));
      const holds = where && pairs && matchRows(where, pairs);
      for (let pair = 0; pair < rows.length; pair++) {
        if (clauses[rows[pair]] < 0 && (!holds || holds[pair] === 1)) clauses[rows[pair]] = position;
      }
    }
  }

  #side(side: Side, batch: ColumnBatch, rows: Int32Array): ColumnBatch {
    const taken = takeBatch(project(batch, decidingColumns(this.rules, side)), rows);
    return { ...taken, schema: qualified(side, taken.schema) };
  }
}

/** The indexes at which `values` is 0 or more. */
export function rowsNotNegative(values: Int32Array): Int32Array {
  const rows = new Int32Array(values.length);
  let count = 0;
  for (let row = 0; row < values.length; row++) if (values[row] >= 0) rows[count++] = row;
  return rows.subarray(0, count);
}

/** The columns of batches of one length, side by side. */
export function beside(...batches: readonly ColumnBatch[]): ColumnBatch {
  return {
    schema: { fields: batches.flatMap(({ schema }) => schema.fields) },
    numRows: batches[0].numRows,
    columns: batches.flatMap(({ columns }) => columns),
  };
}

/** A source row's key, such as `id = 7, region = 'east'`. */
export function describeKey({ rows, on }: MergeSource, row: number): string {
  const [key] = toRows(sliceBatch(project(rows, on), row, row + 1));
  const values = on.map((name) => {
    const value = key[name];
    return `${quoteName(name)} = ${typeof value === 'bigint' ? value : showValue(value)}`;
  });
  return values.join(', ');
}

function twoSourceRows(source: MergeSource, first: number, second: number): LakesinkError {
  return new LakesinkError(
    'INVALID_VALUE',
    `Rows ${first + 1} and ${second + 1} of the source both match the table's row with ${describeKey(source, first)}, ` +
      'so it is not clear which should change it. Keep one source row for each key.',
    { place: { row: second + 1 } },
  );
}
