import { conflict } from '../../../commit-protocol/conflicts.js';
import type { Proposal } from '../../../commit-protocol/job-life.js';
import {
  type DataFile,
  type RivalCommit,
  sameJson,
  sameLayout,
} from '../../../commit-protocol/table-state.js';
import { hasCode } from '../../../errors.js';
import type { Add, DeltaPlace, DeltaState, Remove } from '../actions.js';
import { readCommit } from '../log/commit-file.js';
import { readState } from '../log/read-state.js';
import { fileKey } from '../log/replay.js';
import { type TableActions, toTableMetadata } from '../metadata/definition.js';
import { fileMapper } from '../metadata/file-mapper.js';
import { toActions } from '../metadata/plan-write.js';
import { operationOf } from './commit-info.js';

/** The settings that decide which rows a file may hold, or what it calls their columns. */
const BINDING_SETTING = /^delta\.(constraints\.|columnMapping\.mode$)/i;

/**
 * The commits after version `after`, whichever tool made them, as the conflict rules see them. `lastTry` is that
 * version, if the job has tried to follow it. It has its files if the job deletes any.
 */
export async function* rivalsSince(
  place: DeltaPlace,
  { plan, deletions }: Proposal,
  after: number,
  latest: DeltaState,
  lastTry?: DeltaState,
): AsyncGenerator<RivalCommit> {
  if (after === latest.version) return;
  if (after > latest.version) throw conflict(place, 'commits that this write read have left the log');
  const cleanedAway = (): never => {
    throw conflict(
      place,
      'the commits that were made since this write began have been cleaned out of the log',
    );
  };
  const looksAtFiles = plan.reads !== undefined || deletions.some(({ where }) => where);
  // Only another definition can beat a job that just adds files. One that came and went has left those files fit.
  const isBlind = !plan.reads && !plan.metadata && deletions.length === 0;
  if (
    isBlind &&
    plan.base &&
    'metadata' in plan.base &&
    sameJson(plan.base.metadata, toTableMetadata(latest))
  )
    return;
  const readStart = (files: boolean): Promise<DeltaState | undefined> =>
    readState(place, { version: after, files }).catch((error) =>
      hasCode(error, 'VERSION_UNAVAILABLE') ? cleanedAway() : Promise.reject(error),
    );
  // An old version is slow to read, and a job that did so at each try would never catch up with a stream.
  const start = lastTry ?? (after < 0 ? undefined : await readStart(false));
  let oldFiles = deletions.length > 0 ? lastTry?.files : undefined;
  const added = new Map<string, Add>();
  let before: TableActions | undefined = start;
  for (let version = after + 1; version <= latest.version; version++) {
    const actions = (await readCommit(place, version)) ?? cleanedAway();
    const operation = operationOf(actions);
    const lose = (reason: string): never => {
      throw conflict(place, `version ${version} (${operation}) ${reason}`);
    };
    const protocol =
      actions.findLast((action) => action.protocol)?.protocol ?? before?.protocol ?? cleanedAway();
    const metaData =
      actions.findLast((action) => action.metaData)?.metaData ?? before?.metaData ?? cleanedAway();
    const now: TableActions = { protocol, metaData };
    const redefines = protocol !== before?.protocol || metaData !== before.metaData;
    const metadata = redefines ? toTableMetadata(now) : undefined;
    const adds = actions.flatMap(({ add }) => add ?? []);
    const removes = actions.flatMap(({ remove }) => remove ?? []);
    if (looksAtFiles && start && removes.length > 0) oldFiles ??= (await readStart(true))?.files;
    // A `remove` need not say which partition its file was in, or what it held. The file's `add` does.
    const addOf = (remove: Remove): Add =>
      added.get(fileKey(remove)) ??
      oldFiles?.get(fileKey(remove)) ??
      lose('removed a file that the table did not have');
    yield {
      version,
      operation,
      metadata,
      layoutChange: !!metadata && !(before && sameLayout(metadata, toTableMetadata(before))),
      dataChange: [...adds, ...removes].some(({ dataChange }) => dataChange),
      added: looksAtFiles ? describe(now, adds) : [],
      removed: looksAtFiles ? describe(before ?? now, removes.map(addOf)) : [],
    };
    if (redefines) {
      // A job that sets the metadata would undo any difference, even in a field that only other tools use.
      const intended = plan.metadata && toActions(plan.metadata, metaData.id, 0);
      const fits = intended
        ? sameDefinition(intended, now)
        : before && sameJson(rulesOf(before), rulesOf(now));
      if (!fits) lose("changed the table's protocol, constraints or columns");
    }
    if (looksAtFiles) for (const add of adds) added.set(fileKey(add), add);
    before = now;
  }
}

function describe(definition: TableActions, adds: readonly Add[]): DataFile[] {
  if (adds.length === 0) return [];
  const mapper = fileMapper(toTableMetadata(definition));
  return adds.map((add) => mapper.toDataFile(add));
}

/** All that a job's files were written to obey. */
function rulesOf({ protocol, metaData }: TableActions): object {
  const { minReaderVersion, minWriterVersion, readerFeatures, writerFeatures } = protocol;
  return {
    protocol: [
      minReaderVersion,
      minWriterVersion,
      (readerFeatures ?? []).toSorted(),
      (writerFeatures ?? []).toSorted(),
    ],
    schema: JSON.parse(metaData.schemaString),
    partitionColumns: metaData.partitionColumns,
    settings: Object.fromEntries(
      Object.entries(metaData.configuration).filter(([name]) => BINDING_SETTING.test(name)),
    ),
  };
}

/** All that a definition says, apart from when and as which table it was made. */
function contentsOf(definition: TableActions): object {
  const { name, description, configuration } = definition.metaData;
  return { ...rulesOf(definition), name: name ?? null, description: description ?? null, configuration };
}

export function sameDefinition(left: TableActions, right: TableActions): boolean {
  return sameJson(contentsOf(left), contentsOf(right));
}
