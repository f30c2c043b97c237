import { ATTACHMENTS, type Attachment } from '../../../commit-protocol/in-place/commit-store.js';
import type { ConversionRecord } from '../../../commit-protocol/records/commit-record.js';
import { findConversion } from '../../../commit-protocol/records/log.js';
import { fencedOut, publish, stagingError } from '../../../commit-protocol/staging/gate.js';
import { JobDirectory } from '../../../commit-protocol/staging/job-directory.js';
import type { TableDirectory } from '../../../commit-protocol/table-directory.js';
import { bestEffort, hasCode, LakesinkError } from '../../../errors.js';
import { listIfPresent, syncDirectories } from '../../../storage/directories.js';
import { DiskStorage } from '../../../storage/local/disk-storage.js';
import { join } from '../../../storage/paths.js';
import { sideBySide } from '../../../storage/side-by-side.js';
import { tolerate } from '../../../storage/system-error.js';
import { writeSyncedFile } from '../../../storage/whole-files.js';
import type { TableFormat } from '../../table-log.js';
import { encodeCommit, readCommit } from '../log/commit-file.js';
import { commitPath } from '../log/log-files.js';
import { firstVersion } from './first-version.js';

/**
 * Finishes the conversion that ends a Hive table's log. Anyone may run it, at any time and more than once. It works
 * through a gate of its own, so that a slow finisher puts nothing into a new table at the same path.
 */
export function finishConversion(table: TableDirectory): Promise<void> {
  const { fileSystem } = table;
  return asJob(table, async (jobId) => {
    const retired = await retiredFiles(table);
    const conversion = await findConversion(table);
    if (!conversion) throw fencedOut(table);
    if (!(await fileSystem.stat(table.convertedMarker))) {
      // The converter may have died before this sync. If the record were lost, the table would have two live logs.
      await fileSystem.syncDirectory(table.log);
      await writeFirstVersion(table, conversion, jobId);
      await fileSystem.syncDirectory(table.deltaLog);
      await fileSystem.syncDirectory(table.path);
      await sideBySide(retired, (path) => tolerate(fileSystem.unlink(path), 'ENOENT'));
      await tolerate(fileSystem.syncDirectory(table.retired), 'ENOENT');
      const marker = {
        jobId,
        version: 0,
        isFirst: false,
        path: table.convertedMarker,
        bytes: new Uint8Array(),
      };
      if (!(await publish(table, marker))) throw fencedOut(table);
    }
    await tolerate(fileSystem.unlink(table.convertingMarker), 'ENOENT');
  });
}

/**
 * Finishes a conversion for someone who opens the table, and says which log to use. One who may not write reads
 * the Hive log until the Delta log has its first version, since both hold the same rows.
 */
export async function formatAfterFinishing(table: TableDirectory): Promise<TableFormat> {
  try {
    await finishConversion(table);
    return 'delta';
  } catch (error) {
    if (!hasCode(error, 'IO_ERROR', 'UNSUPPORTED', 'CONFLICT')) throw error;
    return (await listIfPresent(table.fileSystem, table.deltaLog)).length > 0 ? 'delta' : 'hive';
  }
}

async function writeFirstVersion(
  table: TableDirectory,
  conversion: ConversionRecord,
  jobId: string,
): Promise<void> {
  const place = { path: table.path, storage: new DiskStorage(table.fileSystem) };
  const path = commitPath(place, 0);
  if (!(await table.fileSystem.stat(path))) {
    const { actions, receipts } = await firstVersion(table, conversion);
    await writeReceipts(table, receipts, jobId);
    const entry = {
      jobId,
      version: 0,
      isFirst: true,
      besideOtherLog: true,
      path,
      bytes: encodeCommit(actions),
    };
    if (await publish(table, entry)) return;
  }
  // A rival finisher may be another release, whose bytes differ.
  const actions = await readCommit(place, 0);
  if (!actions) throw fencedOut(table);
  if (actions.some(({ metaData }) => metaData?.id === conversion.uuid)) return;
  throw new LakesinkError(
    'TABLE_DAMAGED',
    `Another tool made ${table.deltaLog} while lakesink was converting the table. Move it away.`,
    { place: { file: path } },
  );
}

async function writeReceipts(
  table: TableDirectory,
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

/** The files that only a Hive table's earlier versions hold. */
export async function retiredFiles(table: TableDirectory): Promise<string[]> {
  const entries = await listIfPresent(table.fileSystem, table.retired);
  return entries.filter(({ name }) => name.endsWith('.retired')).map(({ name }) => join(table.retired, name));
}

/** Runs work that needs a gate and stages no data file, so that its directory can go whatever the outcome. */
export async function asJob<T>(table: TableDirectory, work: (jobId: string) => Promise<T>): Promise<T> {
  const jobId = table.fileSystem.host.randomUuid();
  const directory = new JobDirectory(table, jobId);
  try {
    await directory.make();
    return await work(jobId);
  } catch (error) {
    throw stagingError(table, error, `write in ${table.path}`);
  } finally {
    await bestEffort(directory.remove());
  }
}
