import { type MergeSummary, mergeSummary } from '../../connector/delta.js';
import type { Scan } from '../../connector/read.js';
import type { JobRunner, WriteSummary } from '../../connector/write.js';
import { rowsWhere, takeBatch } from '../../data/batches/select-rows.js';
import { matchRows } from '../../data/condition/match-rows.js';
import { changeScan } from './change-scan.js';
import type { ChangeFormat } from './delta-write.js';
import { rowsToInsert } from './inserted-rows.js';
import { KeyIndex } from './key-index.js';
import { latestRows } from './latest-rows.js';
import { probe, type Tally } from './probe.js';
import { describeKey } from './row-matcher.js';
import { type ChangeRules, type ChangeTarget, type Clause, type MergeSource, project } from './rules.js';

/** A change that has been worked out and not yet made. */
export interface ChangePlan extends ChangeFormat {
  readonly summary: MergeSummary & WriteSummary;
  /** Gives the changes, as `layout` says. */
  readonly scan: Scan;
  readonly warnings: readonly string[];
}

/** Finds the partitions that hold a change, and tells a table that writes such partitions anew. */
export async function planChanges(
  operation: ChangeTarget,
  given: ChangeRules,
  runJob: JobRunner,
): Promise<ChangePlan> {
  const rules = given.source?.latest ? { ...given, source: withLatestRows(given.source) } : given;
  const partitions = await operation.planInputPartitions();
  const { tallies, matched } = await probe(operation, partitions, rules, runJob);
  const count = ({ byClause }: Tally, counts: (clause: Clause) => boolean): number =>
    sum(byClause.filter((_, position) => counts(rules.clauses[position])));
  const touched = partitions
    .map((partition, index) => {
      const tally = tallies[index];
      return {
        partition,
        tally,
        numRows: partition.numRows ?? tally.numRows,
        numChanged: sum(tally.byClause),
      };
    })
    .filter(({ numChanged }) => numChanged > 0);
  const total = (action: Clause['action'], matched?: boolean): number =>
    sum(
      touched.map(({ tally }) =>
        count(tally, (clause) => clause.action === action && (matched ?? clause.matched) === clause.matched),
      ),
    );

  const { source } = rules;
  const unmatched =
    source?.insert &&
    rowsWhere(matchRows(source.insert, source.rows).map((wanted, row) => wanted & ~matched[row]));
  const inserts = unmatched && rowsToInsert(rules.schema, source, unmatched);
  const copies = operation.replacePartitions !== undefined;
  const summary = mergeSummary({
    numTargetRowsCopied: copies ? sum(touched.map(({ numRows, numChanged }) => numRows - numChanged)) : 0,
    numTargetRowsDeleted: total('delete'),
    numTargetRowsUpdated: total('update'),
    numTargetRowsInserted: inserts?.numRows,
    ...(rules.source && {
      numTargetRowsMatchedUpdated: total('update', true),
      numTargetRowsMatchedDeleted: total('delete', true),
      numTargetRowsNotMatchedBySourceUpdated: total('update', false),
      numTargetRowsNotMatchedBySourceDeleted: total('delete', false),
    }),
  });

  operation.replacePartitions?.(touched.map(({ partition }) => partition));
  const toRead = touched
    .filter(({ tally, numRows }) => !copies || count(tally, ({ action }) => action === 'delete') < numRows)
    .map(({ partition }) => partition);
  const layout = {
    ids: operation.rowIdSchema(),
    metadata: operation.metadataSchema?.() ?? { fields: [] },
    rows: rules.schema,
  };
  return {
    summary,
    layout,
    splitsUpdates: operation.representUpdateAsDeleteAndInsert?.() ?? false,
    scan: await changeScan(operation, toRead, rules, layout, inserts),
    warnings: unmatched ? repeatedKeyWarnings(source, unmatched) : [],
  };
}

function withLatestRows(source: MergeSource): MergeSource {
  const winners = latestRows(source);
  return winners.length === source.rows.numRows
    ? source
    : { ...source, rows: takeBatch(source.rows, winners) };
}

/** SQL inserts every source row that matches nothing, but whoever merges on a key expects it to stay unique. */
function repeatedKeyWarnings(source: MergeSource, rows: Int32Array): string[] {
  if (rows.length < 2) return [];
  const keys = project(source.rows, source.on);
  const { repeats } = new KeyIndex(rows.length === keys.numRows ? keys : takeBatch(keys, rows));
  const first = repeats.findIndex((later) => later > 0);
  if (first < 0) return [];
  const others = repeats.filter((later) => later > 0).length - 1;
  const more = others > 0 ? ` So it is with ${others} more ${others === 1 ? 'key' : 'keys'}.` : '';
  return [
    `Rows ${rows[first] + 1} and ${rows[repeats[first]] + 1} of the source have the same new key, ${describeKey(source, rows[first])}, ` +
      `and each was inserted, so the table has that key twice or more.${more} To avoid that, keep one source row for each key.`,
  ];
}

function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}
