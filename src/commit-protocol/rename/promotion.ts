import { bestEffort, LakesinkError } from '../../errors.js';
import { makeDirectories, removeIfEmpty, removeTree, syncAncestors } from '../../storage/directories.js';
import { dirname, join } from '../../storage/paths.js';
import { sideBySide } from '../../storage/side-by-side.js';
import { systemCode, tolerate } from '../../storage/system-error.js';
import { touch, writeSyncedFile } from '../../storage/whole-files.js';
import { writeCheckpoint } from '../records/checkpoint.js';
import { type CommitRecord, filesRetiredBy } from '../records/commit-record.js';
import type { LostFiles } from '../records/hive-table.js';
import { hasVersion, latestRecord } from '../records/log.js';
import { directoriesAbove, type TableDirectory } from '../table-directory.js';
import type { DataFile } from '../table-state.js';
import { retirementNotes } from './retention.js';

/** The newest record, once it is durable and promoted. */
export async function settle(
  table: TableDirectory,
  hint = 0,
  lostFiles: LostFiles = 'refuse',
): Promise<CommitRecord | undefined> {
  const latest = await latestRecord(table, hint);
  if (latest && (await isUnfinished(table, latest))) await promote(table, latest, lostFiles);
  return latest;
}

/** Promotion removes the job's directory last, so it may have work left while that directory exists. */
export async function isUnfinished(table: TableDirectory, record: CommitRecord): Promise<boolean> {
  return (await table.fileSystem.stat(table.job(record.jobId))) !== undefined;
}

/**
 * Makes the directory show a commit to plain readers. Anyone may run it, at any time and more than once:
 * it follows the record, and the names that it moves are never used again.
 */
export async function promote(
  table: TableDirectory,
  record: CommitRecord,
  lostFiles: LostFiles,
): Promise<void> {
  const { fileSystem } = table;
  await syncLog(table, record);
  await makeDestinations(table, record);
  await tolerate(fileSystem.unlink(table.successMarker), 'ENOENT');
  await sideBySide(record.added, (file) => moveIntoPlace(table, record, file, lostFiles));
  await sideBySide(filesRetiredBy(record), (file) => retire(table, record, file));
  await indexWriteId(table, record);
  for (const note of retirementNotes(table, record)) await touch(fileSystem, note);
  await syncMoves(table, record);
  await touch(fileSystem, table.successMarker);
  await bestEffort(removeEmptiedDirectories(table, record));
  await bestEffort(writeCheckpoint(table, record, (path, bytes) => putWhole(table, record, path, bytes)));
  await bestEffort(removeTree(fileSystem, table.job(record.jobId)));
}

/** The writer may have died before this sync, and no file may move until the record is durable. */
async function syncLog(table: TableDirectory, record: CommitRecord): Promise<void> {
  await table.fileSystem.syncDirectory(table.log);
  // Until the log held a record, a rival that failed could have removed it as empty.
  if (record.version === 1) await syncAncestors(table.fileSystem, table.log);
}

async function makeDestinations(table: TableDirectory, record: CommitRecord): Promise<void> {
  const directories = directoriesAbove(record.added).map((directory) => table.resolve(directory));
  directories.push(...bookkeepingOf(table, record));
  await sideBySide(directories, (directory) => makeDirectories(table.fileSystem, directory));
  // A rename that outlives its new directory in a power cut would take the file with it.
  await syncSurvivors(table, directories.map(dirname));
}

async function moveIntoPlace(
  table: TableDirectory,
  record: CommitRecord,
  file: DataFile,
  lostFiles: LostFiles,
): Promise<void> {
  if (file.staged === undefined) return;
  const { fileSystem } = table;
  const [source, target] = [join(table.staging, file.staged), table.resolve(file.path)];
  for (let tries = 1; ; tries++) {
    try {
      return await fileSystem.rename(source, target);
    } catch (error) {
      // In the order that the file travels: a rival may be moving it, or may be a commit ahead by now.
      const stillStaged = await fileSystem.stat(source);
      if ((await fileSystem.stat(target)) || (await hasVersion(table, record.version + 1))) return;
      if (!stillStaged && lostFiles === 'accept') return;
      if (!stillStaged) throw lost(target, record);
      if (systemCode(error) !== 'ENOENT' || tries > 5) throw error;
      await makeDestinations(table, record); // A slow promoter of an earlier commit removed one as empty.
    }
  }
}

async function retire(
  table: TableDirectory,
  record: CommitRecord,
  file: Pick<DataFile, 'id' | 'path' | 'staged'>,
): Promise<void> {
  const { fileSystem } = table;
  const [source, target] = [table.resolve(file.path), table.retiredFile(file.id)];
  // Another tool may use its file's name again, and that newer file is not ours to move. The old one may even
  // have been cleaned away by now, if someone else has finished this commit.
  if (file.staged === undefined && ((await fileSystem.stat(target)) || !(await isUnfinished(table, record))))
    return;
  try {
    await fileSystem.rename(source, target);
  } catch (error) {
    if (await fileSystem.stat(source)) throw error;
  }
}

/** Gives the record a second name, made from its write's key, so that finding a key takes one look. */
async function indexWriteId(table: TableDirectory, { id, uuid, version }: CommitRecord): Promise<void> {
  if (id) await tolerate(table.fileSystem.link(table.record(version), table.writeId(uuid, id.key)), 'EEXIST');
}

async function syncMoves(table: TableDirectory, record: CommitRecord): Promise<void> {
  // With their parents, since a rival promoter may just have had to make one again.
  const touched = ['', ...directoriesAbove([...record.added, ...filesRetiredBy(record)])].map((at) =>
    table.resolve(at),
  );
  await syncSurvivors(table, [...touched, ...bookkeepingOf(table, record)]);
}

/** A directory can be gone only because it was emptied, and whoever removed it had synced the moves. */
async function syncSurvivors(table: TableDirectory, directories: readonly string[]): Promise<void> {
  await sideBySide(new Set(directories), (path) => tolerate(table.fileSystem.syncDirectory(path), 'ENOENT'));
}

async function putWhole(
  table: TableDirectory,
  record: CommitRecord,
  path: string,
  bytes: Uint8Array,
): Promise<void> {
  const { fileSystem } = table;
  const draft = join(table.job(record.jobId), `${fileSystem.host.randomUuid()}.draft`);
  await writeSyncedFile(fileSystem, draft, bytes);
  await fileSystem.rename(draft, path);
}

async function removeEmptiedDirectories(table: TableDirectory, record: CommitRecord): Promise<void> {
  const filled = new Set(directoriesAbove(record.added));
  for (const directory of directoriesAbove(filesRetiredBy(record)).reverse()) {
    if (!filled.has(directory)) await removeIfEmpty(table.fileSystem, table.resolve(directory));
  }
}

/** The directories of `_lakesink/` that promoting a record writes in. */
export function bookkeepingOf(
  table: TableDirectory,
  record: Pick<CommitRecord, 'removed' | 'displaced' | 'id'>,
): string[] {
  const retires = filesRetiredBy(record).length > 0;
  return [...(retires ? [table.retired, table.retirements] : []), ...(record.id ? [table.ids] : [])];
}

function lost(path: string, record: CommitRecord): LakesinkError {
  return new LakesinkError(
    'TABLE_DAMAGED',
    `${path} was committed in version ${record.version}, and is neither staged nor in place. ` +
      'Put it back, or accept the loss with `lakesink recover --resync`.',
    { place: { file: path } },
  );
}
