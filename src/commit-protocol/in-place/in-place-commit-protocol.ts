import { throwIfAborted } from '../../errors.js';
import { explainFailure } from '../../storage/system-error.js';
import type { FileCommitProtocol, JobPlan } from '../file-commit-protocol.js';
import { JobLife } from '../job-life.js';
import { inLine } from '../lines.js';
import { clearAndGiveWay } from '../right-of-way.js';
import type { TableVersion } from '../table-state.js';
import { commit, type EntryLog } from './commit.js';
import type { StoreJob } from './commit-store.js';

/**
 * The commit protocol of table formats whose readers follow a log, and so pass over any file that it does not name.
 * A job's files are put in place and made durable first, and the commit then creates one entry of the log if its
 * name is free. Nothing is left to do afterwards. One instance serves one job.
 */
export function inPlaceCommitProtocol<Head extends TableVersion>(
  log: EntryLog<Head>,
  job: StoreJob,
  plan: JobPlan,
): FileCommitProtocol {
  const { jobId } = job;
  const life = new JobLife(jobId, {
    async open() {
      throwIfAborted(plan.signal);
      await explainFailure(`read ${log.path}`, () => log.admit());
      const clearing = clearAndGiveWay(job.host, () => log.clearDeadJobs(), plan.signal);
      if (!job.isRemote) await clearing;
      await job.open().finally(() => clearing);
    },
    prepare: (files) => job.prepare(files),
    commit: (changes) =>
      inLine('commits', { host: job.host, path: log.path }, plan.signal, () =>
        commit(log, job, { jobId, plan, ...changes }),
      ),
    release: () => job.release(),
    discard: () => explainFailure(`clean up in ${log.path}`, () => job.discard()),
    explain: (error) => job.explain(error),
  });
  return {
    jobId,
    filesAtOnce: job.filesAtOnce,
    newSharedScratch: job.newSharedScratch?.bind(job),
    recipe: () => job.recipe?.(),
    setupJob: () => life.setup(),
    newJobScratchPath: () => job.newJobScratchPath(),
    setupTask: (attempt) => job.setupTask(attempt),
    newTaskTempFile: (attempt, path) => job.newTaskTempFile(attempt, path),
    newTaskScratchPath: (attempt) => job.newTaskScratchPath(attempt),
    commitTask: (attempt) => job.commitTask(attempt),
    abortTask: (attempt) => job.abortTask(attempt),
    onTaskCommit: () => {},
    deleteWithJob: (deletion) => void life.deletions.push(deletion),
    prepareJob: (messages) => life.prepare(messages),
    commitJob: (messages, summary) => life.commit(messages, summary),
    abortJob: () => life.abort(),
  };
}
