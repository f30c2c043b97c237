import { join } from 'node:path';
import { type CommitRecord, filesRemovedBy } from '../../commit-protocol/records/commit-record.js';
import { recordsBetween } from '../../commit-protocol/records/log.js';
import { isUnfinished } from '../../commit-protocol/rename/promotion.js';
import type { TableDirectory } from '../../commit-protocol/table-directory.js';
import { totalsOf } from '../../commit-protocol/table-state.js';
import { listIfPresent } from '../../storage/directories.js';
import { explainFailure } from '../../storage/system-error.js';
import type { HistoryEntry } from '../table-log.js';
import { requireLatest } from './snapshot.js';

/** The table's commits, newest first; all of them, or the last `limit`. */
export function readHistory(
  table: TableDirectory,
  limit = Number.POSITIVE_INFINITY,
): Promise<HistoryEntry[]> {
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
async function keptFiles(table: TableDirectory, latest: CommitRecord): Promise<Set<string>> {
  const underWay = (await isUnfinished(table, latest)) ? latest.removed : [];
  const entries = await listIfPresent(table.fileSystem, table.retired);
  return new Set([
    ...underWay.map(({ id }) => table.retiredFile(id)),
    ...entries.map(({ name }) => join(table.retired, name)),
  ]);
}
