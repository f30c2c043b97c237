import { LastingConflict } from '../../commit-protocol/conflicts.js';
import type { Scan } from '../../connector/read.js';
import type { Table } from '../../connector/table.js';
import { foldName } from '../../data/schema/types.js';
import { bestEffort, hasCode } from '../../errors.js';
import { refuseNullKeys } from '../../execution/row-level/latest-rows.js';
import { namesOf } from '../../execution/row-level/rules.js';
import { PartitionBatches } from '../../execution/scans/partition-batches.js';
import type { Rehearsal } from '../../sources/source.js';
import { caughtUp, completedWrite, loadTarget, losingToCleanUps } from '../target.js';
import { checkMode, checkTableMatches } from '../write/apply-mode.js';
import { asItIs, createTable } from '../write/create-table.js';
import { growingSource, grownSchema, growthOf } from '../write/growth.js';
import { writeOnThisThread } from '../write/write-into.js';
import type { StreamStep, WriteRun } from '../write/write-plan.js';
import type { WriteOutcome } from '../write/write-result.js';
import { bindMerge, checkColumns } from './merge.js';
import { withSourceScan } from './merge-source.js';
import type { Change } from './run-change.js';
import { changeTable, checkChangesRows } from './run-change.js';
import type { UpsertMode } from './upsert-options.js';
import { UpsertRules } from './upsert-rules.js';

/** How often an upsert that found no table starts again, because a rival that also found none has landed first. */
const MOST_RACES = 32;

/** Applies a feed of changes as one commit, which also makes the table if there is none. */
export async function upsert(mode: UpsertMode, run: WriteRun): Promise<WriteOutcome> {
  const { plan, writeId, dryRun } = run;
  const rules = new UpsertRules(mode, plan);
  for (let numLost = 0; ; numLost++) {
    const loaded = await loadTarget(plan.target);
    const table = dryRun ? loaded : await caughtUp(loaded);
    const earlier = table && writeId && (await completedWrite(table, writeId));
    if (earlier) return earlier;
    if (table) {
      checkTakesUpserts(table, run.stream);
      checkTableMatches(table, plan);
    }
    let canStartAgain = false;
    try {
      const source = growingSource(plan.source, table, growthOf(plan.options));
      const needs = { guide: rules.guide(table?.schema()), rehearsal: rehearsalOf(mode, rules, table, run) };
      return await losingToCleanUps(table, () =>
        withSourceScan(source, table, needs, run, (scan) => {
          canStartAgain = scan.replayable?.() !== false;
          return apply(rules, table, scan, run);
        }),
      );
    } catch (error) {
      const lost = hasCode(error, 'CONFLICT', 'TABLE_EXISTS') && !(error instanceof LastingConflict);
      const raced = !table || numLost > 0;
      if (!lost || !raced || !canStartAgain || numLost === MOST_RACES) throw error;
    }
  }
}

/** Refuses a table that cannot change its rows, or cannot take the stream that this is an epoch of. */
export function checkTakesUpserts(table: Table, stream: StreamStep | undefined): void {
  if (stream) checkMode(table, { kind: 'append' }, stream);
  checkChangesRows(table, 'upsert');
}

/** Lets `onReject` have the rows whose columns do not fit, and those that lack a key or a `latestBy`. */
function rehearsalOf(
  { on, latestBy }: UpsertMode,
  rules: UpsertRules,
  table: Table | undefined,
  run: WriteRun,
): Rehearsal {
  return {
    creates: !table && !run.stream,
    async run(scan) {
      const given = scan.readSchema();
      const { merge, stored } = rules.forRows(given, table?.schema());
      if (table) checkColumns(table, grownSchema(table, stored, growthOf(run.plan.options)), scan, merge);
      const spelled = (name: string): string[] =>
        namesOf(given).filter((other) => foldName(other) === foldName(name));
      const [key, [by]] = [on.flatMap(spelled), latestBy === undefined ? [] : spelled(latestBy)];
      const batches = new PartitionBatches(
        scan.createReaderFactory(),
        await scan.planInputPartitions(),
        given,
      );
      for await (const rows of batches) refuseNullKeys({ rows, on: key, latest: { by } });
    },
  };
}

/** The first load is a merge into a staged table with no rows, so it follows the same rules as every later one. */
async function apply(
  rules: UpsertRules,
  existing: Table | undefined,
  scan: Scan,
  run: WriteRun,
): Promise<WriteOutcome> {
  const { options, sortedBy, clusterBy } = run.plan;
  const { merge, stored, warnings } = rules.forRows(scan.readSchema(), existing?.schema());
  const change: Omit<Change, 'description'> = {
    command: 'merge',
    bind(table, job) {
      const schema = grownSchema(table, stored, existing && growthOf(options));
      return bindMerge(table, schema, scan, merge, job);
    },
  };
  const target = existing ? asItIs(existing) : await createTable(undefined, stored, { kind: 'append' }, run);
  try {
    if (!target.table) return { ...(await writeOnThisThread({}, scan, run)), schema: stored };
    const outcome = await changeTable(target.table, change, { ...run, options, sortedBy, clusterBy });
    return await target.publish({
      ...outcome,
      table: target.table,
      warnings: [...(outcome.warnings ?? []), ...(outcome.numRows ? warnings : [])],
    });
  } catch (error) {
    await bestEffort(() => target.discard(error));
    throw error;
  }
}
