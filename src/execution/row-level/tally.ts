import type { Scan } from '../../connector/read.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import type { Field } from '../../data/schema/types.js';
import type { ChangeStepInput } from './change-scan.js';
import type { RepeatedKeys } from './repeated-keys.js';
import type { RowActions } from './row-matcher.js';
import type { ChangeRules } from './rules.js';

/** What the rules would do to one partition of the target. */
export interface Tally {
  numRows: number;
  /** How many rows a source row matches, whether or not a clause applies to them. */
  numMatched: number;
  /** How many rows each clause applies to. */
  readonly byClause: number[];
}

/** What the first read of a target shows. */
export interface ProbeResult {
  readonly tallies: readonly Tally[];
  readonly numInserted: number;
  readonly repeated?: RepeatedKeys;
  /** Gives the changes, from a `targetScan` of the partitions that have some. */
  changesTo(target: Scan, step: ChangeStepInput): Promise<Scan>;
}

/** The last column of rows that are to be counted. It says which partition each is of. */
export const PARTITION: Field = { name: '', type: { kind: 'int' }, nullable: false };

export function blankTally({ clauses }: Pick<ChangeRules, 'clauses'>): Tally {
  return { numRows: 0, numMatched: 0, byClause: clauses.map(() => 0) };
}

export function addTally(total: Tally, { numRows, numMatched, byClause }: Tally): void {
  total.numRows += numRows;
  total.numMatched += numMatched;
  for (const [position, count] of byClause.entries()) total.byClause[position] += count;
}

/** Counts judged rows by their partitions, which may be mixed in a batch. */
export class Tallies {
  /** For the rows, then the matched ones, and then those of each clause: a count for each partition. */
  readonly #counts: Float64Array[];

  constructor({ clauses }: ChangeRules, numPartitions: number) {
    this.#counts = Array.from({ length: 2 + clauses.length }, () => new Float64Array(numPartitions));
  }

  add({ columns }: ColumnBatch, { matches, byClause }: RowActions): void {
    const last = columns[columns.length - 1];
    if (last.layout !== 'int32') throw new TypeError('The rows do not say which partition they are of');
    const [all, ...listed] = this.#counts;
    countAll(all, last.values);
    for (const [index, { rows }] of [matches, ...byClause].entries())
      countRows(listed[index], last.values, rows);
  }

  /** The tally of each partition of which there was a row. */
  finish(): [partition: number, tally: Tally][] {
    const [all, matched, ...byClause] = this.#counts;
    return [...all.keys()]
      .filter((at) => all[at] > 0)
      .map((at) => [
        at,
        { numRows: all[at], numMatched: matched[at], byClause: byClause.map((counts) => counts[at]) },
      ]);
  }
}

function countAll(counts: Float64Array, partitions: Int32Array): void {
  for (let from = 0, to = 0; from < partitions.length; from = to) {
    const partition = partitions[from];
    while (to < partitions.length && partitions[to] === partition) to++;
    counts[partition] += to - from;
  }
}

function countRows(counts: Float64Array, partitions: Int32Array, rows: Int32Array): void {
  for (let index = 0; index < rows.length; index++) counts[partitions[rows[index]]]++;
}
