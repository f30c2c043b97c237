import { listIfPresent, removeIfEmpty, removeTree } from '../../storage/directories.js';
import { isObjectUrl } from '../../storage/paths.js';
import { explainFailure, tolerate } from '../../storage/system-error.js';
import type { HiveTable } from '../records/hive-table.js';
import type { ClearedJobs } from '../right-of-way.js';
import { fence } from '../staging/gate.js';
import { clearEachDeadJob } from '../staging/lease.js';
import type { TableDirectory, TablePlace } from '../table-directory.js';
import { tableNotFound } from '../table-state.js';
import { settle } from './promotion.js';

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
export function recover(table: HiveTable): Promise<RecoveryResult> {
  return explainFailure(`recover ${table.path}`, async () => {
    const before = await table.latest();
    if (!before && !(await mayBeBegun(table))) throw tableNotFound(table);
    const finishedCommit = before !== undefined && (await table.isUnfinished(before));
    if (finishedCommit) await table.settle(before.version);
    const { numClearedJobs, numLiveJobs } = await table.clearDeadJobs();
    const latest = await table.settle(before?.version);
    await table.tidy(latest !== undefined);
    return { version: latest?.version ?? 0, finishedCommit, numClearedJobs, numLiveJobs };
  });
}

/** Removes the staging of jobs whose owner seems dead. A wrong guess fails that job, and no more. */
export function clearDeadJobs(table: TableDirectory): Promise<ClearedJobs> {
  return clearEachDeadJob(table, (jobId) => clearJob(table, jobId));
}

/** A first write that was killed leaves its staging, an empty log, or just an empty directory. */
export async function mayBeBegun(table: TablePlace): Promise<boolean> {
  const entries = await tolerate(table.storage.list(table.path), 'ENOENT', 'ENOTDIR');
  const isOurs = ({ name }: { name: string }): boolean =>
    [table.staging, table.internal].includes(table.resolve(name));
  // An object store has no empty directories: it lists any unused name as empty.
  if (entries?.length === 0) return !isObjectUrl(table.path);
  return entries?.some(isOurs) ?? false;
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
