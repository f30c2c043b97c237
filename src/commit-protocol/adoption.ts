import { hasCode, throwIfAborted } from '../errors.js';
import { syncDirectories } from '../storage/directories.js';
import type { ReadableFile } from '../storage/file-system.js';
import { sideBySide } from '../storage/side-by-side.js';
import { explainFailure } from '../storage/system-error.js';
import type { DataFile, FileContents, NewFile, TableMetadata } from './commit-record.js';
import { conflict } from './conflicts.js';
import { measure } from './data-files.js';
import type { CommitResult, JobPlan } from './file-commit-protocol.js';
import { listDataFiles, surveyDirectory } from './foreign-files.js';
import { hasVersion } from './log.js';
import { settle } from './promotion.js';
import { RenameCommitProtocol, runJob } from './rename-commit-protocol.js';
import { readHead, readSnapshot, type TableHead } from './snapshot.js';
import { directoriesAbove, type TableDirectory } from './table-directory.js';
import { checkDataFile } from './verify.js';

/** Reads a file that another tool wrote, at `path` in the table, or throws if it does not fit. It need not close it. */
export type DescribeFile = (path: string, file: ReadableFile) => Promise<FileContents>;

/** What adoption needs to know of rows, which the protocol cannot read. */
export interface AdoptOptions {
  readonly metadata: TableMetadata;
  readonly describe: DescribeFile;
  readonly signal?: AbortSignal;
}

/**
 * Gives a Hive-style directory a log whose first version holds its files, which stay as they are. Gives the
 * table's head, also if a rival adopted it first, or undefined if there was nothing to adopt.
 */
export async function adopt(table: TableDirectory, options: AdoptOptions): Promise<TableHead | undefined> {
  const { metadata, signal } = options;
  const found = await surveyDirectory(table);
  if (!found) return readHead(table);
  try {
    const files = await takeIn(table, found.paths, options);
    const plan = { operation: 'adopt', base: undefined, metadata, mustCreate: true, signal };
    await runJob(new InPlaceCommit(table, plan, []), async () => [{ files }]);
  } catch (error) {
    // A rival that adopted it first may even have retired the files that we were reading.
    const beaten = hasCode(error, 'TABLE_EXISTS', 'IO_ERROR') && (await readHead(table));
    if (!beaten) throw error;
  }
  return readHead(table);
}

/**
 * Accepts a directory that someone changed by hand: commits a version without the files that are gone, and
 * with those that are new or altered. It moves and deletes nothing, and makes no version if all is well.
 */
export function resync(
  table: TableDirectory,
  options: Omit<AdoptOptions, 'metadata'>,
): Promise<CommitResult> {
  return explainFailure(`resync ${table.path}`, async () => {
    const settled = await settle(table, 0, 'accept');
    const base = await readSnapshot(table, settled?.version);
    const faults = await sideBySide(base.files, (file) => checkDataFile(table, file));
    const forgotten = base.files.filter((_, index) => faults[index]);
    const sound = new Set(base.files.filter((_, index) => !faults[index]).map((file) => file.path));
    const paths = (await listDataFiles(table, [base.metadata.format])).filter((path) => !sound.has(path));
    // A rival's files would pass for foreign ones. If none has committed by now, none is in the listing.
    if (await hasVersion(table, base.version + 1)) throw conflict(table, 'it committed during the resync');
    const files = await takeIn(table, paths, options);
    const plan = { operation: 'resync', base, reads: () => true, skipIfEmpty: true, signal: options.signal };
    return runJob(new InPlaceCommit(table, plan, forgotten), async () => [{ files }]);
  });
}

/** A job whose files are in place before it begins. */
class InPlaceCommit extends RenameCommitProtocol {
  constructor(table: TableDirectory, plan: JobPlan, forgotten: readonly DataFile[]) {
    super(table, plan);
    this.forgotten = forgotten;
  }

  protected override async checkVacant(): Promise<void> {
    // The files that are there are the ones to commit.
  }
}

/** Describes other tools' files, and makes them durable, which few of those tools do. */
function takeIn(
  table: TableDirectory,
  paths: readonly string[],
  { describe, signal }: Omit<AdoptOptions, 'metadata'>,
): Promise<NewFile[]> {
  const { fileSystem } = table;
  return explainFailure(`adopt the files in ${table.path}`, async () => {
    const files = await sideBySide(paths, async (path) => {
      throwIfAborted(signal);
      await fileSystem.syncFile(table.resolve(path));
      const file = await fileSystem.open(table.resolve(path));
      const borrowed: ReadableFile = {
        size: file.size,
        read: (...args) => file.read(...args),
        close: async () => {},
      };
      const { numRows, partitionValues, stats } = await describe(path, borrowed).catch(async (error) => {
        await file.close();
        throw error;
      });
      return { path, ...(await measure(file)), numRows, partitionValues, stats };
    });
    await syncDirectories(
      fileSystem,
      directoriesAbove(files).map((directory) => table.resolve(directory)),
    );
    return files;
  });
}
