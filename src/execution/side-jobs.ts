import type { Scan } from '../connector/read.js';
import type { BatchWrite } from '../connector/write.js';
import { type JobOptions, type JobResult, runJob } from './run-job.js';

/** Runs jobs that serve another one. They share its workers, and their rows do not count as its progress. */
export function sideJobs(main: JobOptions): (scan: Scan, write: BatchWrite) => Promise<JobResult> {
  const { executor, maxAttempts, speculation, signal } = main;
  return (scan, write) => runJob(scan, write, { executor, maxAttempts, speculation, signal });
}
