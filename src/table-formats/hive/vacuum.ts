import { filesRetiredBy } from '../../commit-protocol/records/commit-record.js';
import { latestRecord, readRecord } from '../../commit-protocol/records/log.js';
import { settle } from '../../commit-protocol/rename/promotion.js';
import { clearDeadJobs } from '../../commit-protocol/rename/recovery.js';
import {
  checkRetentionRules,
  forgetRetirement,
  judgeRetirements,
} from '../../commit-protocol/rename/retention.js';
import type { TableDirectory } from '../../commit-protocol/table-directory.js';
import { tableNotFound } from '../../commit-protocol/table-state.js';
import { throwIfAborted } from '../../errors.js';
import { listIfPresent } from '../../storage/directories.js';
import { join } from '../../storage/paths.js';
import { sideBySide } from '../../storage/side-by-side.js';
import { explainFailure, tolerate } from '../../storage/system-error.js';
import type { VacuumResult, VacuumRules } from '../table-log.js';

/** Deletes retired files that the table no longer keeps, and dead jobs' staging. Never a current file. */
export function vacuum(table: TableDirectory, options: VacuumRules = {}): Promise<VacuumResult> {
  const { fileSystem } = table;
  const { keep, graceMs = 0, dryRun = false } = options;
  return explainFailure(`vacuum ${table.path}`, async () => {
    checkRetentionRules(options);
    // Listed before the log is read, so that each of these files was retired by a commit that we know.
    const entries = await listIfPresent(fileSystem, table.retired);
    const doomed = new Set(entries.map(({ name }) => join(table.retired, name)).filter(isRetiredFile));
    const latest = dryRun ? await latestRecord(table) : await settle(table);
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
    const found = (await sideBySide(doomed, (path) => fileSystem.stat(path))).filter((status) => !!status);
    throwIfAborted(options.signal);
    if (!dryRun) {
      await sideBySide(doomed, (path) => tolerate(fileSystem.unlink(path), 'ENOENT'));
      await sideBySide(expired, (retirement) => forgetRetirement(table, latest.uuid, retirement));
      await clearDeadJobs(table);
    }
    return { numFiles: found.length, numBytes: found.reduce((sum, { size }) => sum + size, 0) };
  });
}

function isRetiredFile(path: string): boolean {
  return path.endsWith('.retired');
}
