import type { Awaitable } from '../../connector/awaitable.js';
import type { Identifier, StagedTable, TableInfo, TableStaging } from '../../connector/catalog.js';
import type { Table } from '../../connector/table.js';
import { formatTransform } from '../../data/schema/transform.js';
import type { Schema } from '../../data/schema/types.js';
import { hasCode, LakesinkError, throwIfAborted } from '../../errors.js';
import { nameOfTarget } from '../target.js';
import type { Mode, WriteRun } from './write-plan.js';
import type { WriteOutcome } from './write-result.js';

/** The table that a write fills, and how to end that write. */
export interface WriteTarget {
  /** Missing in a dry run for a catalog that could only make the table for real. */
  readonly table?: Table;
  /** Makes the write visible, if its own commit has not, and adds what that step reports. */
  publish(outcome: WriteOutcome): Promise<WriteOutcome>;
  /** Undoes the making of the table, after `error` has ended the write. */
  discard(error: unknown): Awaitable<unknown>;
}

/** Begins the table that a write makes, in place of `existing` if there is one. */
export async function createTable(
  existing: Table | undefined,
  schema: Schema,
  mode: Mode,
  run: WriteRun,
): Promise<WriteTarget> {
  const { target, format, partitioning = [], properties } = run.plan;
  if ('table' in target) {
    throw new LakesinkError(
      'UNSUPPORTED',
      `${mode.kind} needs a path or a name in a catalog, and ${nameOfTarget(target)} is a table already. Use overwriteAll.`,
    );
  }
  const { catalog, ident } = target;
  const info: TableInfo = { schema, format, partitioning, properties, replacing: existing };
  if ('stageCreate' in catalog) return stagedTarget(catalog, await stage(catalog, ident, info, mode), run);
  if (run.dryRun) return asItIs(undefined);
  // This is all that a catalog without staging allows. If the write fails, the table that it replaced is gone too.
  throwIfAborted(run.job.signal);
  if (existing) await catalog.dropTable(ident);
  return {
    ...asItIs(await catalog.createTable(ident, info)),
    discard: (error) => hasCode(error, 'COMMIT_UNFINISHED') || catalog.dropTable(ident),
  };
}

/** A table that needs nothing but the write's own commit. */
export function asItIs(table: Table | undefined): WriteTarget {
  return { table, publish: async (outcome) => outcome, discard: () => {} };
}

function stage(
  catalog: TableStaging,
  ident: Identifier,
  info: TableInfo,
  { kind }: Mode,
): Awaitable<StagedTable> {
  if (kind === 'replace') return catalog.stageReplace(ident, info);
  if (kind === 'createOrReplace') return catalog.stageCreateOrReplace(ident, info);
  return kind !== 'create' && catalog.stageCreateIfMissing
    ? catalog.stageCreateIfMissing(ident, info)
    : catalog.stageCreate(ident, info);
}

function stagedTarget(catalog: TableStaging, table: StagedTable, { dryRun, job }: WriteRun): WriteTarget {
  return {
    table,
    async publish(outcome) {
      if (dryRun) {
        await table.abortStagedChanges();
        return outcome;
      }
      throwIfAborted(job.signal);
      return {
        ...outcome,
        receipt: (await table.commitStagedChanges()) ?? outcome.receipt,
        declared: [...(outcome.declared ?? []), ...(catalog.supportedCustomMetrics?.() ?? [])],
        driverMetrics: [...(outcome.driverMetrics ?? []), ...(table.reportDriverMetrics?.() ?? [])],
      };
    },
    discard: () => table.abortStagedChanges(),
  };
}

/** A replace takes the partitioning of its own plan, which surprises whoever only meant to load the table again. */
export function lostPartitioning(replaced: Table): string[] {
  const levels = (replaced.partitioning?.() ?? []).map(formatTransform).join(', ');
  if (levels === '') return [];
  return [
    `The table was partitioned by ${levels}, and its replacement is not partitioned. ` +
      'To keep that, give partitionedBy (--partition-by) again, or use overwriteAll (--mode overwrite).',
  ];
}
