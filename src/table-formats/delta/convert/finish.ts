import type { ConversionRecord } from '../../../commit-protocol/records/commit-record.js';
import { findConversion } from '../../../commit-protocol/records/log.js';
import { fencedOut } from '../../../commit-protocol/staging/gate.js';
import { hasCode, LakesinkError } from '../../../errors.js';
import { listIfPresent } from '../../../storage/directories.js';
import { join } from '../../../storage/paths.js';
import { sideBySide } from '../../../storage/side-by-side.js';
import { tolerate } from '../../../storage/system-error.js';
import type { TableFormat } from '../../table-log.js';
import { encodeCommit, readCommit } from '../log/commit-file.js';
import { commitPath } from '../log/log-files.js';
import type { ConversionJob, Convertible } from './conversion-job.js';
import { asJob } from './conversion-job.js';
import { firstVersion } from './first-version.js';

/**
 * Finishes the conversion that ends a Hive table's log. Anyone may run it, at any time and more than once. It works
 * as a job of its own, so that a slow finisher puts nothing into a new table at the same path.
 */
export function finishConversion(table: Convertible): Promise<void> {
  const { storage } = table;
  return asJob(table, async (job) => {
    const retired = await retiredFiles(table);
    const conversion = await findConversion(table);
    if (!conversion) throw fencedOut(table);
    if (!(await storage.stat(table.convertedMarker))) {
      // The converter may have died before this sync. If the record were lost, the table would have two live logs.
      await job.syncDirectory(table.log);
      await writeFirstVersion(table, conversion, job);
      await job.syncDirectory(table.deltaLog);
      await job.syncDirectory(table.path);
      await sideBySide(retired, (path) => storage.delete(path));
      await tolerate(job.syncDirectory(table.retired), 'ENOENT');
      const marker = {
        version: 0,
        isFirst: false,
        path: table.convertedMarker,
        bytes: new Uint8Array(),
      };
      if (!(await job.create(marker))) throw fencedOut(table);
    }
    await storage.delete(table.convertingMarker);
  });
}

/**
 * Finishes a conversion for someone who opens the table, and says which log to use. One who may not write reads
 * the Hive log until the Delta log has its first version, since both hold the same rows.
 */
export async function formatAfterFinishing(table: Convertible): Promise<TableFormat> {
  try {
    await finishConversion(table);
    return 'delta';
  } catch (error) {
    if (!hasCode(error, 'IO_ERROR', 'UNSUPPORTED', 'CONFLICT')) throw error;
    return (await listIfPresent(table.storage, table.deltaLog)).length > 0 ? 'delta' : 'hive';
  }
}

async function writeFirstVersion(
  table: Convertible,
  conversion: ConversionRecord,
  job: ConversionJob,
): Promise<void> {
  const place = { path: table.path, storage: table.storage };
  const path = commitPath(place, 0);
  if (!(await table.storage.stat(path))) {
    const { actions, receipts } = await firstVersion(table, conversion);
    await job.attach(receipts);
    const entry = {
      version: 0,
      isFirst: true,
      besideOtherLog: true,
      path,
      bytes: encodeCommit(actions),
    };
    if (await job.create(entry)) return;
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

/** The files that only a Hive table's earlier versions hold. */
export async function retiredFiles(table: Convertible): Promise<string[]> {
  const entries = await listIfPresent(table.storage, table.retired);
  return entries.filter(({ name }) => name.endsWith('.retired')).map(({ name }) => join(table.retired, name));
}
