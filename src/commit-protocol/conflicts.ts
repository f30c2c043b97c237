import { LakesinkError } from '../errors.js';
import type { Deletion, JobPlan } from './file-commit-protocol.js';
import { type CommitRecord, filesRemovedBy } from './records/commit-record.js';
import { recordsBetween } from './records/log.js';
import { directoryOf, type TableDirectory } from './table-directory.js';
import { type DataFile, sameJson, sameLayout } from './table-state.js';

/** Refuses a job that began with another table than the one that is there now, or must find none. */
export function checkIdentity(table: TableDirectory, plan: JobPlan, latest: CommitRecord | undefined): void {
  if (plan.base && plan.base.uuid !== latest?.uuid) {
    throw conflict(table, 'the table was removed after this write began');
  }
  if (plan.mustCreate && latest) {
    throw new LakesinkError(
      'TABLE_EXISTS',
      `There is already a table at ${table.path}. Append to it, overwrite it or replace it instead.`,
    );
  }
}

/** Refuses a job that loses to one of the commits after version `after`, up to `latest`. */
export async function checkConflicts(
  table: TableDirectory,
  plan: JobPlan,
  deletions: readonly Deletion[],
  after: number,
  latest: CommitRecord,
): Promise<void> {
  for await (const rival of recordsBetween(table, after, latest)) {
    const reason = metadataConflict(plan, rival) ?? dataConflict(plan, deletions, rival);
    if (reason) throw conflict(table, `version ${rival.version} (${rival.operation}) ${reason}`);
  }
}

/** The error for a job that lost. */
export function conflict(table: TableDirectory, reason: string): LakesinkError {
  return new LakesinkError(
    'CONFLICT',
    `Another writer got to ${table.path} first: ${reason}. The table holds none of this write; run it again.`,
  );
}

function metadataConflict({ metadata }: JobPlan, rival: CommitRecord): string | undefined {
  if (!rival.metadata) return undefined;
  // Writers that each create the table, or each add the same column, agree.
  if (rival.layoutChange && !(metadata && sameLayout(metadata, rival.metadata))) {
    return "set the table's schema, partitioning or format";
  }
  return metadata && !sameJson(metadata, rival.metadata) ? "set the table's properties" : undefined;
}

function dataConflict(
  plan: JobPlan,
  deletions: readonly Deletion[],
  rival: CommitRecord,
): string | undefined {
  const touched = [...rival.added, ...filesRemovedBy(rival)];
  const replaces = (file: DataFile): boolean => deletions.some(({ where }) => where?.(file));
  if (rival.dataChange) {
    const file = touched.find((file) => replaces(file) || plan.reads?.(file));
    return file && `changed ${directoryOf(file.path) || 'data'}, which this write read or replaces`;
  }
  // Moved rows are no conflict, unless rows that this job replaces now share a file with rows that stay.
  const replaced = new Set(touched.filter(replaces).map((file) => directoryOf(file.path)));
  const mixed = touched.some((file) => !replaces(file) && replaced.has(directoryOf(file.path)));
  return mixed ? 'rewrote files that this write replaces' : undefined;
}
