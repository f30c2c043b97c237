import { listIfPresent, removeIfEmpty, removeTree } from '../../storage/directories.js';
import { explainFailure, tolerate } from '../../storage/system-error.js';
import { touch } from '../../storage/whole-files.js';
import { latestRecord } from '../records/log.js';
import { fence } from '../staging/gate.js';
import { removeEmptyLog } from '../staging/job-directory.js';
import { clearEachDeadJob } from '../staging/lease.js';
import type { TableDirectory } from '../table-directory.js';
import { tableNotFound } from '../table-state.js';
import { isUnfinished, promote, settle } from './promotion.js';

/** What `recover` found and did. */
export interface RecoveryResult {
  /** The table's version; 0 if its first write never committed. */
  readonly version: number;
  /** Whether that version's promotion was unfinished. */
  readonly finishedCommit: boolean;
  /** Dead jobs whose staging was removed. */
  readonly numClearedJobs: number;
  /** Jobs that seem to be running, and were left alone. */
  readonly numLiveJobs: number;
}

/** Finishes a dead writer's commit and clears dead jobs' staging. It can be repeated, and harms no live job. */
export function recover(table: TableDirectory): Promise<RecoveryResult> {
  const { fileSystem } = table;
  return explainFailure(`recover ${table.path}`, async () => {
    const before = await latestRecord(table);
    if (!before && !(await mayBeBegun(table))) throw tableNotFound(table);
    const finishedCommit = before !== undefined && (await isUnfinished(table, before));
    if (finishedCommit) await promote(table, before, 'refuse');
    const jobs = await clearDeadJobs(table);
    const latest = await settle(table, before?.version);
    if (latest) await touch(fileSystem, table.successMarker);
    else await removeEmptyLog(table);
    return { version: latest?.version ?? 0, finishedCommit, ...jobs };
  });
}

/** Removes the staging of jobs whose owner seems dead. A wrong guess fails that job, and no more. */
export function clearDeadJobs(
  table: TableDirectory,
): Promise<Pick<RecoveryResult, 'numClearedJobs' | 'numLiveJobs'>> {
  return clearEachDeadJob(table, (jobId) => clearJob(table, jobId));
}

/** A first write that was killed leaves its staging, an empty log, or just an empty directory. */
export async function mayBeBegun(table: TableDirectory): Promise<boolean> {
  const entries = await tolerate(table.fileSystem.list(table.path), 'ENOENT', 'ENOTDIR');
  const isOurs = ({ name }: { name: string }): boolean =>
    [table.staging, table.internal].includes(table.resolve(name));
  return entries !== undefined && (entries.length === 0 || entries.some(isOurs));
}

/** Makes sure that a job cannot commit, finishes its commit if it did, and removes its staging. */
export async function clearJob(table: TableDirectory, jobId: string): Promise<void> {
  const { fileSystem } = table;
  const directory = table.job(jobId);
  if ((await listIfPresent(fileSystem, directory)).length === 0) {
    // The job has no gate to remove yet. If it makes one meanwhile, this rmdir fails and the job goes on.
    await settle(table);
    await removeIfEmpty(fileSystem, directory);
  } else if (await fence(table, jobId)) {
    await settle(table); // It may have committed just before the fence, and then its files are the table's.
    await removeTree(fileSystem, directory);
  }
}
