import { LastingConflict } from '../../commit-protocol/conflicts.js';
import type { Scan } from '../../connector/read.js';
import type { Table } from '../../connector/table.js';
import { formatCondition } from '../../data/condition/format-condition.js';
import type { Guide } from '../../data/schema/expected-schema.js';
import { bestEffort, hasCode, LakesinkError, throwIfAborted, wrapError } from '../../errors.js';
import { DEFAULT_MAX_ATTEMPTS } from '../../execution/run-job.js';
import type { PlanRequest } from '../../sources/source.js';
import type { UpsertMode } from '../change-rows/upsert-options.js';
import { describeUpsert } from '../change-rows/upsert-options.js';
import { withRetries } from '../retries.js';
import { type RunOptions, withJobOptions } from '../run-options.js';
import {
  behindOtherAppends,
  caughtUp,
  completedWrite,
  loadTarget,
  losingToCleanUps,
  nameOfTarget,
  ownDirectory,
  upToDate,
} from '../target.js';
import { afterWrite } from '../upkeep/after-write.js';
import { checkMode, checkTableMatches } from './apply-mode.js';
import { asItIs, createTable, lostPartitioning } from './create-table.js';
import { growingSource, growthOf, guideOf } from './growth.js';
import { rehearsalOf } from './rehearsal.js';
import { writeInto, writeOnThisThread } from './write-into.js';
import { isCreateMode, type Mode, type WriteMode, type WritePlan, type WriteRun } from './write-plan.js';
import { type WriteOutcome, type WriteResult, writeResult } from './write-result.js';

/** Carries out a plan in one mode. */
export async function runWrite(
  plan: WritePlan,
  mode: Mode | UpsertMode,
  options: RunOptions,
): Promise<WriteResult> {
  const writeId =
    options.id === undefined ? undefined : { key: options.id, fingerprint: fingerprintOf(mode) };
  try {
    throwIfAborted(options.signal);
    const run = (): Promise<WriteResult> =>
      withRetries(options, async (watched) => {
        const current = { ...plan, source: watched(plan.source), target: await upToDate(plan.target) };
        const dryRun = options.dryRun ?? false;
        const outcome = await withJobOptions(options, (job) =>
          write(mode, { plan: current, job, writeId, dryRun }),
        );
        return afterWrite(writeResult(outcome), outcome.table, options);
      });
    return await (mode.kind === 'append' ? behindOtherAppends(plan.target, options.signal, run) : run());
  } catch (error) {
    throw wrapError(error, 'WRITE_FAILED', `The write to ${nameOfTarget(plan.target)} failed`);
  }
}

/** As `runWrite`, for a caller that keeps its threads from one write to the next. */
export async function write(mode: Mode | UpsertMode, run: WriteRun): Promise<WriteOutcome> {
  if (mode.kind === 'upsert') return (await import('../change-rows/upsert.js')).upsert(mode, run);
  return writeRows(mode, run);
}

async function writeRows(mode: Mode, run: WriteRun): Promise<WriteOutcome> {
  const { plan, writeId, stream } = run;
  // The table is loaded before any row is read, so that a write which reads its own table loses to whoever commits between.
  const loaded = await loadTarget(plan.target);
  const existing = run.dryRun ? loaded : await caughtUp(loaded);
  const earlier = existing && writeId && (await completedWrite(existing, writeId));
  if (earlier) return earlier;
  if (existing && mode.kind === 'create' && mode.ifNotExists)
    return { schema: existing.schema(), skipped: true };
  checkRequest(existing, mode, run);

  const kept = isCreateMode(mode) ? undefined : existing;
  const rowMode: WriteMode = isCreateMode(mode) ? { kind: 'append' } : mode;
  if (kept && new Set(kept.capabilities()).has('NON_ATOMIC_WRITE'))
    return writeNonAtomically(kept, rowMode, run);
  const needs = {
    guide: kept && expectedSchemaOf(kept, plan),
    replaces: existing !== undefined && !stream && !['append', 'overwritePartitions'].includes(mode.kind),
    destination: ownDirectory(existing),
    rehearsal: rehearsalOf(existing, mode, run),
  };
  let canStartAgain = false;
  async function writeScan(scan: Scan): Promise<WriteOutcome> {
    canStartAgain = scan.replayable?.() !== false;
    const target = kept ? asItIs(kept) : await createTable(existing, scan.readSchema(), mode, run);
    try {
      const outcome = await (target.table
        ? writeInto(target.table, scan, rowMode, run)
        : writeOnThisThread({}, scan, run));
      const lost = existing && !kept && !plan.partitioning ? lostPartitioning(existing) : [];
      return await target.publish({
        ...outcome,
        table: target.table,
        warnings: [...lost, ...(outcome.warnings ?? [])],
      });
    } catch (error) {
      await bestEffort(() => target.discard(error));
      throw error;
    }
  }
  try {
    return await losingToCleanUps(existing, () => withScan(run, kept, needs, writeScan));
  } catch (error) {
    // A rival has just created the table. Going round again, a create finds its id, honours ifNotExists or says
    // that the table exists, and an append takes the rival's schema.
    const overtaken =
      mode.kind === 'create'
        ? hasCode(error, 'TABLE_EXISTS')
        : mode.kind === 'append' && !kept && !stream && canStartAgain && hasCode(error, 'CONFLICT');
    if (overtaken && (await loadTarget(plan.target))) return write(mode, run);
    throw error;
  }
}

/** Refuses a mode or a plan that does not go with the table, or with there being none. */
function checkRequest(table: Table | undefined, mode: Mode, { plan, stream }: WriteRun): void {
  if (table && !isCreateMode(mode)) {
    checkMode(table, mode, stream);
    checkTableMatches(table, plan);
    if (plan.byPosition && growthOf(plan.options) && expectedSchemaOf(table, plan)) {
      throw new LakesinkError(
        'INVALID_ARGUMENT',
        'mergeSchema adds columns by name, so it cannot go with byPosition. Nor can widenSchema. Leave one out.',
      );
    }
  } else if (table && mode.kind === 'create') {
    throw new LakesinkError(
      'TABLE_EXISTS',
      `The table ${table.name()} exists already. Choose another mode: append to it, overwrite it or replace it.`,
    );
  } else if (!table && mode.kind === 'replace') {
    throw new LakesinkError(
      'TABLE_NOT_FOUND',
      `There is no table ${nameOfTarget(plan.target)} to replace. Create it, or use create-or-replace.`,
    );
  }
}

/** A table that cannot take rows back gets only a schema that holds for every row, and a failure says that rows may be out. */
async function writeNonAtomically(table: Table, mode: WriteMode, run: WriteRun): Promise<WriteOutcome> {
  let begun = false;
  const onTasks = (): void => {
    begun = true;
  };
  try {
    return await withScan(
      run,
      table,
      { guide: expectedSchemaOf(table, run.plan), thorough: true, rehearsal: rehearsalOf(table, mode, run) },
      (scan) => writeInto(table, scan, mode, { ...run, job: { ...run.job, onTasks } }),
    );
  } catch (error) {
    if (!begun || !(error instanceof LakesinkError)) throw error;
    const what = error.code === 'ABORTED' ? 'Interrupted.' : error.message;
    const message = `${what} Some rows may have reached ${table.name()}, and stay there.`;
    throw error.code === 'CONFLICT'
      ? new LastingConflict(message, error)
      : new LakesinkError(error.code, message, error);
  }
}

/** The types that a table sets for its rows, unless it takes any. */
export function expectedSchemaOf(table: Table, { byPosition, options }: WritePlan): Guide | undefined {
  return new Set(table.capabilities()).has('ACCEPT_ANY_SCHEMA')
    ? undefined
    : guideOf(table, growthOf(options), byPosition);
}

/** Plans the source from a sample. If that misleads, and the rows can be read again, it plans again from all of them. */
async function withScan(
  { plan, job, dryRun }: WriteRun,
  table: Table | undefined,
  needs: Partial<Pick<PlanRequest, 'guide' | 'destination' | 'replaces' | 'thorough' | 'rehearsal'>>,
  use: (scan: Scan) => Promise<WriteOutcome>,
): Promise<WriteOutcome> {
  const { executor, signal, maxAttempts = DEFAULT_MAX_ATTEMPTS } = job;
  const source = growingSource(plan.source, table, growthOf(plan.options));
  for (let thorough = needs.thorough ?? dryRun; ; thorough = true) {
    const scan = await source.plan({
      ...needs,
      thorough,
      dryRun,
      workers: executor.workers,
      startAhead: dryRun ? undefined : (bytes, preload) => executor.startAhead(bytes, preload),
      maxAttempts,
      signal,
    });
    try {
      return await use(scan);
    } catch (error) {
      if (thorough || !hasCode(error, 'SCHEMA_OUTGROWN') || scan.replayable?.() === false) throw error;
    } finally {
      const closing = bestEffort(() => scan.close?.());
      if (!signal?.aborted) await closing;
    }
  }
}

function fingerprintOf(mode: Mode | UpsertMode): string {
  if (mode.kind === 'upsert') return describeUpsert(mode);
  return mode.kind === 'overwrite' ? `overwrite ${formatCondition(mode.condition)}` : mode.kind;
}
