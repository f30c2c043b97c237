// docs/stored-format.md specifies these steps, under "Converting to Delta Lake".

import { conflict } from '../../../commit-protocol/conflicts.js';
import { applyRecord, filesAt } from '../../../commit-protocol/records/checkpoint.js';
import { type CommitRecord, filesRetiredBy, seal } from '../../../commit-protocol/records/commit-record.js';
import { findConversion, metadataAt, recordsBetween } from '../../../commit-protocol/records/log.js';
import { listDataFiles } from '../../../commit-protocol/rename/foreign-files.js';
import { pathsOf } from '../../../commit-protocol/table-directory.js';
import { type DataFile, type Totals, tableNotFound, totalsOf } from '../../../commit-protocol/table-state.js';
import { hasCode, LakesinkError, throwIfAborted } from '../../../errors.js';
import { listIfPresent } from '../../../storage/directories.js';
import { sideBySide } from '../../../storage/side-by-side.js';
import { explainFailure, ioError } from '../../../storage/system-error.js';
import { touch } from '../../../storage/whole-files.js';
import { findForeignFiles } from '../../hive/foreign-table.js';
import { toMetadata } from '../../table-layout.js';
import type { ForeignFiles, MoveOptions, VacuumResult } from '../../table-log.js';
import { checkFiles, checkMetadata, refusal } from './checks.js';
import type { Convertible } from './conversion-job.js';
import { asJob } from './conversion-job.js';
import { finishConversion, retiredFiles } from './finish.js';
import { readHiveContents } from './first-version.js';

const HISTORY_WARNING =
  'The property history.keep means nothing to a Delta table. Converting deletes the earlier versions, and ' +
  'delta.deletedFileRetentionDuration then says how long a vacuum keeps replaced files.';

/** What a conversion did, or would do. */
export interface Conversion {
  /** The files of the Delta table's first version. */
  readonly kept: Totals;
  /** The files that only earlier versions held. */
  readonly deleted: VacuumResult;
  readonly warnings: readonly string[];
}

/** Makes a Hive table, or another tool's directory, a Delta table. Gives undefined if someone else has done so. */
export function convertToDelta(table: Convertible, options: MoveOptions): Promise<Conversion | undefined> {
  return explainFailure(`convert ${table.path}`, async () => {
    const conversion = await switchOver(table, options).catch(async (error) => {
      if (!hasCode(error, 'CONFLICT', 'NOT_A_TABLE') || !(await findConversion(table))) throw error;
      return undefined;
    });
    if (options.dryRun) return conversion;
    await finishConversion(table).catch((cause) => {
      const message = `${table.path} is converted, but not finished. ${ioError(cause, 'finish').message} Convert it again to finish.`;
      throw new LakesinkError('COMMIT_UNFINISHED', message, { cause });
    });
    return conversion;
  });
}

async function switchOver(table: Convertible, options: MoveOptions): Promise<Conversion> {
  const foreign = (await table.latest()) ? undefined : await findForeignFiles(table);
  const warnings = [...(foreign?.warnings ?? [])];
  if (foreign) {
    const kept = await adopt(table, foreign, options);
    if (options.dryRun) return { kept, deleted: { numFiles: 0, numBytes: 0 }, warnings };
  }
  if (!options.dryRun) await table.settle();
  const checked = await checkTable(table, options.signal);
  const retired = await sideBySide(await retiredFiles(table), (path) => table.storage.stat(path));
  const deleted = {
    numFiles: retired.length,
    numBytes: retired.reduce((sum, file) => sum + (file?.size ?? 0), 0),
  };
  if ('history.keep' in (await metadataAt(table, checked)).properties) warnings.push(HISTORY_WARNING);
  const last = options.dryRun ? checked : await endLog(table, checked, options.signal);
  return { kept: last.totals, deleted, warnings };
}

/** Makes another tool's files version 1 of a Hive table, once it is clear that they can be converted. */
async function adopt(
  table: Convertible,
  foreign: ForeignFiles,
  { dryRun, signal }: MoveOptions,
): Promise<Totals> {
  const metadata = toMetadata(foreign.layout);
  checkMetadata(table, metadata);
  const adoption = dryRun ? undefined : await foreign.planAdoption(signal);
  const files = adoption?.files ?? (await foreign.describe());
  await checkFiles(table, metadata, files, signal);
  await adoption?.commit();
  return totalsOf(files);
}

/** Makes every check on the newest version, and gives its record. It writes nothing. */
async function checkTable(table: Convertible, signal: AbortSignal | undefined): Promise<CommitRecord> {
  // Both are listed before the log is read, so that what a rival has added is known to the log.
  const listed = await listDataFiles(table, ['parquet']);
  const hasDeltaLog = (await listIfPresent(table.storage, table.deltaLog)).length > 0;
  const latest = await table.latest();
  if (!latest) throw tableNotFound(table);
  const metadata = await metadataAt(table, latest);
  checkMetadata(table, metadata);
  if (hasDeltaLog)
    throw refusal(table, 'another tool has put a Delta log in it', `Move ${table.deltaLog} away first`);
  // Finishing replays the whole log, so damage anywhere in it must show now.
  const { files } = await readHiveContents(table, latest);
  const isKnown = pathsOf([...files, ...((await table.isUnfinished(latest)) ? filesRetiredBy(latest) : [])]);
  for (const path of listed) {
    if (isKnown(path) || !(await table.storage.stat(table.resolve(path)))) continue;
    const wayOn = 'Take it in with `lakesink recover --resync`, or move it away';
    throw refusal(
      table,
      `${path} is not in its log, and Delta's vacuum would delete it`,
      wayOn,
      table.resolve(path),
    );
  }
  await checkFiles(table, metadata, files, signal);
  return latest;
}

/**
 * Commits the record that ends the Hive log, and gives the one before it. The record is small, and a lost round
 * checks only what the rival added, so a busy writer cannot keep a large table from being converted.
 */
function endLog(
  table: Convertible,
  first: CommitRecord,
  signal: AbortSignal | undefined,
): Promise<CommitRecord> {
  throwIfAborted(signal);
  return asJob(table, async (job) => {
    const { jobId } = job;
    // Whoever opens the table looks for a conversion only if this marker is there.
    await touch(table.storage, table.convertingMarker);
    await job.syncDirectory(table.internal);
    for (let checked = first; ; ) {
      const latest = await table.settle(checked.version);
      if (latest?.uuid !== checked.uuid)
        throw conflict(table, 'the table was removed after this write began');
      await checkRivals(table, checked, latest, signal);
      checked = latest;
      const version = latest.version + 1;
      const committedAtMs = Math.floor(table.storage.host.now());
      const bytes = seal('converted', { uuid: latest.uuid, version, jobId, committedAtMs });
      if (await job.create({ version, isFirst: false, path: table.record(version), bytes }, signal))
        return latest;
    }
  });
}

async function checkRivals(
  table: Convertible,
  checked: CommitRecord,
  latest: CommitRecord,
  signal: AbortSignal | undefined,
): Promise<void> {
  if (latest.version === checked.version) return;
  const added = new Map<string, DataFile>();
  let layoutChange = false;
  for await (const record of recordsBetween(table, checked.version, latest)) {
    applyRecord(added, record);
    layoutChange ||= record.layoutChange;
  }
  const metadata = await metadataAt(table, latest);
  checkMetadata(table, metadata);
  await checkFiles(
    table,
    metadata,
    layoutChange ? await filesAt(table, latest) : [...added.values()],
    signal,
  );
}
