import type { Attachment } from '../../../commit-protocol/in-place/commit-store.js';
import { ATTACHMENTS } from '../../../commit-protocol/in-place/commit-store.js';
import type { DiskTable } from '../../../commit-protocol/rename/disk-table.js';
import type { LogEntry } from '../../../commit-protocol/staging/gate.js';
import { publish, stagingError } from '../../../commit-protocol/staging/gate.js';
import { JobDirectory } from '../../../commit-protocol/staging/job-directory.js';
import { atOnce } from '../../../commit-protocol/table-directory.js';
import { UploadJob } from '../../../commit-protocol/upload/store-job.js';
import { StoreTable } from '../../../commit-protocol/upload/store-table.js';
import { bestEffort } from '../../../errors.js';
import { syncDirectories } from '../../../storage/directories.js';
import { join } from '../../../storage/paths.js';
import { sideBySide } from '../../../storage/side-by-side.js';
import { ioError, tolerate } from '../../../storage/system-error.js';
import { writeSyncedFile } from '../../../storage/whole-files.js';
/** A Hive table that is being converted, on a disk or on an object store. */
export type Convertible = DiskTable | StoreTable;

/** The few ways in which a conversion changes a table. A job that is fenced, or whose lease has lapsed, can use none. */
export interface ConversionJob {
  readonly jobId: string;
  /** Creates a file whole, if its name is free. Gives false if another's is there. */
  create(entry: Omit<LogEntry, 'jobId'>, signal?: AbortSignal): Promise<boolean>;
  /** Writes the small files that the Delta log's first version refers to, durably. */
  attach(files: readonly Attachment[]): Promise<void>;
  /** On a store there is nothing to do. */
  readonly syncDirectory: (path: string) => Promise<void>;
}

/** Runs work that stages no data file, so that what its job leaves can go whatever the outcome. */
export function asJob<T>(table: Convertible, work: (job: ConversionJob) => Promise<T>): Promise<T> {
  return table instanceof StoreTable ? asStoreJob(table, work) : asDiskJob(table, work);
}

async function asDiskJob<T>(table: DiskTable, work: (job: ConversionJob) => Promise<T>): Promise<T> {
  const { fileSystem } = table;
  const jobId = fileSystem.host.randomUuid();
  const directory = new JobDirectory(table, jobId);
  try {
    await directory.make();
    return await work({
      jobId,
      create: (entry, signal) => publish(table, { ...entry, jobId }, signal),
      attach: (files) => writeAttachments(table, files, jobId),
      syncDirectory: fileSystem.syncDirectory.bind(fileSystem),
    });
  } catch (error) {
    throw stagingError(table, error, `write in ${table.path}`);
  } finally {
    await bestEffort(directory.remove());
  }
}

async function asStoreJob<T>(table: StoreTable, work: (job: ConversionJob) => Promise<T>): Promise<T> {
  const job = new UploadJob(table.jobs);
  await job.open();
  try {
    await job.beforeCommit();
    await job.checkNotClosed();
    return await work({
      jobId: job.jobId,
      create: ({ path, bytes }, signal) => job.createEntry(path, bytes, signal),
      // Every finisher writes the same ones, so they are not this job's to take back.
      attach: async (files) =>
        void (await atOnce(table, files, ({ path, bytes }) => table.storage.put(table.resolve(path), bytes))),
      syncDirectory: async () => {},
    });
  } catch (error) {
    throw ioError(error, `write in ${table.path}`);
  } finally {
    await bestEffort(job.discard());
  }
}

async function writeAttachments(
  table: DiskTable,
  receipts: readonly Attachment[],
  jobId: string,
): Promise<void> {
  if (receipts.length === 0) return;
  const { fileSystem } = table;
  const directory = table.resolve(ATTACHMENTS);
  await tolerate(fileSystem.mkdir(directory), 'EEXIST');
  await sideBySide(receipts.entries(), async ([index, { path, bytes }]) => {
    // One that has its name is whole, so a finisher takes up where a dead one left off.
    if (await fileSystem.stat(table.resolve(path))) return;
    const part = join(table.gate(jobId), `${index}.part`);
    await writeSyncedFile(fileSystem, part, bytes);
    await fileSystem.rename(part, table.resolve(path));
  });
  await syncDirectories(fileSystem, [directory, table.internal]);
}
