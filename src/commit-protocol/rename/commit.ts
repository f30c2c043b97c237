import { bestEffort, LakesinkError, throwIfAborted } from '../../errors.js';
import { ioError } from '../../storage/system-error.js';
import type { RivalCommit } from '../conflicts.js';
import { checkConflicts, checkIdentity } from '../conflicts.js';
import type { Outcome } from '../job-life.js';
import type { CommitRecord } from '../records/commit-record.js';
import { filesRemovedBy, seal } from '../records/commit-record.js';
import { recordsBetween } from '../records/log.js';
import { changesNothing, nextRecord, type RecordProposal } from '../records/next-record.js';
import { findEarlierCommit, resultOf } from '../records/repeats.js';
import type { LogEntry } from '../staging/gate.js';
import { publish } from '../staging/gate.js';
import type { TableDirectory } from '../table-directory.js';
import { checkPromotable } from './preparation.js';
import { promote, settle } from './promotion.js';
import { expireRetiredFiles } from './retention.js';

/** Commits a prepared job. It tries again only when a rival has committed, so some writer always makes progress. */
export async function commit(table: TableDirectory, proposal: RecordProposal): Promise<Outcome> {
  const { plan, deletions } = proposal;
  for (let checked = plan.base?.version ?? 0; ; ) {
    throwIfAborted(plan.signal);
    const latest = await settle(table, checked);
    const earlier = latest && (await findEarlierCommit(table, latest, plan));
    if (earlier) return { result: resultOf(earlier, true), published: false };
    checkIdentity(table, plan, latest);
    if (latest) await checkConflicts(table, plan, deletions, rivalsBetween(table, checked, latest));
    checked = latest?.version ?? 0;
    const record = await nextRecord(table, proposal, latest);
    if (plan.skipIfEmpty && changesNothing(record)) {
      return { result: resultOf({ ...record, version: checked }, false), published: false };
    }
    await checkPromotable(table, record);
    if (!(await publish(table, entryOf(table, record), plan.signal))) continue;
    // Committed. Nothing is undone from here on, and no signal is heeded.
    await promote(table, record, 'refuse').catch((error) => Promise.reject(unfinished(table, record, error)));
    await bestEffort(expireRetiredFiles(table, record));
    return { result: resultOf(record, false), published: true };
  }
}

async function* rivalsBetween(
  table: TableDirectory,
  after: number,
  last: CommitRecord,
): AsyncGenerator<RivalCommit> {
  for await (const record of recordsBetween(table, after, last))
    yield { ...record, touched: [...record.added, ...filesRemovedBy(record)] };
}

function entryOf(table: TableDirectory, record: CommitRecord): LogEntry {
  const { jobId, version } = record;
  return {
    jobId,
    version,
    isFirst: version === 1,
    path: table.record(version),
    bytes: seal('commit', record),
  };
}

function unfinished(table: TableDirectory, record: CommitRecord, cause: unknown): LakesinkError {
  return new LakesinkError(
    'COMMIT_UNFINISHED',
    `Version ${record.version} of ${table.path} is committed, but not finished. ` +
      `${ioError(cause, 'put its files in place').message} ` +
      'Do not repeat the write: `lakesink recover`, or the next write, finishes it.',
    { cause },
  );
}
