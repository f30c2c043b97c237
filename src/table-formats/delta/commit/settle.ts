import { conflict } from '../../../commit-protocol/conflicts.js';
import type { CommitStore, Judge } from '../../../commit-protocol/in-place/commit-store.js';
import type { ClearedJobs } from '../../../commit-protocol/right-of-way.js';
import { TableNames } from '../../../commit-protocol/table-directory.js';
import { hasCode, LakesinkError } from '../../../errors.js';
import { relative } from '../../../storage/paths.js';
import { sideBySide } from '../../../storage/side-by-side.js';
import type { Action, DeltaPlace, DeltaState } from '../actions.js';
import { readCommit } from '../log/commit-file.js';
import { commitPath, lastCheckpointPath, listLog, readLastCheckpoint } from '../log/log-files.js';
import { readSidecarPaths } from '../log/read-checkpoint.js';
import { readState } from '../log/read-state.js';
import { fileKey } from '../log/replay.js';
import { deltaSettings } from '../metadata/properties.js';
import { storedPaths } from '../snapshot.js';
import { ownInfo } from './commit-info.js';
import { receiptPaths } from './receipts.js';

// What is certain of a log: whether its newest commit is durable, and whether a given job's is part of it.

/** A Delta table that can be changed. */
export interface WritablePlace extends DeltaPlace {
  readonly store: CommitStore;
}

/** The newest version, once it is durable. Whoever reports a commit, builds on it or deletes by it comes through here. */
export async function settle(place: WritablePlace, files = false): Promise<DeltaState | undefined> {
  const state = await readState(place, { files });
  if (!state || !place.store.syncLog) return state;
  // Other tools may sync nothing. A commit of ours was made only after all before it had been synced.
  const paths: string[] = [];
  let version = state.version;
  for (; version >= (state.checkpointVersion ?? 0); version--) {
    const actions = await readCommit(place, version);
    if (!actions || ownInfo(actions)) break;
    paths.push(commitPath(place, version));
  }
  // The commits before that are not synced, so the checkpoint that stands for them must be.
  if (version < (state.checkpointVersion ?? -1)) paths.push(...(await checkpointFiles(place, state)));
  const unsynced = paths.map((path) => relative(place.path, path));
  await place.store.syncLog({ unsynced, isNew: version <= 0 });
  return state;
}

/** The files of the checkpoint that a state was read from, with `_last_checkpoint`. */
async function checkpointFiles(
  place: DeltaPlace,
  { checkpointVersion, protocol }: DeltaState,
): Promise<string[]> {
  const checkpoints = (await listLog(place)).checkpoints.filter(
    ({ version }) => version === checkpointVersion,
  );
  const paths = [lastCheckpointPath(place), ...checkpoints.flatMap((checkpoint) => checkpoint.paths)];
  if (!protocol.readerFeatures?.includes('v2Checkpoint')) return paths;
  const sidecars = await sideBySide(checkpoints, (checkpoint) =>
    // A checkpoint that cannot be read is not the one that was used.
    readSidecarPaths(place, checkpoint).catch((error) =>
      hasCode(error, 'TABLE_DAMAGED') ? [] : Promise.reject(error),
    ),
  );
  return [...paths, ...sidecars.flat()];
}

/** Removes dead jobs' staging, and the files that they put in place and did not commit. */
export function clearDeadJobs(place: WritablePlace): Promise<ClearedJobs> {
  return place.store.clearDeadJobs(judgeOf(place));
}

/** Looks for a job in every commit that could be its own. If one of those is gone there is no telling, and its files stay. */
export function judgeOf(place: WritablePlace): Judge {
  return async (jobId, firstTried) => {
    const latest = (await settle(place))?.version ?? -1;
    // What a Hive table's job has staged may be committed.
    if (latest < 0) await place.store.checkNoOtherLog();
    if (firstTried === undefined) return false;
    for (let version = firstTried; version <= latest; version++) {
      const actions = await readCommit(place, version);
      if (!actions) return true;
      if (ownInfo(actions)?.jobId === jobId) return pathsNamedBy(place, actions);
    }
    return firstTried > latest + 1 || cameByConversion(place, jobId);
  };
}

/** A job that committed while the table was a Hive table is in no Delta commit, and yet its files are the table's. */
async function cameByConversion(place: DeltaPlace, jobId: string): Promise<boolean> {
  if (!(await place.storage.stat(new TableNames(place.path).log))) return false;
  const state = await readState(place, { files: true });
  return [...(state?.files.values() ?? []), ...(state?.tombstones.values() ?? [])].some(({ path }) =>
    path.includes(jobId),
  );
}

function pathsNamedBy(place: DeltaPlace, actions: readonly Action[]): string[] {
  const transactions = actions.flatMap(({ txn }) => txn ?? []);
  return [
    ...actions.flatMap(({ add }) => (add ? storedPaths(place, add) : [])),
    ...receiptPaths(place, transactions),
  ];
}

/**
 * A writer that paused for long may have won the name of a version that was made and cleaned away meanwhile. No
 * reader would ever see such a commit, so it is deleted, and the writer loses.
 */
export async function checkNameWasNew(
  place: WritablePlace,
  tableId: string,
  version: number,
  actions: readonly Action[],
  madeAtMs: number,
): Promise<void> {
  const exists = async (at: number): Promise<boolean> => !!(await place.storage.stat(commitPath(place, at)));
  // A clean-up deletes the oldest commits first, and only those below a checkpoint.
  const [follows, hint] = await Promise.all([version > 0 && exists(version - 1), readLastCheckpoint(place)]);
  if (follows && (hint?.version ?? 0) <= version) return;
  if (!(await listLog(place, version)).checkpoints.some((checkpoint) => checkpoint.version > version)) return;
  const state = await readState(place, { files: true });
  if (!state || actions.some((action) => shows(state, action))) return;
  if (state.metaData.id !== tableId) {
    throw new LakesinkError(
      'COMMIT_UNFINISHED',
      `Version ${version} was written, but another table has since taken the place of ${place.path}. ` +
        'If the table was renamed, look at its history before you repeat the write.',
    );
  }
  const isOrphan = !(await exists(version + 1)) && (await exists(version));
  const tombstonesStay =
    place.storage.host.now() - madeAtMs < deltaSettings(state.metaData).deletedFileRetentionMs;
  const wouldShow = tombstonesStay && actions.some(({ add }) => add && isOwnFile(actions, add.path));
  if (isOrphan || wouldShow) {
    await place.storage.delete(commitPath(place, version));
    throw conflict(
      place,
      `version ${version} was made, and cleaned out of the log, while this write was paused`,
    );
  }
  if (version > 0 && (await exists(version - 1))) return;
  throw new LakesinkError(
    'COMMIT_UNFINISHED',
    `Could not tell whether version ${version} of ${place.path} is this write's: the log was cleaned up ` +
      'while it committed. Look at the table before you repeat the write.',
  );

  function shows({ files, tombstones, transactions }: DeltaState, { add, txn }: Action): boolean {
    if (txn) return transactions.get(txn.appId)?.version === txn.version;
    return !!add && isOwnFile(actions, add.path) && (files.has(fileKey(add)) || tombstones.has(fileKey(add)));
  }
}

/** A file that a restore adds again proves nothing, since other commits name it too. */
function isOwnFile(actions: readonly Action[], path: string): boolean {
  const jobId = ownInfo(actions)?.jobId;
  return jobId !== undefined && path.includes(jobId);
}
