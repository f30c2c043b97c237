import type { Scan } from '../../connector/read.js';
import type { SupportsWriteIds, Table } from '../../connector/table.js';
import type { WriteId } from '../../connector/write.js';
import { formatCondition } from '../../data/condition/format-condition.js';
import type { Guide } from '../../data/schema/expected-schema.js';
import { bestEffort, hasCode, LakesinkError, throwIfAborted, wrapError } from '../../errors.js';
import { DEFAULT_MAX_ATTEMPTS } from '../../execution/run-job.js';
import type { PlanRequest } from '../../sources/source.js';
import { FileTable } from '../../table/file-table.js';
import { losingToCleanUps } from '../../table/overtaken.js';
import { type RunOptions, withJobOptions } from '../run-options.js';
import { loadTarget, nameOfTarget, type Target } from '../target.js';
import { checkMode } from './apply-mode.js';
import { checkTableMatches } from './check-table-matches.js';
import { createTable } from './create-table.js';
import { type WriteRun, writeInto } from './write-into.js';
import { isCreateMode, type Mode, type WriteMode, type WritePlan } from './write-plan.js';
import { type WriteOutcome, type WriteResult, writeResult } from './write-result.js';

/** Carries out a plan in one mode. */
export async function runWrite(plan: WritePlan, mode: Mode, options: RunOptions): Promise<WriteResult> {
  const writeId =
    options.id === undefined ? undefined : { key: options.id, fingerprint: fingerprintOf(mode) };
  try {
    throwIfAborted(options.signal);
    const target = await upToDate(plan.target);
    return writeResult(
      await withJobOptions(options, (job) =>
        write(mode, { plan: { ...plan, target }, job, writeId, dryRun: options.dryRun ?? false }),
      ),
    );
  } catch (error) {
    throw wrapError(error, 'WRITE_FAILED', `The write to ${nameOfTarget(plan.target)} failed`);
  }
}

/** A file table that its user has held since a catalog gave it is at an old version, and a write must start from the newest. */
export async function upToDate(target: Target): Promise<Target> {
  return 'table' in target && target.table instanceof FileTable
    ? { table: await target.table.refreshed() }
    : target;
}

/** As `runWrite`, for a caller that keeps its threads from one write to the next. */
export async function write(mode: Mode, run: WriteRun): Promise<WriteOutcome> {
  const { plan, writeId } = run;
  // The table is loaded before any row is read, so that a write which reads its own table loses to whoever commits between.
  const table = await loadTarget(plan.target);
  const earlier = table && writeId && (await completedWrite(table, writeId));
  if (earlier) return earlier;

  const replaces =
    table !== undefined && !run.stream && !['append', 'overwritePartitions'].includes(mode.kind);
  const destination = ownDirectory(table);
  if (table && !isCreateMode(mode)) {
    checkMode(table, mode, run.stream);
    checkTableMatches(table, plan);
    if (new Set(table.capabilities()).has('NON_ATOMIC_WRITE')) return writeNonAtomically(table, mode, run);
    return besideCleanUps(table, () =>
      withScan(run, { guide: expectedSchemaOf(table, plan), replaces, destination }, (scan) =>
        writeInto(table, scan, mode, run),
      ),
    );
  }

  if (!table && mode.kind === 'replace') {
    throw new LakesinkError(
      'TABLE_NOT_FOUND',
      `There is no table ${nameOfTarget(plan.target)} to replace. Create it, or use create-or-replace.`,
    );
  }
  if (table && mode.kind === 'create') {
    if (mode.ifNotExists) return { schema: table.schema(), skipped: true };
    throw new LakesinkError(
      'TABLE_EXISTS',
      `The table ${table.name()} exists already. Choose another mode: append to it, overwrite it or replace it.`,
    );
  }
  let canStartAgain = false;
  try {
    return await besideCleanUps(table, () =>
      withScan(run, { replaces, destination }, (scan) => {
        canStartAgain = scan.replayable?.() !== false;
        return createTable(table, scan, mode, run);
      }),
    );
  } catch (error) {
    // A rival has just created it. Going round again, a create finds its id, honours ifNotExists or says
    // that the table exists, and an append takes the rival's schema.
    const overtaken =
      mode.kind === 'create'
        ? hasCode(error, 'TABLE_EXISTS')
        : mode.kind === 'append' && !run.stream && canStartAgain && hasCode(error, 'CONFLICT');
    if (overtaken && (await loadTarget(plan.target))) return write(mode, run);
    throw error;
  }
}

/** The types that a table sets for its rows, unless it takes any. */
export function expectedSchemaOf(table: Table, { byPosition }: WritePlan): Guide | undefined {
  return new Set(table.capabilities()).has('ACCEPT_ANY_SCHEMA')
    ? undefined
    : { schema: table.schema(), byPosition };
}

/** For a table that cannot take rows back: no second start after a misleading sample, and no word that nothing changed. */
async function writeNonAtomically(table: Table, mode: WriteMode, run: WriteRun): Promise<WriteOutcome> {
  let begun = false;
  const job = {
    ...run.job,
    onTasks: (): void => {
      begun = true;
    },
  };
  try {
    return await withScan(run, { guide: expectedSchemaOf(table, run.plan), thorough: true }, (scan) =>
      writeInto(table, scan, mode, { ...run, job }),
    );
  } catch (error) {
    if (!begun || !(error instanceof LakesinkError)) throw error;
    const { code, cause, place } = error;
    const what = code === 'ABORTED' ? 'Interrupted.' : error.message;
    throw new LakesinkError(code, `${what} Some rows may have reached ${table.name()}, and stay there.`, {
      cause,
      place,
    });
  }
}

/** Plans the source from a sample, and if the sample misled and the rows can be read again, anew from all of them. */
async function withScan(
  { plan, job, dryRun }: WriteRun,
  needs: Partial<Pick<PlanRequest, 'guide' | 'destination' | 'replaces' | 'thorough'>>,
  use: (scan: Scan) => Promise<WriteOutcome>,
): Promise<WriteOutcome> {
  const { executor, signal, maxAttempts = DEFAULT_MAX_ATTEMPTS } = job;
  for (let thorough = needs.thorough ?? dryRun; ; thorough = true) {
    const scan = await plan.source.plan({
      ...needs,
      thorough,
      dryRun,
      workers: executor.workers,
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

export async function completedWrite(
  table: Table & Partial<SupportsWriteIds>,
  id: WriteId,
): Promise<WriteOutcome | undefined> {
  if (!table.completedWrite) {
    throw new LakesinkError(
      'UNSUPPORTED',
      `The table ${table.name()} does not remember the ids of writes. Leave the id out.`,
    );
  }
  const receipt = await table.completedWrite(id);
  return receipt && { schema: table.schema(), receipt: { ...receipt, alreadyDone: true } };
}

function fingerprintOf(mode: Mode): string {
  return mode.kind === 'overwrite' ? `overwrite ${formatCondition(mode.condition)}` : mode.kind;
}

/** The directory of a file table, unless it holds another tool's files, which may well be the input. */
export function ownDirectory(table: Table | undefined): string | undefined {
  return table instanceof FileTable && table.found !== 'foreign' ? table.site.directory.path : undefined;
}

/** Reports a file table's file that a rival has cleaned away during the write as a conflict. */
export function besideCleanUps<T>(table: Table | undefined, write: () => Promise<T>): Promise<T> {
  if (!(table instanceof FileTable) || typeof table.found !== 'object') return write();
  return losingToCleanUps(table.site.directory, table.found, write);
}
