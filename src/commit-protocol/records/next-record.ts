import { LakesinkError } from '../../errors.js';
import { filesToRemove } from '../conflicts.js';
import type { Proposal } from '../job-life.js';
import { listDataFiles } from '../rename/foreign-files.js';
import type { TablePlace } from '../table-directory.js';
import { pathsOf } from '../table-directory.js';
import { type DataFile, directoryOf, sameJson, sameLayout, type Totals, totalsOf } from '../table-state.js';
import { CHECKPOINT_INTERVAL, filesAt, isCheckpointDue } from './checkpoint.js';
import { type CommitRecord, filesRemovedBy } from './commit-record.js';
import { metadataAt } from './log.js';

/** A proposal to a Hive table, which can also take files out of the log without moving them. */
export interface RecordProposal extends Proposal {
  readonly forgotten: readonly DataFile[];
}

/**
 * The record that applies a proposal to the promoted version `latest`. `lastTry` is the job's record for an earlier
 * version, if no rival has since taken out a file that the job names.
 */
export async function nextRecord(
  table: TablePlace,
  proposal: RecordProposal,
  latest: CommitRecord | undefined,
  lastTry?: CommitRecord,
): Promise<CommitRecord> {
  const { host } = table.storage;
  const { jobId, plan, forgotten, summary } = proposal;
  const { operation, id, epoch, dataChange = true, checkpointInterval = CHECKPOINT_INTERVAL } = plan;
  if (!latest && !plan.metadata) {
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      `The first commit of ${table.path} needs the table's metadata.`,
    );
  }
  const version = (latest?.version ?? 0) + 1;
  const previous = latest && plan.metadata && (await metadataAt(table, latest));
  const metadata = sameJson(plan.metadata, previous) ? undefined : plan.metadata;
  const added = proposal.files.map((file, index) => ({ id: `${jobId}-${index}`, ...file }));
  // Listing the table's files takes longer than a stream needs for an epoch, so a job that did it at each try would starve.
  const namesItsFiles =
    forgotten.length === 0 && proposal.deletions.every(({ where, directories }) => !where && !directories);
  const { removed, displaced } =
    lastTry && namesItsFiles ? lastTry : await resolveDeletions(table, proposal, latest);
  const totals = totalsAfter(
    latest?.totals,
    totalsOf(added),
    totalsOf(filesRemovedBy({ removed, forgotten })),
  );
  const checkpointed = latest?.checkpointVersion ?? 0;
  const otherStreams = (latest?.streams ?? []).filter(({ queryId }) => queryId !== epoch?.queryId);
  return {
    uuid: latest?.uuid ?? host.randomUuid(),
    version,
    jobId,
    committedAtMs: Math.floor(host.now()),
    operation,
    summary,
    metadata,
    layoutChange: metadata !== undefined && !(previous && sameLayout(metadata, previous)),
    dataChange,
    id,
    epoch,
    added,
    removed,
    forgotten,
    displaced,
    totals,
    metadataVersion: latest && !metadata ? latest.metadataVersion : version,
    checkpointVersion: isCheckpointDue(version - checkpointed, totals.numFiles, checkpointInterval)
      ? version
      : checkpointed,
    streams: epoch ? [...otherStreams, { queryId: epoch.queryId, version }] : otherStreams,
  };
}

/** Whether a record would leave the table as it is, with nothing to remember. */
export function changesNothing(record: CommitRecord): boolean {
  const numFiles = record.added.length + filesRemovedBy(record).length + record.displaced.length;
  return numFiles === 0 && !record.metadata && !record.id && !record.epoch;
}

async function resolveDeletions(
  table: TablePlace,
  { jobId, plan, deletions, forgotten }: RecordProposal,
  latest: CommitRecord | undefined,
): Promise<Pick<CommitRecord, 'removed' | 'displaced'>> {
  if (!latest || deletions.length + forgotten.length === 0) return { removed: [], displaced: [] };
  const current = await filesAt(table, latest);
  filesToRemove(table, [{ files: forgotten }], current);
  const removed = filesToRemove(table, deletions, current);
  if (!deletions.some(({ directories }) => directories)) return { removed, displaced: [] };

  // A rival's new files could be mistaken for foreign ones here, but then it has taken this version, and we try again.
  const isKnown = pathsOf(current);
  const { format } = await metadataAt(table, latest);
  const displaced = (await listDataFiles(table, [format, plan.metadata?.format ?? format]))
    .filter((path) => !isKnown(path) && deletions.some(({ directories }) => directories?.(directoryOf(path))))
    .map((path, index) => ({ id: `${jobId}-foreign-${index}`, path }));
  return { removed, displaced };
}

function totalsAfter(before: Totals | undefined, added: Totals, removed: Totals): Totals {
  const after = (key: keyof Totals): number => (before?.[key] ?? 0) + added[key] - removed[key];
  return { numFiles: after('numFiles'), numRows: after('numRows'), numBytes: after('numBytes') };
}
