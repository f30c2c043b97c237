import { applyRecord, filesAt, readCheckpoint } from '../../commit-protocol/records/checkpoint.js';
import {
  type CommitRecord,
  damagedLog,
  filesRetiredBy,
  unseal,
} from '../../commit-protocol/records/commit-record.js';
import type { HiveTable } from '../../commit-protocol/records/hive-table.js';
import { hasVersion, latestRecordToRead, metadataAt, readRecord } from '../../commit-protocol/records/log.js';
import { listDataFiles } from '../../commit-protocol/rename/foreign-files.js';
import { atOnce, pathsOf } from '../../commit-protocol/table-directory.js';
import { type DataFile, sameJson, tableNotFound, totalsOf } from '../../commit-protocol/table-state.js';
import { hasCode, throwIfAborted } from '../../errors.js';
import { listIfPresent } from '../../storage/directories.js';
import { sideBySide } from '../../storage/side-by-side.js';
import { explainFailure } from '../../storage/system-error.js';
import { readWholeFile } from '../../storage/whole-files.js';
import { compareWithLog } from '../read-stored-file.js';
import type { Problem, VerifyResult } from '../table-log.js';
import { findDataFile } from './data-files.js';

/** Checks every record of the log and every byte of the newest version. It writes nothing, and may run beside writers. */
export function verify(table: HiveTable, signal?: AbortSignal): Promise<VerifyResult> {
  return explainFailure(`verify ${table.path}`, async () => {
    const names = (await listIfPresent(table.storage, table.log)).map(({ name }) => name);
    const version = names.reduce(
      (last, name) => Math.max(last, Number(/^(\d{20})\.(commit|checkpoint)$/.exec(name)?.[1] ?? 0)),
      0,
    );
    if (version === 0) throw tableNotFound(table);
    const { files, latest, problems } = await checkLog(table, version);
    if (!latest) return { version, ...totalsOf([]), problems };
    const verdicts = await sideBySide(files, (file) => {
      throwIfAborted(signal);
      return checkDataFile(table, file);
    });
    const faults = verdicts.filter((fault) => !!fault);
    problems.push(...(await checkDirectory(table, latest, files, faults)));
    return { version, ...totalsOf(files), problems };
  });
}

/** Compares a file with its size and checksum in the log. */
export async function checkDataFile(table: HiveTable, file: DataFile): Promise<Problem | undefined> {
  return compareWithLog(table.resolve(file.path), await findDataFile(table, file), file);
}

/** Replays the log up to `last`. Without a whole chain of records there is no `latest` to check files against. */
async function checkLog(
  table: HiveTable,
  last: number,
): Promise<{ files: DataFile[]; latest?: CommitRecord; problems: Problem[] }> {
  const problems: Problem[] = [];
  const report = (error: unknown): undefined => {
    if (!hasCode(error, 'TABLE_DAMAGED')) throw error;
    problems.push({ kind: 'damaged-log', path: error.place.file ?? table.log, message: error.message });
    return undefined;
  };
  const files = new Map<string, DataFile>();
  let latest: CommitRecord | undefined;
  let whole = true;
  let ahead: PromiseSettledResult<CommitRecord>[] = [];
  for (let version = 1; version <= last && problems.length < 100; version++) {
    if (ahead.length === 0) ahead = await readAhead(table, version, last);
    const [read] = ahead.splice(0, 1);
    let record = read.status === 'fulfilled' ? read.value : report(read.reason);
    if (record && latest && record.uuid !== latest.uuid) {
      record = report(damagedLog(table.record(version), 'is of another table'));
    }
    whole &&= record !== undefined;
    if (!record || !whole) continue;
    latest = record;
    applyRecord(files, record);
    await checkCheckpoint(table, record, files).catch(report);
    await checkWriteId(table, record).catch(report);
  }
  return {
    files: [...files.values()],
    latest: whole && latest?.version === last ? latest : undefined,
    problems,
  };
}

/** The next few records from `first` on, each with its own outcome. */
function readAhead(
  table: HiveTable,
  first: number,
  last: number,
): Promise<PromiseSettledResult<CommitRecord>[]> {
  const versions = Array.from({ length: Math.min(64, last - first + 1) }, (_, index) => first + index);
  return atOnce(
    table,
    versions,
    async (version) => (await Promise.allSettled([readRecord(table, version)]))[0],
  );
}

async function checkCheckpoint(
  table: HiveTable,
  record: CommitRecord,
  files: Map<string, DataFile>,
): Promise<void> {
  if (record.checkpointVersion !== record.version) return;
  const saved = await readCheckpoint(table, record.uuid, record.version);
  if (saved && !sameJson(saved, [...files.values()])) {
    throw damagedLog(table.checkpoint(record.version), 'disagrees with the records');
  }
}

async function checkWriteId(table: HiveTable, record: CommitRecord): Promise<void> {
  if (!record.id || (await table.isUnfinished(record))) return;
  const path = table.writeId(record.uuid, record.id.key);
  const bytes = await readWholeFile(table.storage, path);
  if (bytes && unseal('commit', bytes, path).version === record.version) return;
  throw damagedLog(path, `should be a copy of ${table.record(record.version)}`);
}

/** Adds foreign files and an abandoned promotion to the `faults`, and drops what rivals' commits explain. */
async function checkDirectory(
  table: HiveTable,
  checked: CommitRecord,
  files: readonly DataFile[],
  faults: readonly Problem[],
): Promise<Problem[]> {
  const listed = await listDataFiles(table, [(await metadataAt(table, checked)).format]);
  const hasRival = await hasVersion(table, checked.version + 1);
  const latest = (hasRival && (await latestRecordToRead(table, () => table.latest()))) || checked;
  const current = latest === checked ? files : await filesAt(table, latest);
  const currentPaths = new Set(current.map((file) => table.resolve(file.path)));
  const ownerIsAlive = (await table.listJobs()).some(({ jobId, alive }) => alive && jobId === latest.jobId);
  const unfinished = await table.isUnfinished(latest);
  // A file whose upload is yet to be completed is not missing, and may even have appeared since it was looked for.
  const awaited = new Set(latest.uploads?.map(({ path }) => table.resolve(path)));
  const problems: Problem[] = [];
  for (const fault of faults.filter(({ path }) => currentPaths.has(path))) {
    const isAwaited = fault.kind === 'missing' && awaited.has(fault.path);
    if (!isAwaited || !(unfinished || (await table.storage.stat(fault.path)))) problems.push(fault);
  }
  if (unfinished && !ownerIsAlive && (await hasMovesLeft(table, latest))) {
    const message = `Version ${latest.version} is committed, but not finished. Run \`lakesink recover\`.`;
    problems.push({ kind: 'unfinished', path: table.job(latest.jobId), message });
  }
  const isKnown = pathsOf(unfinished ? [...current, ...filesRetiredBy(latest)] : current);
  for (const relative of listed) {
    const path = table.resolve(relative);
    if (isKnown(relative) || !(await table.storage.stat(path))) continue;
    problems.push({
      kind: 'foreign',
      path,
      message: `${path} is not in the log; only plain readers see it.`,
    });
  }
  return problems;
}

/** A power cut can bring back the directory of a job that had finished. Only its clean-up is then lost. */
async function hasMovesLeft(table: HiveTable, record: CommitRecord): Promise<boolean> {
  const isThere = async (path: string): Promise<boolean> => (await table.storage.stat(path)) !== undefined;
  const placed = await atOnce(table, record.added, ({ path }) => isThere(table.resolve(path)));
  const lingering = await atOnce(table, filesRetiredBy(record), ({ path }) => isThere(table.resolve(path)));
  return placed.includes(false) || lingering.includes(true);
}
