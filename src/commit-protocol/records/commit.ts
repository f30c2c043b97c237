import { hasCode, LakesinkError, throwIfAborted } from '../../errors.js';
import { ioError } from '../../storage/system-error.js';
import { ConflictCheck, checkIdentity } from '../conflicts.js';
import type { JobPlan } from '../file-commit-protocol.js';
import type { Outcome } from '../job-life.js';
import { wayClaimer } from '../right-of-way.js';
import type { TablePlace } from '../table-directory.js';
import type { RivalCommit } from '../table-state.js';
import type { CommitRecord } from './commit-record.js';
import { filesRemovedBy } from './commit-record.js';
import type { HiveTable } from './hive-table.js';
import { recordsBetween } from './log.js';
import { changesNothing, nextRecord, type RecordProposal } from './next-record.js';
import { findEarlierCommit, resultOf } from './repeats.js';

/** The steps of a commit that depend on the storage. */
export interface CommitSteps {
  readonly settle: HiveTable['settle'];
  /** Asks the jobs that begin before this time to wait for this one. */
  claimWay(untilMs: number): Promise<void>;
  /** Puts the record in the log, and gives it as it was stored; or gives undefined if its version must be tried for again. */
  publish(record: CommitRecord): Promise<CommitRecord | undefined>;
  /** Promotes the job's own record, and deletes the retired files that the table no longer keeps. */
  finish(record: CommitRecord): Promise<void>;
}

/** Commits a prepared job. It tries again only when a rival has committed, so some writer always makes progress. */
export async function commit(
  table: TablePlace,
  proposal: RecordProposal,
  steps: CommitSteps,
): Promise<Outcome> {
  const { plan, deletions } = proposal;
  const conflicts = new ConflictCheck(table, plan, deletions);
  const claimWayIfStarved = wayClaimer(table.storage.host, proposal, steps.claimWay);
  let lastTry: CommitRecord | undefined;
  for (let checked = plan.base?.version ?? 0; ; ) {
    throwIfAborted(plan.signal);
    await claimWayIfStarved();
    const latest = await steps.settle(checked);
    const earlier = latest && (await findEarlierCommit(table, latest, plan, steps.settle));
    if (earlier) return { result: resultOf(earlier, true), published: false };
    checkIdentity(table, plan, latest);
    const passes = !latest || (await conflicts.passes(rivalsBetween(table, proposal, checked, latest)));
    checked = latest?.version ?? 0;
    if (!passes) continue;
    const record = await nextRecord(table, proposal, latest, conflicts.hasLostFile ? undefined : lastTry);
    lastTry = record;
    if (plan.skipIfEmpty && changesNothing(record)) {
      return { result: resultOf({ ...record, version: checked }, false), published: false };
    }
    const stored = await steps.publish(record);
    if (!stored) continue;
    // Committed. Nothing is undone from here on, and no signal is heeded.
    await steps.finish(stored).catch((error) => Promise.reject(unfinished(table, record, error)));
    return { result: resultOf(record, false), published: true };
  }
}

/** Commits another tool's files as version 1, if the plan says so, and gives the plan that builds on them. */
export async function planAfterAdoption(table: TablePlace, plan: JobPlan): Promise<JobPlan> {
  try {
    return plan.adopt ? { ...plan, base: await plan.adopt() } : plan;
  } catch (error) {
    // That commit changes no row, and this job's has not begun.
    if (!hasCode(error, 'COMMIT_UNFINISHED')) throw error;
    throw ioError(error.cause, `adopt the files in ${table.path}`);
  }
}

async function* rivalsBetween(
  table: TablePlace,
  { plan, deletions }: RecordProposal,
  after: number,
  last: CommitRecord,
): AsyncGenerator<RivalCommit> {
  // Only a change of metadata can beat a job that just adds files, and the last record says if there was one.
  if (!plan.reads && deletions.length === 0 && last.metadataVersion <= after) return;
  for await (const record of recordsBetween(table, after, last))
    yield { ...record, removed: filesRemovedBy(record) };
}

function unfinished(table: TablePlace, record: CommitRecord, cause: unknown): LakesinkError {
  return new LakesinkError(
    'COMMIT_UNFINISHED',
    `Version ${record.version} of ${table.path} is committed, but not finished. ` +
      `${ioError(cause, 'put its files in place').message} ` +
      'Do not repeat the write: `lakesink recover`, or the next write, finishes it.',
    { cause },
  );
}
