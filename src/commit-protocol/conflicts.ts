import type { WriteId } from '../connector/write.js';
import { LakesinkError } from '../errors.js';
import type { Deletion, JobPlan } from './file-commit-protocol.js';
import { RivalRows } from './rival-rows.js';
import type { RivalCommit, StreamEpoch, TablePath, TableVersion } from './table-state.js';
import { type DataFile, directoryOf, sameJson, sameLayout } from './table-state.js';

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

/** Judges one job against the commits that were made since it began, over all of its tries at a commit. */
export class ConflictCheck {
  /** Whether a rival has taken out a file that the job names. */
  hasLostFile = false;
  readonly #named: ReadonlySet<string>;
  readonly #rows: RivalRows | undefined;

  constructor(
    private readonly table: TablePath,
    private readonly plan: JobPlan,
    private readonly deletions: readonly Deletion[],
  ) {
    this.#named = new Set(deletions.flatMap(({ files = [] }) => files.map(({ id }) => id)));
    this.#rows = plan.reads?.rows && new RivalRows(plan.reads, plan.reads.rows);
  }

  /** Takes the commits since the last call. Throws if the job loses, and gives false if it must read the log again. */
  async passes(rivals: AsyncIterable<RivalCommit>): Promise<boolean> {
    const { plan, deletions } = this;
    let hasNews = false;
    for await (const rival of rivals) {
      hasNews = true;
      const reason =
        metadataConflict(plan, rival) ?? dataConflict(this.#rows ? undefined : plan.reads, deletions, rival);
      if (reason) throw this.#lostTo(rival, reason);
      this.hasLostFile ||= rival.removed.some(({ id }) => this.#named.has(id));
      this.#rows?.note(rival);
    }
    const culprit = await this.#rows?.findCulprit();
    if (!culprit) return true;
    if (culprit.isBehind && hasNews) return false;
    throw this.#lostTo(culprit.rival, 'added or changed rows that this write would have matched');
  }

  #lostTo({ version, operation }: RivalCommit, reason: string): LakesinkError {
    return conflict(this.table, `version ${version} (${operation}) ${reason}`);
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

function metadataConflict({ metadata, operation }: JobPlan, rival: RivalCommit): string | undefined {
  if (!rival.metadata) return undefined;
  // Equal schemas do not show that two alters did the same, or that doing it twice is doing it once.
  if (operation === 'alter') return "set the table's schema or properties";
  // If several writers create the table with the same layout, or add the same column, all of them succeed.
  if (rival.layoutChange && !(metadata && sameLayout(metadata, rival.metadata))) {
    return "set the table's schema, partitioning or format";
  }
  return metadata &&
    !(sameLayout(metadata, rival.metadata) && sameJson(metadata.properties, rival.metadata.properties))
    ? "set the table's properties"
    : undefined;
}

function dataConflict(
  reads: JobPlan['reads'],
  deletions: readonly Deletion[],
  rival: RivalCommit,
): string | undefined {
  const touched = [...rival.added, ...rival.removed];
  const replaces = (file: DataFile): boolean => deletions.some(({ where }) => where?.(file));
  if (rival.dataChange) {
    const file = touched.find((file) => replaces(file) || reads?.(file));
    return file && `changed ${directoryOf(file.path) || 'data'}, which this write read or replaces`;
  }
  // Moved rows are no conflict, unless rows that this job replaces now share a file with rows that stay.
  const replaced = new Set(touched.filter(replaces).map((file) => directoryOf(file.path)));
  const mixed = touched.some((file) => !replaces(file) && replaced.has(directoryOf(file.path)));
  return mixed ? 'rewrote files that this write replaces' : undefined;
}
