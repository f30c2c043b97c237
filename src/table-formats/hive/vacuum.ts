import { filesRetiredBy } from '../../commit-protocol/records/commit-record.js';
import type { HiveTable } from '../../commit-protocol/records/hive-table.js';
import { readRecord } from '../../commit-protocol/records/log.js';
import {
  checkRetentionRules,
  forgetRetirement,
  judgeRetirements,
} from '../../commit-protocol/rename/retention.js';
import { atOnce } from '../../commit-protocol/table-directory.js';
import { tableNotFound } from '../../commit-protocol/table-state.js';
import { throwIfAborted } from '../../errors.js';
import { listIfPresent } from '../../storage/directories.js';
import { join } from '../../storage/paths.js';
import { explainFailure } from '../../storage/system-error.js';
import type { VacuumResult, VacuumRules } from '../table-log.js';

/** Deletes retired files that the table no longer keeps, and dead jobs' staging. Never a current file. */
export function vacuum(table: HiveTable, options: VacuumRules = {}): Promise<VacuumResult> {
  const { storage } = table;
  const { keep, graceMs = 0, dryRun = false } = options;
  return explainFailure(`vacuum ${table.path}`, async () => {
    checkRetentionRules(options);
    // Listed before the log is read, so that each of these files was retired by a commit that we know.
    const entries = await listIfPresent(storage, table.retired);
    const doomed = new Set(entries.map(({ name }) => join(table.retired, name)).filter(isRetiredFile));
    const latest = dryRun ? await table.latest() : await table.settle();
    if (!latest) throw tableNotFound(table);
    const { kept, expired } = await judgeRetirements(table, latest, { keep, graceMs });
    for (const { version } of kept) {
      for (const { id } of filesRetiredBy(await readRecord(table, version)))
        doomed.delete(table.retiredFile(id));
    }
    for (const { version } of expired) {
      for (const { id } of filesRetiredBy(await readRecord(table, version)))
        doomed.add(table.retiredFile(id));
    }
    const found = (await atOnce(table, doomed, (path) => storage.stat(path))).filter((status) => !!status);
    throwIfAborted(options.signal);
    if (!dryRun) {
      await atOnce(table, doomed, (path) => storage.delete(path));
      await atOnce(table, expired, (retirement) => forgetRetirement(table, latest.uuid, retirement));
      await table.clearDeadJobs();
    }
    return { numFiles: found.length, numBytes: found.reduce((sum, { size }) => sum + size, 0) };
  });
}

function isRetiredFile(path: string): boolean {
  return path.endsWith('.retired');
}
