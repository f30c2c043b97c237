import { randomUUID } from 'node:crypto';
import {
  type DeltaWrite,
  type MergeSummary,
  mergeSummary,
  type RowLevelOperationInfo,
  type SupportsRowLevelOperations,
} from '../../connector/delta.js';
import type { Scan } from '../../connector/read.js';
import type { Table } from '../../connector/table.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import { bindCondition } from '../../data/condition/bind-condition.js';
import type { Condition } from '../../data/condition/condition.js';
import { formatCondition } from '../../data/condition/format-condition.js';
import { Options } from '../../data/options.js';
import type { Row } from '../../data/schema/types.js';
import { formatSchema } from '../../data/schema/types.js';
import { LakesinkError, throwIfAborted, wrapError } from '../../errors.js';
import { survivors, unpackChanges } from '../../execution/row-level/change-scan.js';
import { asBatchWrite } from '../../execution/row-level/delta-write.js';
import { type ChangePlan, planChanges } from '../../execution/row-level/plan-changes.js';
import type { ChangeRules } from '../../execution/row-level/rules.js';
import { deleteRules } from '../../execution/row-level/rules.js';
import { runJob, sideJobs } from '../../execution/run-job.js';
import { PartitionBatches } from '../../execution/scans/partition-batches.js';
import { requirementsOf } from '../../execution/shuffle/requirements.js';
import { runArrangedJob } from '../../execution/shuffle/run-arranged-job.js';
import { FileOperation } from '../../table/row-level/file-operation.js';
import { type RunOptions, withJobOptions } from '../run-options.js';
import type { Target } from '../target.js';
import { caughtUp, completedWrite, losingToCleanUps, nameOfTarget, upToDate } from '../target.js';
import { afterWrite } from '../upkeep/after-write.js';
import type { WritePlan, WriteRun } from '../write/write-plan.js';
import { type WriteOutcome, type WriteResult, writeResult } from '../write/write-result.js';
import { bindValues, describeValues } from './assignments.js';
import type { ChangeJob } from './change-scratch.js';
import { withScratch } from './change-scratch.js';

/** What a merge, an update or a delete did. `numOutputRows` counts updated and inserted rows, and not copied ones. */
export interface RowChangeResult extends WriteResult, MergeSummary {}

/** A merge, an update or a delete, before it has met its table. */
export interface Change {
  readonly command: RowLevelOperationInfo['command'];
  /** What it does, in words that are the same whenever it is the same change. */
  readonly description: string;
  bind(table: Table, job: ChangeJob): BoundChange | Promise<BoundChange>;
}

/** A change that has been checked against its table. */
export interface BoundChange {
  readonly rules: ChangeRules;
  /** Only rows that meet this can change or be matched. */
  readonly where: Condition;
  /** How a merge's source was read. */
  readonly input?: Pick<WriteOutcome, 'metrics'> & { readonly scan: Scan };
}

/** Makes a change as one commit. */
export async function runChange(
  target: Target,
  change: Change,
  options: RunOptions,
): Promise<RowChangeResult> {
  const writeId =
    options.id === undefined
      ? undefined
      : { key: options.id, fingerprint: `${change.command} ${change.description}` };
  try {
    throwIfAborted(options.signal);
    const current = await upToDate(target);
    const loaded = 'table' in current ? current.table : await current.catalog.loadTable(current.ident);
    const table = options.dryRun ? loaded : await caughtUp(loaded);
    const result = writeResult(
      (writeId && (await completedWrite(table, writeId))) ??
        (await withJobOptions(options, (job) =>
          losingToCleanUps(table, () =>
            changeTable(table, change, { job, writeId, dryRun: options.dryRun ?? false }),
          ),
        )),
    );
    return await afterWrite({ ...result, ...mergeSummary(result.metrics) }, table, options);
  } catch (error) {
    throw wrapError(error, 'WRITE_FAILED', `The ${change.command} in ${nameOfTarget(target)} failed`);
  }
}

/** One run of a change. An upsert also brings what its builder was told about the files, and perhaps an epoch. */
export type ChangeRun = Omit<WriteRun, 'plan'> &
  Partial<Pick<WritePlan, 'options' | 'sortedBy' | 'clusterBy'>>;

export function checkChangesRows(
  table: Table & Partial<SupportsRowLevelOperations>,
  action: string,
): asserts table is SupportsRowLevelOperations {
  if (table.newRowLevelOperation) return;
  throw new LakesinkError(
    'UNSUPPORTED',
    `The table ${table.name()} cannot do ${action}: its connector lacks the method newRowLevelOperation.`,
  );
}

/** Makes a change to a table that is at hand. */
export function changeTable(
  table: Table,
  change: Omit<Change, 'description'>,
  run: ChangeRun,
): Promise<WriteOutcome> {
  return withScratch(run.dryRun ? undefined : table, run.job, (job) =>
    makeChange(table, change, { ...run, job }),
  );
}

async function makeChange(
  table: Table,
  change: Omit<Change, 'description'>,
  run: ChangeRun & { readonly job: ChangeJob },
): Promise<WriteOutcome> {
  const { command } = change;
  const { job, writeId, dryRun, stream, sortedBy, clusterBy } = run;
  checkChangesRows(table, command);
  const { rules, where, input } = await change.bind(table, job);
  const grows = formatSchema(rules.schema) !== formatSchema(table.schema());
  const operation = await table.newRowLevelOperation({
    command,
    where,
    ...(grows && { schema: rules.schema }),
  });
  if (operation instanceof FileOperation) operation.checkRivalsBy(rules, sideJobs(job));
  const plan = await planChanges(operation, rules, sideJobs(job));
  const { summary, layout } = plan;
  const write = operation
    .newWriteBuilder({
      schema: layout.rows,
      rowIdSchema: layout.ids,
      metadataSchema: layout.metadata,
      options: run.options ?? new Options(),
      sortedBy,
      clusterBy,
      queryId: stream?.queryId ?? randomUUID(),
      epoch: stream?.epoch,
      writeId,
      signal: job.signal,
      runJob: sideJobs(job),
    })
    .build();
  const done = dryRun ? await rehearse(write, plan, job.signal) : await perform(write, plan, run);
  return {
    ...done,
    schema: layout.rows,
    scan: input?.scan,
    warnings: plan.warnings,
    numRows: summary.numTargetRowsUpdated + summary.numTargetRowsInserted,
    metrics: [...(input?.metrics ?? []), ...(done.metrics ?? [])],
    driverMetrics: [
      ...Object.entries(summary).map(([name, value]) => ({ name, value })),
      ...(done.driverMetrics ?? []),
    ],
  };
}

async function perform(
  write: DeltaWrite,
  plan: ChangePlan,
  { job, sortedBy, clusterBy }: ChangeRun,
): Promise<Partial<WriteOutcome>> {
  const batchWrite = asBatchWrite(await write.toBatch(), plan);
  const { scan } = plan;
  const options = { ...job, summarize: () => plan.summary };
  // Unless an order is asked for, rows stay in the order of the files that they come from, which needs no shuffle.
  const result = await (sortedBy || clusterBy
    ? runArrangedJob(
        scan,
        batchWrite,
        requirementsOf(write, { schema: scan.readSchema(), sortedBy, clusterBy }),
        options,
      )
    : runJob(scan, batchWrite, options));
  return {
    ...result,
    declared: write.supportedCustomMetrics?.(),
    driverMetrics: write.reportDriverMetrics?.(),
  };
}

/** Works out every new row, so that a value which would be refused is refused here too. */
async function rehearse(
  write: DeltaWrite,
  { scan, layout }: ChangePlan,
  signal: AbortSignal | undefined,
): Promise<Partial<WriteOutcome>> {
  const partitions = await scan.planInputPartitions();
  async function* rows(): AsyncGenerator<ColumnBatch> {
    for await (const batch of new PartitionBatches(
      scan.createReaderFactory(),
      partitions,
      scan.readSchema(),
      signal,
    )) {
      const kept = survivors(unpackChanges(layout, batch));
      if (kept.numRows > 0) yield kept;
    }
  }
  const batches = rows();
  const driverMetrics = await write.dryRun?.(batches);
  while (!(await batches.next()).done);
  return { driverMetrics, skipped: true };
}

export function updateChange(set: string | Row, where: Condition): Change {
  return {
    command: 'update',
    description: `set ${describeValues(set)} where ${formatCondition(where)}`,
    bind(target) {
      const schema = target.schema();
      const clause = { matched: false, where: bindCondition(where, schema), set: bindValues(set, schema) };
      return { where, rules: { schema, clauses: [{ action: 'update', ...clause }] } };
    },
  };
}

export function deleteChange(where: Condition): Change {
  return {
    command: 'delete',
    description: `where ${formatCondition(where)}`,
    bind: (target) => ({ where, rules: deleteRules(target.schema(), bindCondition(where, target.schema())) }),
  };
}
