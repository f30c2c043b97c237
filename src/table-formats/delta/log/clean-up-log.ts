import { MS_PER_DAY } from '../../../data/values/calendar.js';
import { tolerate } from '../../../storage/system-error.js';
import type { DeltaPlace, DeltaState } from '../actions.js';
import { deltaSettings } from '../metadata/properties.js';
import { readCommit } from './commit-file.js';
import { type Checkpoint, commitPath, type LogListing, listLog, logPath } from './log-files.js';
import { readCheckpoint, readSidecarPaths } from './read-checkpoint.js';

/**
 * Deletes the part of the log that no version within the table's `delta.logRetentionDuration` needs. It lists the
 * log, so call it after a checkpoint and not after each commit. A new table at this path would use the same
 * names, so `deleteFile` must fail once this table has been dropped or renamed.
 */
export async function cleanUpLog(
  place: DeltaPlace,
  state: DeltaState,
  deleteFile: (path: string) => Promise<void>,
): Promise<void> {
  if (!deltaSettings(state.metaData).cleansUpLog) return;
  const listing = await listLog(place);
  const { commits, checkpoints, others } = listing;
  const cutOff = await findCutOff(place, state, listing);
  if (!cutOff) return;
  // This checkpoint is about to be the only record of all that came before it, so it must be readable.
  await readCheckpoint(place, cutOff, true);

  // Commits go one by one, oldest first. A reader that finds a commit can then be sure that no later one is gone.
  for (const version of commits) if (version < cutOff.version) await deleteFile(commitPath(place, version));
  for (const { version, path } of others) {
    const isOverlapping = version === cutOff.version && path.endsWith('.compacted.json');
    if (version < cutOff.version || isOverlapping) await deleteFile(path);
  }
  await deleteUnusedSidecars(
    place,
    checkpoints.filter(({ version }) => version >= cutOff.version),
  );
}

/** The checkpoint before which the log has expired, if any of it has. */
export function findCutOff(
  place: DeltaPlace,
  state: DeltaState,
  { commits, checkpoints, others }: LogListing,
): Promise<Checkpoint | undefined> {
  const oldest = Math.min(commits[0] ?? state.version, others[0]?.version ?? state.version);
  const candidates = checkpoints.filter(({ version }) => version > oldest && version <= state.version);
  return lastExpired(
    place,
    candidates,
    place.storage.host.now() - deltaSettings(state.metaData).logRetentionMs,
  );
}

/** The newest checkpoint whose version was committed by `cutOffMs`. It looks no further than the first later one. */
async function lastExpired(
  place: DeltaPlace,
  checkpoints: readonly Checkpoint[],
  cutOffMs: number,
): Promise<Checkpoint | undefined> {
  let expired: Checkpoint | undefined;
  for (const checkpoint of checkpoints) {
    const status = await place.storage.stat(commitPath(place, checkpoint.version));
    if (!status) continue;
    const info = (await readCommit(place, checkpoint.version))?.[0].commitInfo;
    if ((info?.inCommitTimestamp ?? Math.floor(status.modifiedMs)) > cutOffMs) break;
    expired = checkpoint;
  }
  return expired;
}

async function deleteUnusedSidecars(place: DeltaPlace, kept: readonly Checkpoint[]): Promise<void> {
  const { storage } = place;
  const entries = (await tolerate(storage.list(logPath(place, '_sidecars')), 'ENOENT', 'ENOTDIR')) ?? [];
  const unused = new Set(
    entries.filter(({ kind }) => kind === 'file').map(({ name }) => logPath(place, '_sidecars', name)),
  );
  if (unused.size === 0) return;
  for (const checkpoint of kept)
    for (const path of await readSidecarPaths(place, checkpoint)) unused.delete(path);
  // A young sidecar may belong to a checkpoint that is still being written. The protocol gives it a whole day.
  const yesterdayMs = (Math.floor(storage.host.now() / MS_PER_DAY) - 1) * MS_PER_DAY;
  for (const path of unused) {
    const status = await storage.stat(path);
    if (status && status.modifiedMs < yesterdayMs) await storage.delete(path);
  }
}
