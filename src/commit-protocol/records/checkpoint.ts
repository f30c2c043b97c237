import { readWholeFile } from '../../storage/whole-files.js';
import type { TablePlace } from '../table-directory.js';
import type { DataFile } from '../table-state.js';
import { type CommitRecord, damagedLog, filesRemovedBy, seal, unseal } from './commit-record.js';
import { readRecord, recordsBetween } from './log.js';

/** The fewest commits from one checkpoint to the next. */
export const CHECKPOINT_INTERVAL = 50;

/** Checkpoints grow with the table, so they grow rarer too: their cost per commit stays flat. */
export function isCheckpointDue(commitsSince: number, numFiles: number, interval: number): boolean {
  return commitsSince >= Math.max(interval, numFiles / 20);
}

/** The table's files as of a record, oldest first: the nearest checkpoint, and the records since. */
export async function filesAt(table: TablePlace, record: CommitRecord): Promise<DataFile[]> {
  let start = record.checkpointVersion;
  const files = new Map<string, DataFile>();
  for (; start > 0; start = await checkpointBefore(table, start)) {
    const saved = await readCheckpoint(table, record.uuid, start);
    for (const file of saved ?? []) files.set(file.id, file);
    if (saved) break;
  }
  for await (const next of recordsBetween(table, start, record)) applyRecord(files, next);
  return [...files.values()];
}

/** Takes a table's files, by id, from the version before a record to that record's. */
export function applyRecord(files: Map<string, DataFile>, record: CommitRecord): void {
  if (record.added.some((file) => file.inPlaceOf !== undefined)) insertInPlace(files, record.added);
  for (const file of filesRemovedBy(record)) files.delete(file.id);
  for (const file of record.added) files.set(file.id, file);
}

/** A Map keeps the order in which its keys were first set, so it is filled anew. */
function insertInPlace(files: Map<string, DataFile>, added: readonly DataFile[]): void {
  const heirs = new Map<string | undefined, DataFile[]>();
  for (const file of added) if (!heirs.get(file.inPlaceOf)?.push(file)) heirs.set(file.inPlaceOf, [file]);
  const ordered = [...files.values()].flatMap((file) => [...(heirs.get(file.id) ?? []), file]);
  files.clear();
  for (const file of ordered) files.set(file.id, file);
}

/** The files in a checkpoint. One that was due may be absent: its writer died, or it was superseded. */
export async function readCheckpoint(
  table: TablePlace,
  uuid: string,
  version: number,
): Promise<readonly DataFile[] | undefined> {
  const path = table.checkpoint(version);
  const bytes = await readWholeFile(table.storage, path);
  if (!bytes) return undefined;
  const checkpoint = unseal('checkpoint', bytes, path);
  if (checkpoint.uuid !== uuid || checkpoint.version !== version) {
    throw damagedLog(path, 'is of another table or version');
  }
  return checkpoint.files;
}

/**
 * Writes the checkpoint that is due at a record, if one is. The one before stays, for older versions.
 * `putWhole` must make the file appear whole or not at all.
 */
export async function writeCheckpoint(
  table: TablePlace,
  record: CommitRecord,
  putWhole: (path: string, bytes: Uint8Array) => Promise<void>,
): Promise<void> {
  const { uuid, version } = record;
  if (record.checkpointVersion !== version || (await table.storage.stat(table.checkpoint(version)))) return;
  const files = await filesAt(table, record);
  await putWhole(table.checkpoint(version), seal('checkpoint', { uuid, version, files }));
  const superseded = await checkpointBefore(table, await checkpointBefore(table, version));
  if (superseded > 0) await table.storage.delete(table.checkpoint(superseded));
}

async function checkpointBefore(table: TablePlace, version: number): Promise<number> {
  return version > 1 ? (await readRecord(table, version - 1)).checkpointVersion : 0;
}
