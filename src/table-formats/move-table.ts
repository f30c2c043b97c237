import { basename } from 'node:path';
import { hasVersion } from '../commit-protocol/records/log.js';
import { notATable } from '../commit-protocol/rename/foreign-files.js';
import { clearDeadJobs } from '../commit-protocol/rename/recovery.js';
import { removeEmptyLog } from '../commit-protocol/staging/job-directory.js';
import { clearEachDeadJob, listJobs } from '../commit-protocol/staging/lease.js';
import { TableDirectory } from '../commit-protocol/table-directory.js';
import { type Totals, tableNotFound } from '../commit-protocol/table-state.js';
import { bestEffort, LakesinkError, throwIfAborted } from '../errors.js';
import {
  listIfPresent,
  makeDirectories,
  removeIfEmpty,
  removeTree,
  syncAncestors,
} from '../storage/directories.js';
import type { FileSystem } from '../storage/file-system.js';
import { DiskStorage } from '../storage/local/disk-storage.js';
import { ObjectStorage } from '../storage/objects/object-storage.js';
import { dirname, join } from '../storage/paths.js';
import { sideBySide } from '../storage/side-by-side.js';
import type { Storage } from '../storage/storage.js';
import { explainFailure, ioError, systemCode } from '../storage/system-error.js';
import type { MovableTable } from './movable-table.js';
import { checkOutsideTables, finishMove, isCompanion, placeTaken, strayFile } from './movable-table.js';
import type { MoveOptions } from './table-log.js';

// On a disk, a table is dropped or renamed by one rename of its directory. That also takes every job's gate from under it.

const DROPPED = /^\.lakesink-dropped-[0-9a-f-]{36}$/;

/** Deletes a table and its history, and gives what its newest version held. It refuses a directory with anything else in it. */
export async function dropTable(movable: MovableTable, options: MoveOptions = {}): Promise<Totals> {
  const { storage } = movable;
  if (storage instanceof ObjectStorage)
    return (await import('./store/move-table.js')).dropStoredTable({ ...movable, storage }, options);
  const { dryRun, signal } = options;
  const table = directoryOn(storage, movable.path);
  const { fileSystem } = table;
  const parent = dirname(table.path);
  return explainFailure(`drop ${table.path}`, async () => {
    if (!dryRun) await bestEffort(deleteDropped(fileSystem, parent));
    const totals = await movable.totals();
    await checkNotALink(table);
    await checkNoStrays(table, movable);
    if (dryRun) return totals;
    throwIfAborted(signal);
    const dropped = join(parent, `.lakesink-dropped-${fileSystem.host.randomUuid()}`);
    await move(table, dropped);
    await finishMove(`${table.path} is dropped`, 'Drop it again to finish.', async () => {
      await fileSystem.syncDirectory(parent);
      await removeTree(fileSystem, dropped);
    });
    return totals;
  });
}

/** Moves a table, with its history, to a place that is free. Writes that are under way fail. */
export async function renameTable(
  movable: MovableTable,
  path: string,
  options: MoveOptions = {},
): Promise<void> {
  const { storage } = movable;
  if (storage instanceof ObjectStorage)
    return (await import('./store/move-table.js')).renameStoredTable({ ...movable, storage }, path, options);
  const { dryRun, signal } = options;
  const [from, to] = [movable.path, path].map((at) => directoryOn(storage, at));
  const { fileSystem } = from;
  return explainFailure(`rename ${from.path} to ${to.path}`, async () => {
    await movable.totals();
    await checkNotALink(from);
    await checkOutsideTables(to.path, fileSystem);
    await checkVacant(to);
    if (dryRun) return;
    await clearFirstWrite(to);
    const made: string[] = [];
    const jobIds = (await listJobs(from)).map(({ jobId }) => jobId);
    try {
      await makeDirectories(fileSystem, dirname(to.path), (path) => made.push(path));
      // A rename that outlives its new parent in a power cut would take the table with it.
      await syncAncestors(fileSystem, dirname(to.path));
      throwIfAborted(signal);
      await move(from, to.path);
    } catch (error) {
      for (const path of made.toReversed()) await bestEffort(removeIfEmpty(fileSystem, path));
      throw ['ENOTEMPTY', 'EEXIST'].includes(systemCode(error) ?? '') ? placeTaken(to) : error;
    }
    await finishMove(
      `${from.path} is renamed to ${to.path}`,
      'Run `lakesink recover` on the new name.',
      async () => {
        await fileSystem.syncDirectory(dirname(to.path));
        await fileSystem.syncDirectory(dirname(from.path));
        // Their owners look under the old name, so they would never clear up or finish.
        await clearEachDeadJob(
          to,
          (jobId) => movable.clearJob(to, jobId),
          (job) => !job.alive || jobIds.includes(job.jobId),
        );
      },
    );
  });
}

/** Deletes what drops that were cut short have left in a directory. */
export async function deleteDropped(fileSystem: FileSystem, directory: string): Promise<void> {
  const entries = await listIfPresent(fileSystem, directory);
  const dropped = entries.filter(({ name, kind }) => kind === 'directory' && DROPPED.test(name));
  // The dropper may have died before this sync, and a power cut must not bring back half a table.
  if (dropped.length > 0) await fileSystem.syncDirectory(directory);
  for (const { name } of dropped) await removeTree(fileSystem, join(directory, name));
}

async function move({ fileSystem, path }: TableDirectory, target: string): Promise<void> {
  const identity = (await fileSystem.stat(path))?.identity;
  try {
    await fileSystem.rename(path, target);
  } catch (error) {
    // A rename can happen and still report an error.
    const there = await fileSystem.stat(target).catch((cause) => {
      const message = `Could not tell whether ${path} was moved. ${ioError(error, 'move it').message} Look whether it is still there.`;
      throw new LakesinkError('COMMIT_UNFINISHED', message, { cause });
    });
    if (there && there.identity === identity) return;
    throw (await fileSystem.stat(path)) ? error : tableNotFound(new TableDirectory(path, fileSystem));
  }
}

/** Renaming a link would move the link alone, and deleting through it would reach somewhere else. */
async function checkNotALink(table: TableDirectory): Promise<void> {
  const entries = await table.fileSystem.list(dirname(table.path));
  const name = basename(table.path);
  const entry =
    entries.find((it) => it.name === name) ??
    entries.find((it) => it.name.toLowerCase() === name.toLowerCase());
  if (entry?.kind === 'other') throw notATable(table, 'it is a symbolic link to one');
}

async function checkNoStrays(table: TableDirectory, movable: MovableTable): Promise<void> {
  // Listed before the log is read, so that a file of a rival's commit is either known or gone again.
  const listed = await filesIn(table, table.path);
  const isKnown = await movable.ownFiles();
  for (const path of listed) {
    if (isKnown(path) || isCompanion(path) || !(await table.fileSystem.stat(path))) continue;
    throw strayFile(table, path);
  }
}

async function filesIn(table: TableDirectory, directory: string): Promise<string[]> {
  const found: string[] = [];
  for (let level = [directory]; level.length > 0; ) {
    const listings = await sideBySide(level, async (at) =>
      (await listIfPresent(table.fileSystem, at)).map(({ name, kind }) => ({ path: join(at, name), kind })),
    );
    level = [];
    for (const { path, kind } of listings.flat()) {
      if (path !== table.internal && path !== table.staging)
        (kind === 'directory' ? level : found).push(path);
    }
  }
  return found;
}

async function checkVacant(place: TableDirectory): Promise<void> {
  const status = await place.fileSystem.stat(place.path);
  if (!status) return;
  const entries = await listIfPresent(place.fileSystem, place.path);
  const holdsMore = entries.some(
    ({ name }) => ![place.staging, place.internal].includes(place.resolve(name)),
  );
  if (status.kind !== 'directory' || holdsMore || (await hasVersion(place, 1))) throw placeTaken(place);
}

/** A first write that was killed leaves staging, which would stop the rename. */
async function clearFirstWrite(place: TableDirectory): Promise<void> {
  if (!(await place.fileSystem.stat(place.path))) return;
  await clearDeadJobs(place);
  await removeEmptyLog(place);
  await removeIfEmpty(place.fileSystem, place.path);
}

function directoryOn(storage: Storage, path: string): TableDirectory {
  if (storage instanceof DiskStorage) return new TableDirectory(path, storage.fileSystem);
  throw new LakesinkError('UNSUPPORTED', `The storage of ${path} cannot move a table.`);
}
