import { type MergeSummary, mergeSummary } from '../../connector/delta.js';
import type { Scan } from '../../connector/read.js';
import type { JobRunner, WriteSummary } from '../../connector/write.js';
import { targetScan } from './change-scan.js';
import type { ChangeFormat } from './delta-write.js';
import { probe } from './probe.js';
import { repeatedKeyWarning } from './repeated-keys.js';
import type { ChangeRules, ChangeTarget, Clause } from './rules.js';
import type { Tally } from './tally.js';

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
  rules: ChangeRules,
  runJob: JobRunner,
): Promise<ChangePlan> {
  const partitions = await operation.planInputPartitions();
  const { tallies, numInserted, repeated, changesTo } = await probe(operation, partitions, rules, runJob);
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

  const copies = operation.replacePartitions !== undefined;
  const summary = mergeSummary({
    numTargetRowsCopied: copies ? sum(touched.map(({ numRows, numChanged }) => numRows - numChanged)) : 0,
    numTargetRowsDeleted: total('delete'),
    numTargetRowsUpdated: total('update'),
    numTargetRowsInserted: numInserted,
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
  const step = { rules, layout, copies };
  return {
    summary,
    layout,
    splitsUpdates: operation.representUpdateAsDeleteAndInsert?.() ?? false,
    scan: await changesTo(targetScan(operation, toRead, step), step),
    warnings: repeated ? [repeatedKeyWarning(repeated)] : [],
  };
}

function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}
