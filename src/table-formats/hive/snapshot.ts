import { filesAt } from '../../commit-protocol/records/checkpoint.js';
import type { CommitRecord } from '../../commit-protocol/records/commit-record.js';
import { latestRecord, metadataAt, readRecord } from '../../commit-protocol/records/log.js';
import { isUnfinished } from '../../commit-protocol/rename/promotion.js';
import type { TableDirectory } from '../../commit-protocol/table-directory.js';
import { tableNotFound } from '../../commit-protocol/table-state.js';
import { LakesinkError } from '../../errors.js';
import { explainFailure } from '../../storage/system-error.js';
import type { Snapshot, TableHead } from '../table-log.js';

/** The newest version, or undefined if there is no table. Reads two records at most, and writes nothing. */
export function readHead(table: TableDirectory): Promise<TableHead | undefined> {
  return explainFailure(`read the table ${table.path}`, async () => {
    const record = await latestRecord(table);
    return record && headAt(table, record);
  });
}

/** A version with its files; by default the newest. Whether old files are still kept shows on opening them. */
export function readSnapshot(table: TableDirectory, version?: number): Promise<Snapshot> {
  return explainFailure(`read the table ${table.path}`, async () => {
    const latest = await requireLatest(table);
    const current = await filesAt(table, latest);
    if (version === undefined || version === latest.version)
      return { ...(await headAt(table, latest)), files: current };
    if (!Number.isInteger(version) || version < 1 || version > latest.version) {
      throw new LakesinkError(
        'VERSION_UNAVAILABLE',
        `${table.path} has no version ${version}. Its versions run from 1 to ${latest.version}.`,
      );
    }
    const record = await readRecord(table, version);
    const leaving = (await isUnfinished(table, latest)) ? latest.removed : [];
    const inPlace = new Set([...current, ...leaving].map(({ id }) => id));
    const files = (await filesAt(table, record)).map((file) =>
      inPlace.has(file.id) ? file : { ...file, hasLeft: true },
    );
    return { ...(await headAt(table, record)), files };
  });
}

/** The newest record of a table that must exist. */
export async function requireLatest(table: TableDirectory): Promise<CommitRecord> {
  const record = await latestRecord(table);
  if (!record) throw tableNotFound(table);
  return record;
}

async function headAt(table: TableDirectory, record: CommitRecord): Promise<TableHead> {
  const { uuid, version, committedAtMs, totals, streams } = record;
  return { uuid, version, committedAtMs, totals, streams, metadata: await metadataAt(table, record) };
}
