import type { DeltaPlace, DeltaState } from '../actions.js';
import { deltaSettings } from '../metadata/properties.js';
import type { LogAction } from './action-schema.js';
import {
  checkpointPath,
  commitPath,
  lastCheckpointPath,
  missingFromLog,
  readLastCheckpoint,
} from './log-files.js';
import { readState } from './read-state.js';

/** Makes a whole file appear durably, in place of any that has its name. */
export type PutFile = (path: string, bytes: Uint8Array) => Promise<void>;

const MIN_INTERVAL = 10;
const MAX_INTERVAL = 1000;
/** So few commits are fetched in one round trip. */
const MAX_INTERVAL_ON_STORE = 50;
/** A checkpoint costs in proportion to its actions. Each commit pays for about this many of them. */
const ACTIONS_PER_COMMIT = 64;

/**
 * Whether the writer of this version should make a checkpoint. The table's `delta.checkpointInterval` comes first,
 * then `interval`. With neither, checkpoints grow rarer as they grow larger, so that a commit's share stays flat.
 */
export function isCheckpointDue(state: DeltaState, interval?: number, isOnStore = false): boolean {
  const bySize = Math.min(
    isOnStore ? MAX_INTERVAL_ON_STORE : MAX_INTERVAL,
    Math.max(MIN_INTERVAL, (state.checkpointSize ?? 0) / ACTIONS_PER_COMMIT),
  );
  const isSet = 'delta.checkpointInterval' in state.metaData.configuration;
  const wanted = isSet ? deltaSettings(state.metaData).checkpointInterval : (interval ?? bySize);
  return state.version - (state.checkpointVersion ?? 0) >= wanted;
}

/** Writes a checkpoint under the classic name, which every reader knows, and then points `_last_checkpoint` at it. */
export async function writeCheckpoint(place: DeltaPlace, version: number, put: PutFile): Promise<void> {
  const state = await readState(place, { version, files: true });
  if (!state) throw missingFromLog(commitPath(place, version));
  const files = fileActions(state, place.storage.host.now());
  const others = otherActions(state);
  const { encodeCheckpoint } = await import('./encode-checkpoint.js');
  const bytes = await encodeCheckpoint(others, files);
  await put(checkpointPath(place, version), bytes);

  // A slow writer must not point readers back at a checkpoint that will be cleaned away sooner.
  const last = await readLastCheckpoint(place);
  if (last && last.version > version && (await place.storage.stat(commitPath(place, last.version)))) return;
  const size = others.length + files.length;
  const hint = { version, size, sizeInBytes: bytes.length, numOfAddFiles: state.files.size };
  await put(lastCheckpointPath(place), Buffer.from(JSON.stringify(hint)));
}

/** The live files in the table's order, and the tombstones that a vacuum still needs. */
function fileActions({ files, tombstones, metaData }: DeltaState, nowMs: number): LogAction[] {
  const expiredMs = nowMs - deltaSettings(metaData).deletedFileRetentionMs;
  const unexpired = [...tombstones.values()].filter((remove) => (remove.deletionTimestamp ?? 0) >= expiredMs);
  return [
    ...Array.from(files.values(), (add) => ({ add: { ...add, dataChange: false } })),
    ...unexpired.map((remove) => ({ remove: { ...remove, dataChange: false } })),
  ];
}

function otherActions({ version, protocol, metaData, transactions, domains }: DeltaState): LogAction[] {
  // The second kind of checkpoint may have the classic name and hold its own files. It must state its version.
  const isV2 =
    protocol.writerFeatures?.includes('v2Checkpoint') &&
    metaData.configuration['delta.checkpointPolicy'] === 'v2';
  return [
    ...(isV2 ? [{ checkpointMetadata: { version } }] : []),
    { protocol },
    { metaData },
    ...Array.from(transactions.values(), (txn) => ({ txn })),
    ...Array.from(domains.values(), (domainMetadata) => ({ domainMetadata })),
  ];
}
