import { bestEffort, hasCode, LakesinkError, throwIfAborted } from '../../errors.js';
import { ioError } from '../../storage/system-error.js';
import { ConflictCheck, checkIdentity } from '../conflicts.js';
import type { CommitResult } from '../file-commit-protocol.js';
import type { Outcome, Proposal } from '../job-life.js';
import { type ClearedJobs, wayClaimer } from '../right-of-way.js';
import type { RivalCommit, TablePath, TableVersion } from '../table-state.js';
import type { Entry, StoreJob } from './commit-store.js';

/**
 * What a table format supplies to `inPlaceCommitProtocol` for one job: how its log is read, and what an entry says. `Head` is the
 * format's own account of the newest version.
 */
export interface EntryLog<Head extends TableVersion> extends TablePath {
  /** Called as a job begins. Refuses a place where it must not write. */
  admit(): Promise<void>;
  clearDeadJobs(): Promise<ClearedJobs>;
  /** The newest version, once it is durable, with as much of it as this proposal needs. */
  settle(proposal: Proposal): Promise<Head | undefined>;
  /** The result of the commit that already did what this job would, going by its id or epoch. */
  findEarlierCommit(latest: Head): Promise<CommitResult | undefined>;
  /** The commits after `checked`, or all if that is undefined. It throws `CONFLICT` for what only the format can judge. */
  rivals(proposal: Proposal, checked: TableVersion | undefined, latest: Head): AsyncIterable<RivalCommit>;
  /** The entry that applies a proposal to the newest version. */
  nextEntry(proposal: Proposal, latest: Head | undefined): Promise<NextEntry>;
}

export interface NextEntry extends Entry {
  readonly result: CommitResult;
  /** It would leave the table as it is, with nothing to remember. */
  readonly changesNothing: boolean;
  /** Makes the created entry durable. Throws `CONFLICT` if it counts for nothing, as its name had been used before. */
  confirm(): Promise<void>;
  /** Work that only saves time or room, such as a checkpoint, if any is due. */
  tidy?(job: StoreJob): Promise<void>;
}

/** Commits a prepared job. It tries again only when a rival has committed, so some writer always makes progress. */
export async function commit<Head extends TableVersion>(
  log: EntryLog<Head>,
  job: StoreJob,
  proposal: Proposal,
): Promise<Outcome> {
  const { plan, deletions, files } = proposal;
  const conflicts = new ConflictCheck(log, plan, deletions);
  const claimWayIfStarved = wayClaimer(job.host, proposal, (untilMs) => job.claimWay(untilMs));
  for (let checked = plan.base; ; ) {
    throwIfAborted(plan.signal);
    await claimWayIfStarved();
    const latest = await (job.readLog?.(() => log.settle(proposal)) ?? log.settle(proposal));
    const earlier = latest && (await log.findEarlierCommit(latest));
    if (earlier) return { result: earlier, published: false };
    checkIdentity(log, plan, latest);
    const passes = !latest || (await conflicts.passes(log.rivals(proposal, checked, latest)));
    checked = latest;
    if (!passes) continue;
    const entry = await log.nextEntry(proposal, latest);
    if (latest && plan.skipIfEmpty && entry.changesNothing)
      return { result: { ...entry.result, version: latest.version }, published: false };
    if (!(await job.createEntry(entry, files, plan.signal))) continue;
    // No signal is heeded from here on.
    const finishing = job.isRemote && !entry.tidy ? bestEffort(job.finish()) : undefined;
    await entry
      .confirm()
      .catch((error) => Promise.reject(unfinished(log, job, entry, error)))
      .finally(() => finishing);
    await bestEffort(async () => entry.tidy?.(job));
    await (finishing ?? bestEffort(job.finish()));
    return { result: entry.result, published: true };
  }
}

function unfinished(
  table: TablePath,
  { isRemote }: StoreJob,
  { version }: Entry,
  cause: unknown,
): LakesinkError {
  if (hasCode(cause, 'CONFLICT', 'COMMIT_UNFINISHED')) return cause;
  return new LakesinkError(
    'COMMIT_UNFINISHED',
    `Version ${version} of ${table.path} is written, but ${isRemote ? 'could not be confirmed' : 'may not survive a power cut'}. ` +
      `${ioError(cause, isRemote ? 'read the log' : 'sync the log').message} ` +
      "Do not repeat the write yet: run `lakesink recover`, and look at the table's history.",
    { cause },
  );
}
