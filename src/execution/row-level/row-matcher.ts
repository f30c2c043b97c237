import type { ColumnBatch } from '../../data/batches/batch.js';
import { sliceBatch, takeBatch } from '../../data/batches/select-rows.js';
import { matchRows } from '../../data/condition/match-rows.js';
import { toRows } from '../../data/rows/to-rows.js';
import { quoteName } from '../../data/schema/types.js';
import { showValue } from '../../data/values/misfit.js';
import { LakesinkError } from '../../errors.js';
import { KeyIndex, type Pairs } from './key-index.js';
import { fillRows } from './replace-rows.js';
import {
  type ChangeRules,
  decidingColumns,
  type MergeSource,
  project,
  qualified,
  rowNumber,
  type Side,
} from './rules.js';

/** What is to happen to the rows of a batch of the target. Those that no clause lists stay as they are. */
export interface RowActions {
  /** The rows that a source row matches, with that row. */
  readonly matches: Pairs;
  /** The rows that each clause applies to. Only those of a clause for matched rows have partners. */
  readonly byClause: readonly Pairs[];
}

const NO_PAIRS: Pairs = { rows: new Int32Array(0), partners: new Int32Array(0) };

/** Decides which clause applies to each target row. */
export class RowMatcher {
  #index?: KeyIndex;

  constructor(private readonly rules: ChangeRules) {}

  /** The batch needs only the deciding columns. */
  judge(target: ColumnBatch): RowActions {
    const { source, clauses } = this.rules;
    const matches = this.find(target);
    const byClause = clauses.map(() => NO_PAIRS);
    if (source && matches.rows.length > 0 && clauses.some(({ matched }) => matched))
      this.#judgeMatched(target, source, matches, byClause);
    if (clauses.some(({ matched }) => !matched)) this.#judgeUnmatched(target, matches, byClause);
    return { matches, byClause };
  }

  /** The rows whose key the source has, each with the first source row that has it. */
  find(rows: ColumnBatch): Pairs {
    const { source } = this.rules;
    return source ? this.#indexOf(source).find(project(rows, source.on)) : NO_PAIRS;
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

  #judgeMatched(target: ColumnBatch, source: MergeSource, matches: Pairs, byClause: Pairs[]): void {
    const { rows, partners } = matches;
    const { repeats } = this.#indexOf(source);
    const doubled = partners.find((partner) => repeats[partner] > 0);
    if (doubled !== undefined) throw twoSourceRows(source, doubled, repeats[doubled]);

    const undecided = new Uint8Array(rows.length).fill(1);
    let sides: ColumnBatch | undefined;
    for (const [position, { matched, where }] of this.rules.clauses.entries()) {
      if (!matched) continue;
      if (where)
        sides ??= beside(this.#side('target', target, rows), this.#side('source', source.rows, partners));
      const chosen = decide(undecided, where && sides && matchRows(where, sides));
      byClause[position] =
        chosen.length === rows.length
          ? matches
          : { rows: chosen.map((pair) => rows[pair]), partners: chosen.map((pair) => partners[pair]) };
    }
  }

  #judgeUnmatched(target: ColumnBatch, { rows }: Pairs, byClause: Pairs[]): void {
    const undecided = new Uint8Array(target.numRows).fill(1);
    fillRows(undecided, rows, 0);
    for (const [position, { matched, where }] of this.rules.clauses.entries()) {
      if (!matched)
        byClause[position] = { ...NO_PAIRS, rows: decide(undecided, where && matchRows(where, target)) };
    }
  }

  #side(side: Side, batch: ColumnBatch, rows: Int32Array): ColumnBatch {
    const taken = takeBatch(project(batch, decidingColumns(this.rules, side)), rows);
    return { ...taken, schema: qualified(side, taken.schema) };
  }
}

/** Takes the undecided rows for which a clause's condition holds, or all of them if it has none. */
export function decide(undecided: Uint8Array, holds: Uint8Array | undefined): Int32Array {
  const rows = new Int32Array(undecided.length);
  let count = 0;
  for (let row = 0; row < undecided.length; row++) {
    if (undecided[row] === 0 || holds?.[row] === 0) continue;
    undecided[row] = 0;
    rows[count++] = row;
  }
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
    `Rows ${rowNumber(source, first)} and ${rowNumber(source, second)} of the source both match the table's row with ${describeKey(source, first)}, ` +
      'so it is not clear which should change it. Keep one source row for each key.',
    { place: { row: rowNumber(source, second) } },
  );
}
