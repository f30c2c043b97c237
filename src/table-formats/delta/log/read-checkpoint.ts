import { posix } from 'node:path';
import { tolerate } from '../../../storage/system-error.js';
import { readWholeFile } from '../../../storage/whole-files.js';
import type { DeltaPlace } from '../actions.js';
import type { LogAction } from './action-schema.js';
import { decodeActions } from './commit-file.js';
import { type Checkpoint, damagedLog, logPath, missingFromLog } from './log-files.js';
import { fileKey } from './replay.js';

interface FileActions {
  readonly actions: LogAction[];
  readonly isOurs: boolean;
}

/** The actions of a checkpoint of any kind, with those of its sidecars if files are asked for. */
export async function readCheckpoint(
  place: DeltaPlace,
  { version, paths }: Checkpoint,
  withFiles: boolean,
): Promise<LogAction[]> {
  const parts: FileActions[] = [];
  for (const path of paths) parts.push(await readPart(place, path, withFiles));
  const own = parts.flatMap((part) => part.actions);
  for (const kind of ['protocol', 'metaData'] as const)
    if (!own.some((action) => action[kind])) throw damagedLog(paths[0], `it has no ${kind} action`);
  const stated = own.find((action) => action.checkpointMetadata)?.checkpointMetadata?.version ?? version;
  if (stated !== version) throw damagedLog(paths[0], `it is a checkpoint of version ${stated}`);
  if (!withFiles) return own;

  for (const path of sidecarPaths(place, own)) parts.push(await readPart(place, path, true));
  const actions = parts.flatMap((part) => part.actions);
  if (parts.every((part) => part.isOurs)) return actions;
  // Other writers keep no order in a checkpoint, so the files' times stand in for it.
  return actions.sort((a, b) => (a.add?.modificationTime ?? 0) - (b.add?.modificationTime ?? 0));
}

/** The sidecars that a checkpoint refers to. */
export async function readSidecarPaths(place: DeltaPlace, { paths }: Checkpoint): Promise<string[]> {
  // Only a checkpoint in one file can have any.
  return paths.length > 1 ? [] : sidecarPaths(place, (await readPart(place, paths[0], true)).actions);
}

/** A sidecar is always in the table's own `_sidecars`, so only its name counts, even if the table was moved. */
function sidecarPaths(place: DeltaPlace, actions: readonly LogAction[]): string[] {
  return actions.flatMap(({ sidecar }) =>
    sidecar ? [logPath(place, '_sidecars', posix.basename(fileKey({ path: sidecar.path })))] : [],
  );
}

async function readPart({ storage }: DeltaPlace, path: string, withFiles: boolean): Promise<FileActions> {
  if (path.endsWith('.json')) {
    const bytes = await readWholeFile(storage, path);
    if (!bytes) throw missingFromLog(path);
    return { actions: decodeActions(bytes, path), isOurs: false };
  }
  const { readParquetActions } = await import('./parquet-actions.js');
  const file = await tolerate(storage.open(path), 'ENOENT', 'ENOTDIR');
  if (!file) throw missingFromLog(path);
  try {
    return await readParquetActions(file, path, withFiles);
  } finally {
    await file.close();
  }
}
