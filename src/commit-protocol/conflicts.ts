import type { WriteId } from '../connector/write.js';
import { LakesinkError } from '../errors.js';
import type { Deletion, JobPlan } from './file-commit-protocol.js';
import type { StreamEpoch, TableMetadata, TablePath, TableVersion } from './table-state.js';
import { type DataFile, directoryOf, sameJson, sameLayout } from './table-state.js';

/** What the conflict rules need to know of a rival's commit, whichever table format recorded it. */
export interface RivalCommit {
  readonly version: number;
  readonly operation: string;
  /** Present when the commit set the table's metadata. */
  readonly metadata?: TableMetadata;
  /** Whether the format, schema, partitioning or options changed. */
  readonly layoutChange: boolean;
  /** False when the same rows only moved to other files. */
  readonly dataChange: boolean;
  /** The files that it added or took out. */
  readonly touched: readonly DataFile[];
}

/** A conflict that running the write again would not mend, and which the option `retries` therefore leaves alone. */
export class LastingConflict extends LakesinkError {
  constructor(message: string, details?: { cause?: unknown }) {
    super('CONFLICT', message, details);
  }
}

/** Refuses a job that began with another table than the one that is there now, or must find none. */
export function checkIdentity(table: TablePath, plan: JobPlan, latest: TableVersion | undefined): void {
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

/** Refuses a job that loses to one of the commits that were made since it began. */
export async function checkConflicts(
  table: TablePath,
  plan: JobPlan,
  deletions: readonly Deletion[],
  rivals: AsyncIterable<RivalCommit>,
): Promise<void> {
  for await (const rival of rivals) {
    const reason = metadataConflict(plan, rival) ?? dataConflict(plan, deletions, rival);
    if (reason) throw conflict(table, `version ${rival.version} (${rival.operation}) ${reason}`);
  }
}

/** Those of the `current` files that a job takes out. It loses if one that it names is no longer among them. */
export function filesToRemove(
  table: TablePath,
  deletions: readonly Deletion[],
  current: readonly DataFile[],
): DataFile[] {
  const currentIds = new Set(current.map((file) => file.id));
  const named = deletions.flatMap(({ files }) => files ?? []);
  const taken = named.find((file) => !currentIds.has(file.id));
  if (taken) throw conflict(table, `it replaced ${taken.path}, which this write replaces too`);
  const namedIds = new Set(named.map((file) => file.id));
  return current.filter((file) => namedIds.has(file.id) || deletions.some(({ where }) => where?.(file)));
}

/** The error for a job that lost. */
export function conflict(table: TablePath, reason: string): LakesinkError {
  return new LakesinkError(
    'CONFLICT',
    `Another writer got to ${table.path} first: ${reason}. The table holds none of this write; run it again.`,
  );
}

/** The error for a write whose id an earlier commit used with another fingerprint. */
export function idReused(
  table: TablePath,
  id: WriteId,
  earlier: Pick<RivalCommit, 'version' | 'operation'>,
): LakesinkError {
  return new LakesinkError(
    'ID_REUSED',
    `The id ${JSON.stringify(id.key)} was used for version ${earlier.version} of ${table.path} ` +
      `(${earlier.operation}), with another mode or condition. Give this write an id of its own.`,
  );
}

/** The error for an epoch that was committed with another offset. To go on from this one would lose rows or double them. */
export function epochTaken(table: TablePath, epoch: StreamEpoch): LakesinkError {
  return new LastingConflict(
    `Another process is running the stream ${JSON.stringify(epoch.queryId)} into ${table.path}, and was ` +
      `first to epoch ${epoch.epochId}. The table holds none of this epoch. Run one process for each id.`,
  );
}

function metadataConflict({ metadata }: JobPlan, rival: RivalCommit): string | undefined {
  if (!rival.metadata) return undefined;
  // If several writers create the table with the same layout, or add the same column, all of them succeed.
  if (rival.layoutChange && !(metadata && sameLayout(metadata, rival.metadata))) {
    return "set the table's schema, partitioning or format";
  }
  return metadata &&
    !(sameLayout(metadata, rival.metadata) && sameJson(metadata.properties, rival.metadata.properties))
    ? "set the table's properties"
    : undefined;
}

function dataConflict(plan: JobPlan, deletions: readonly Deletion[], rival: RivalCommit): string | undefined {
  const { touched } = rival;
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
