import { randomUUID } from 'node:crypto';
import type { Scan } from '../../connector/read.js';
import type { SupportsSchemaMerge, SupportsWrite, Table } from '../../connector/table.js';
import type { V1Write, Write } from '../../connector/write.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import { eachRow } from '../../data/rows/to-rows.js';
import { MERGE_ADVICE } from '../../data/schema/type-advice.js';
import { LakesinkError } from '../../errors.js';
import { epochWrite } from '../../execution/epoch-write.js';
import { sideJobs } from '../../execution/run-job.js';
import { conformScan } from '../../execution/scans/conform-scan.js';
import { PartitionBatches } from '../../execution/scans/partition-batches.js';
import { requirementsOf } from '../../execution/shuffle/requirements.js';
import { runArrangedJob, withSortedScan } from '../../execution/shuffle/run-arranged-job.js';
import { FileWriteBuilder } from '../../table/file-write-builder.js';
import { applyMode, checkMode, checkTakesUpdates, missingMethod } from './apply-mode.js';
import { grownSchema, growthOf, guideOf } from './growth.js';
import type { WriteMode, WritePlan, WriteRun } from './write-plan.js';
import type { WriteOutcome } from './write-result.js';

type AnyTable = Table & Partial<SupportsWrite & SupportsSchemaMerge>;

/** Writes a scan's rows into a table that is at hand. */
export async function writeInto(
  table: AnyTable,
  source: Scan,
  mode: WriteMode,
  run: WriteRun,
): Promise<WriteOutcome> {
  const { plan, job, writeId, stream } = run;
  checkMode(table, mode, stream);
  const scan = await fitToTable(source, table, plan);
  const schema = scan.readSchema();
  const { options, sortedBy, clusterBy } = plan;
  const identity = { queryId: stream?.queryId ?? randomUUID(), epoch: stream?.epoch, writeId };
  const info = { schema, options, sortedBy, clusterBy, ...identity, signal: job.signal };
  const builder =
    table.newWriteBuilder?.({ ...info, runJob: sideJobs(job) }) ?? missingMethod(table, 'newWriteBuilder');
  if (stream?.updates) checkTakesUpdates(table, builder);
  const write = applyMode(table, builder, mode).build();
  const requirements = requirementsOf(write, info);
  const warnings = builder instanceof FileWriteBuilder ? builder.warnings() : [];
  if (run.dryRun) return { ...(await writeOnThisThread(write, scan, run)), warnings };
  if ('insert' in write) {
    const insert = (sorted: Scan): Promise<WriteOutcome> => writeOnThisThread(write, sorted, run);
    return { ...(await withSortedScan(scan, requirements.ordering, job, insert)), scan };
  }

  const batchWrite = stream
    ? epochWrite((await write.toStreaming?.()) ?? missingMethod(table, 'toStreaming'), stream.epoch.epochId)
    : ((await write.toBatch?.()) ?? missingMethod(table, 'toBatch'));
  const result = await runArrangedJob(scan, batchWrite, requirements, job);
  return {
    ...result,
    schema,
    scan,
    warnings,
    declared: write.supportedCustomMetrics?.(),
    driverMetrics: write.reportDriverMetrics?.(),
  };
}

/** The scan's rows with the table's columns. */
function fitToTable(scan: Scan, table: AnyTable, { options, byPosition }: WritePlan): Promise<Scan> {
  if (new Set(table.capabilities()).has('ACCEPT_ANY_SCHEMA')) return Promise.resolve(scan);
  const schema = grownSchema(table, scan.readSchema(), growthOf(options));
  return conformScan(scan, schema, {
    byPosition,
    heading: `The rows do not fit the table ${table.name()}`,
    extraAdvice: table.mergedSchema && !byPosition ? MERGE_ADVICE : 'Leave it out.',
    guide: guideOf(table, growthOf(options), byPosition),
  });
}

/** A dry run, or the one call of a V1Write. Neither has tasks. */
export async function writeOnThisThread(
  write: Write | V1Write,
  scan: Scan,
  { job, dryRun }: WriteRun,
): Promise<WriteOutcome> {
  const schema = scan.readSchema();
  const input = new PartitionBatches(
    scan.createReaderFactory(),
    await scan.planInputPartitions(),
    schema,
    job.signal,
  );
  let numRows = 0;
  let drained = false;
  async function* counted(): AsyncGenerator<ColumnBatch> {
    for await (const batch of input) {
      numRows += batch.numRows;
      yield batch;
    }
    drained = true;
  }

  const batches = counted();
  if (!dryRun && 'insert' in write) {
    await write.insert(eachRow(batches));
    if (!drained) throw new LakesinkError('WRITE_FAILED', 'insert returned before it had taken every row.');
    return { schema, scan, numRows, metrics: input.metrics() };
  }
  const driverMetrics = 'insert' in write ? [] : await write.dryRun?.(batches);
  while (!(await batches.next()).done);
  return { schema, scan, numRows, metrics: input.metrics(), driverMetrics, skipped: true };
}
