import type { Table } from '../../connector/table.js';
import type { JobRunner } from '../../connector/write.js';
import { bestEffort } from '../../errors.js';
import { Executor } from '../../execution/executor.js';
import { type JobOptions, sideJobs } from '../../execution/run-job.js';
import { clearScratch, type Scratch } from '../../execution/shuffle/scratch.js';
import { temporaryDirectory } from '../../storage/local/disk-storage.js';
import { FileTable } from '../../table/file-table.js';
import { toMetadata } from '../../table-formats/table-layout.js';

/** Where a merge's rows wait on disk, and a way to run jobs on workers that can reach that place. */
export interface ScratchLoan {
  readonly scratch: Scratch;
  readonly runJob: JobRunner;
}

/** The options of a change's jobs. Scratch space that it borrows is its own until it has committed or failed. */
export interface ChangeJob extends JobOptions {
  borrowScratch(): Promise<ScratchLoan>;
}

/**
 * Runs a change, and clears any scratch space that it borrowed. A source is spilled before the change's write can
 * be built, so a table of files lends the staging of a second job, which never commits. That way recovery clears
 * what a killed merge leaves. `table` is undefined if nothing may be written there, as in a dry run.
 */
export async function withScratch<T>(
  table: Table | undefined,
  job: JobOptions,
  change: (job: ChangeJob) => Promise<T>,
): Promise<T> {
  const cleanUps: (() => Promise<void>)[] = [];
  async function borrowScratch(): Promise<ScratchLoan> {
    if (!(table instanceof FileTable) || table.foreign) {
      const scratch = temporaryDirectory();
      cleanUps.push(() => clearScratch(scratch));
      const executor = job.executor.isLocal
        ? job.executor
        : new Executor({ workers: 1, memory: job.executor.memoryPerTask(job.executor.workers) });
      return { scratch, runJob: sideJobs({ ...job, executor }) };
    }
    const metadata = table.head ? undefined : toMetadata(table.layout);
    const protocol = table.log.newProtocol({
      operation: 'merge',
      base: table.head,
      metadata,
      signal: job.signal,
    });
    await protocol.setupJob();
    cleanUps.push(() => protocol.abortJob());
    const shared = job.executor.isLocal ? undefined : protocol.newSharedScratch?.();
    const scratch = shared ?? { storage: table.log.scratch, directory: protocol.newJobScratchPath() };
    return { scratch, runJob: sideJobs(job) };
  }
  try {
    return await change({ ...job, borrowScratch });
  } finally {
    for (const cleanUp of cleanUps) await bestEffort(cleanUp);
  }
}
