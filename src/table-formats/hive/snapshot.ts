import { filesAt } from '../../commit-protocol/records/checkpoint.js';
import type { CommitRecord } from '../../commit-protocol/records/commit-record.js';
import { filesRemovedBy, filesRetiredBy } from '../../commit-protocol/records/commit-record.js';
import type { HiveTable } from '../../commit-protocol/records/hive-table.js';
import { metadataAt, readRecord, recordsBetween } from '../../commit-protocol/records/log.js';
import type { DiskTable } from '../../commit-protocol/rename/disk-table.js';
import { clearJob, recover } from '../../commit-protocol/rename/recovery.js';
import { pathsOf } from '../../commit-protocol/table-directory.js';
import { tableNotFound, totalsOf } from '../../commit-protocol/table-state.js';
import type { StoreTable } from '../../commit-protocol/upload/store-table.js';
import { LakesinkError } from '../../errors.js';
import { listIfPresent } from '../../storage/directories.js';
import { join } from '../../storage/paths.js';
import { explainFailure } from '../../storage/system-error.js';
import type { MovableTable } from '../movable-table.js';
import type { HistoryEntry, Snapshot, TableHead } from '../table-log.js';

/** The newest version, or undefined if there is no table. Reads two records at most, and writes nothing. */
export function readHead(table: HiveTable): Promise<TableHead | undefined> {
  return explainFailure(`read the table ${table.path}`, async () => {
    const record = await table.latestToRead();
    return record && headAt(table, record);
  });
}

/** A version with its files; by default the newest. Whether old files are still kept shows on opening them. */
export function readSnapshot(table: HiveTable, version?: number): Promise<Snapshot> {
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
    const leaving = (await table.isUnfinished(latest)) ? latest.removed : [];
    const inPlace = new Set([...current, ...leaving].map(({ id }) => id));
    const files = (await filesAt(table, record)).map((file) =>
      inPlace.has(file.id) ? file : { ...file, hasLeft: true },
    );
    return { ...(await headAt(table, record)), files };
  });
}

/** The newest record of a table that must exist. */
export async function requireLatest(table: HiveTable): Promise<CommitRecord> {
  const record = await table.latestToRead();
  if (!record) throw tableNotFound(table);
  return record;
}

async function headAt(table: HiveTable, record: CommitRecord): Promise<TableHead> {
  const { uuid, version, committedAtMs } = record;
  return { uuid, version, committedAtMs, metadata: await metadataAt(table, record) };
}

/** The table's commits, newest first; all of them, or the last `limit`. */
export function readHistory(table: HiveTable, limit = Number.POSITIVE_INFINITY): Promise<HistoryEntry[]> {
  return explainFailure(`read the table ${table.path}`, async () => {
    const latest = await requireLatest(table);
    const kept = await keptFiles(table, latest);
    const entries: Omit<HistoryEntry, 'readable'>[] = [];
    const addedIn = new Map<string, number>();
    /** For each version that holds a lost file, the last one that holds it too. */
    const lostThrough = new Map<number, number>();
    const first = Math.max(0, latest.version - limit) + 1;
    for await (const record of recordsBetween(table, first - 1, latest)) {
      const { version, committedAtMs, operation, summary, id, epoch } = record;
      const [added, removed] = [totalsOf(record.added), totalsOf(filesRemovedBy(record))];
      entries.push({ version, committedAtMs, operation, summary, id: id?.key, epoch, added, removed });
      for (const file of record.added) addedIn.set(file.id, version);
      for (const file of filesRemovedBy(record)) {
        if (!kept.has(table.retiredFile(file.id)))
          lostThrough.set(addedIn.get(file.id) ?? first, version - 1);
        addedIn.delete(file.id);
      }
    }
    let lastUnreadable = 0;
    const judged = entries.map((entry) => {
      lastUnreadable = Math.max(lastUnreadable, lostThrough.get(entry.version) ?? 0);
      return { ...entry, readable: entry.version > lastUnreadable };
    });
    return judged.reverse();
  });
}

/** The paths of the retired files that are there, or on their way there. */
async function keptFiles(table: HiveTable, latest: CommitRecord): Promise<Set<string>> {
  const underWay = (await table.isUnfinished(latest)) ? latest.removed : [];
  const entries = await listIfPresent(table.storage, table.retired);
  return new Set([
    ...underWay.map(({ id }) => table.retiredFile(id)),
    ...entries.map(({ name }) => join(table.retired, name)),
  ]);
}

/** A Hive table on a disk, as dropping and renaming see it. */
export function movableHiveTable(table: DiskTable | StoreTable): MovableTable {
  return {
    path: table.path,
    storage: table.storage,
    recover: () => recover(table),
    totals: async () => (await requireLatest(table)).totals,
    async ownFiles() {
      const latest = await requireLatest(table);
      const leaving = (await table.isUnfinished(latest)) ? filesRetiredBy(latest) : [];
      const files = [...(await filesAt(table, latest)), ...leaving];
      return pathsOf(files.map((file) => ({ ...file, path: table.resolve(file.path) })));
    },
    clearJob,
  };
}
