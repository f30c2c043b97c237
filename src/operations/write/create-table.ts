import type {
  Identifier,
  StagedTable,
  TableCatalog,
  TableInfo,
  TableStaging,
} from '../../connector/catalog.js';
import type { Scan } from '../../connector/read.js';
import type { Table } from '../../connector/table.js';
import { formatTransform } from '../../data/schema/transform.js';
import { bestEffort, hasCode, LakesinkError, throwIfAborted } from '../../errors.js';
import { nameOfTarget } from '../target.js';
import { type WriteRun, writeInto, writeOnThisThread } from './write-into.js';
import { isCreateMode, type Mode, type WriteMode } from './write-plan.js';
import type { WriteOutcome } from './write-result.js';

/** Makes the target's table, in place of `existing` if there is one, and writes the scan's rows into it. */
export async function createTable(
  existing: Table | undefined,
  scan: Scan,
  mode: Mode,
  run: WriteRun,
): Promise<WriteOutcome> {
  const { target, format, partitioning = [], properties } = run.plan;
  if ('table' in target) {
    throw new LakesinkError(
      'UNSUPPORTED',
      `${mode.kind} needs a path or a name in a catalog, and ${nameOfTarget(target)} is a table already. Use overwriteAll.`,
    );
  }
  const { catalog, ident } = target;
  const info: TableInfo = {
    schema: scan.readSchema(),
    format,
    partitioning,
    properties,
    replacing: existing,
  };
  const writeMode: WriteMode = isCreateMode(mode) ? { kind: 'append' } : mode;
  const warnings = existing && !run.plan.partitioning ? lostPartitioning(existing) : [];
  const fill = async (table: Table): Promise<WriteOutcome> => {
    const outcome = await writeInto(table, scan, writeMode, run);
    return { ...outcome, warnings: [...warnings, ...(outcome.warnings ?? [])] };
  };
  if ('stageCreate' in catalog)
    return createAtomically(catalog, await stage(catalog, ident, info, mode), fill, run);
  if (run.dryRun) return { ...(await writeOnThisThread({}, scan, run)), warnings };
  throwIfAborted(run.job.signal);
  return createInSteps(catalog, ident, info, fill);
}

/** A replace takes the partitioning of its own plan, which surprises whoever only meant to load the table again. */
function lostPartitioning(replaced: Table): string[] {
  const levels = (replaced.partitioning?.() ?? []).map(formatTransform).join(', ');
  if (levels === '') return [];
  return [
    `The table was partitioned by ${levels}, and its replacement is not partitioned. ` +
      'To keep that, give partitionedBy (--partition-by) again, or use overwriteAll (--mode overwrite).',
  ];
}

async function stage(
  catalog: TableStaging,
  ident: Identifier,
  info: TableInfo,
  { kind }: Mode,
): Promise<StagedTable> {
  if (kind === 'replace') return catalog.stageReplace(ident, info);
  if (kind === 'createOrReplace') return catalog.stageCreateOrReplace(ident, info);
  return kind !== 'create' && catalog.stageCreateIfMissing
    ? catalog.stageCreateIfMissing(ident, info)
    : catalog.stageCreate(ident, info);
}

async function createAtomically(
  catalog: TableStaging,
  staged: StagedTable,
  fill: (table: Table) => Promise<WriteOutcome>,
  { dryRun, job }: WriteRun,
): Promise<WriteOutcome> {
  try {
    const outcome = await fill(staged);
    if (dryRun) {
      await staged.abortStagedChanges();
      return outcome;
    }
    throwIfAborted(job.signal);
    const receipt = (await staged.commitStagedChanges()) ?? outcome.receipt;
    return {
      ...outcome,
      receipt,
      declared: [...(outcome.declared ?? []), ...(catalog.supportedCustomMetrics?.() ?? [])],
      driverMetrics: [...(outcome.driverMetrics ?? []), ...(staged.reportDriverMetrics?.() ?? [])],
    };
  } catch (error) {
    await bestEffort(() => staged.abortStagedChanges());
    throw error;
  }
}

/** All that a catalog without staging allows. If the write fails, the table that it replaced is gone too. */
async function createInSteps(
  catalog: TableCatalog,
  ident: Identifier,
  info: TableInfo,
  fill: (table: Table) => Promise<WriteOutcome>,
): Promise<WriteOutcome> {
  if (info.replacing) await catalog.dropTable(ident);
  const table = await catalog.createTable(ident, info);
  try {
    return await fill(table);
  } catch (error) {
    if (!hasCode(error, 'COMMIT_UNFINISHED')) await bestEffort(() => catalog.dropTable(ident));
    throw error;
  }
}
