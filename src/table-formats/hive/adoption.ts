import { isDeepStrictEqual } from 'node:util';
import { conflict } from '../../commit-protocol/conflicts.js';
import type { CommitResult } from '../../commit-protocol/file-commit-protocol.js';
import { commitStaged } from '../../commit-protocol/file-commit-protocol.js';
import type { HiveTable } from '../../commit-protocol/records/hive-table.js';
import { hasVersion, readRecord } from '../../commit-protocol/records/log.js';
import { listDataFiles, surveyDirectory } from '../../commit-protocol/rename/foreign-files.js';
import { atOnce, directoriesAbove, pathsOf } from '../../commit-protocol/table-directory.js';
import {
  type FileContents,
  type NewFile,
  sameLayout,
  type TableMetadata,
  type TableVersion,
} from '../../commit-protocol/table-state.js';
import { hasCode, type LakesinkError, throwIfAborted } from '../../errors.js';
import { syncDirectories } from '../../storage/directories.js';
import type { ReadableFile } from '../../storage/file-system.js';
import { DiskStorage } from '../../storage/local/disk-storage.js';
import { isObjectUrl } from '../../storage/paths.js';
import { sideBySide } from '../../storage/side-by-side.js';
import { explainFailure } from '../../storage/system-error.js';
import { measure } from '../read-stored-file.js';
import type { Adoption, Snapshot } from '../table-log.js';
import { readHead, readSnapshot } from './snapshot.js';
import { checkDataFile } from './verify.js';

/** Reads a file that another tool wrote, at `path` in the table, or throws if it does not fit. It need not close it. */
export type DescribeFile = (path: string, file: ReadableFile) => Promise<FileContents>;

/** What adoption needs to know of rows, which the protocol cannot read. */
export interface AdoptOptions {
  readonly metadata: TableMetadata;
  readonly describe: DescribeFile;
  readonly signal?: AbortSignal;
}

/** Reads a Hive-style directory, so that a write can make its files version 1 once its own are ready. */
export async function planAdoption(table: HiveTable, options: AdoptOptions): Promise<Adoption> {
  const { metadata, signal } = options;
  try {
    const found = await stampsOf(table);
    if (found.size === 0) throw changedMeanwhile(table);
    const prefix = table.storage.host.randomUuid();
    const described = await describeDurably(table, [...found.keys()], options);
    const files = described.map((file, index) => ({ ...file, id: `${prefix}-${index}` }));
    const commit = async (): Promise<TableVersion> => {
      try {
        if (!isDeepStrictEqual(await stampsOf(table), found)) throw changedMeanwhile(table);
        const plan = { operation: 'adopt', base: undefined, metadata, mustCreate: true, signal };
        await commitStaged(table.newProtocol(plan, { forgotten: [] }), async () => [{ files }]);
      } catch (error) {
        await rethrowUnlessAdopted(table, error);
      }
      return firstVersion(table, metadata);
    };
    return { files, commit };
  } catch (error) {
    await rethrowUnlessAdopted(table, error);
    const first = await firstVersion(table, metadata);
    return { files: first.files, commit: async () => first };
  }
}

/** For each data file of a directory that has no log, a text that changes when the file does. */
function stampsOf(table: HiveTable): Promise<Map<string, string>> {
  return explainFailure(`read ${table.path}`, async () => {
    const stamps = await atOnce(table, (await surveyDirectory(table))?.paths ?? [], async (path) => {
      const status = await table.storage.stat(table.resolve(path));
      return [
        path,
        `${status?.size} ${status?.modifiedMs} ${status?.identity} ${isObjectUrl(table.path) && status?.revision}`,
      ] as const;
    });
    return new Map(stamps);
  });
}

/** A rival that adopted the directory first may even have retired the files that we were reading. */
async function rethrowUnlessAdopted(table: HiveTable, error: unknown): Promise<void> {
  if (!(hasCode(error, 'TABLE_EXISTS', 'CONFLICT', 'IO_ERROR') && (await readHead(table)))) throw error;
}

/** Gives version 1 and not the newest, so that the write is checked against every commit since the adoption. */
async function firstVersion(table: HiveTable, metadata: TableMetadata): Promise<Snapshot> {
  const first = await readSnapshot(table, 1);
  const { operation } = await explainFailure(`read the table ${table.path}`, () => readRecord(table, 1));
  if (operation !== 'adopt' || !sameLayout(first.metadata, metadata)) throw changedMeanwhile(table);
  return first;
}

function changedMeanwhile(table: HiveTable): LakesinkError {
  return conflict(table, 'its files changed while they were being adopted');
}

/**
 * Accepts a directory that someone changed by hand: commits a version without the files that are gone, and
 * with those that are new or altered. It moves and deletes nothing, and makes no version if all is well.
 */
export function resync(
  table: HiveTable,
  options: Pick<AdoptOptions, 'signal'> & { readonly describeAs: (metadata: TableMetadata) => DescribeFile },
): Promise<CommitResult> {
  return explainFailure(`resync ${table.path}`, async () => {
    const settled = await table.settle(0, 'accept');
    const base = await readSnapshot(table, settled?.version);
    const faults = await sideBySide(base.files, (file) => checkDataFile(table, file));
    const forgotten = base.files.filter((_, index) => faults[index]);
    const isSound = pathsOf(base.files.filter((_, index) => !faults[index]));
    const paths = (await listDataFiles(table, [base.metadata.format])).filter((path) => !isSound(path));
    // A rival's files would pass for foreign ones. If none has committed by now, none is in the listing.
    if (await hasVersion(table, base.version + 1)) throw conflict(table, 'it committed during the resync');
    const files = await describeDurably(table, paths, {
      ...options,
      describe: options.describeAs(base.metadata),
    });
    const plan = { operation: 'resync', base, reads: () => true, skipIfEmpty: true, signal: options.signal };
    return commitStaged(table.newProtocol(plan, { forgotten }), async () => [{ files }]);
  });
}

/** Describes other tools' files, and on a disk makes them durable, which few of those tools do. */
function describeDurably(
  table: HiveTable,
  paths: readonly string[],
  { describe, signal }: Omit<AdoptOptions, 'metadata'>,
): Promise<NewFile[]> {
  const fileSystem = table.storage instanceof DiskStorage ? table.storage.fileSystem : undefined;
  return explainFailure(`adopt the files in ${table.path}`, async () => {
    const files = await sideBySide(paths, async (path) => {
      throwIfAborted(signal);
      if (fileSystem) await fileSystem.syncFile(table.resolve(path));
      return describeInPlace(table, path, describe);
    });
    const directories = directoriesAbove(files).map((directory) => table.resolve(directory));
    if (fileSystem) await syncDirectories(fileSystem, directories);
    return files;
  });
}

/** What the log would hold of another tool's file. */
export async function describeInPlace(
  table: HiveTable,
  path: string,
  describe: DescribeFile,
): Promise<NewFile> {
  const file = await table.storage.open(table.resolve(path));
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
}
