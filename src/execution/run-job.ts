import type { CustomTaskMetric } from '../connector/metrics.js';
import type { Scan } from '../connector/read.js';
import type { BatchWrite, CommitReceipt, WriterCommitMessage, WriteSummary } from '../connector/write.js';
import { bestEffort, throwIfAborted } from '../errors.js';
import type { Executor } from './executor.js';
import { totalSize } from './executor.js';
import { type Progress, ProgressMeter } from './progress.js';
import { TaskSet } from './task-set.js';

export const DEFAULT_MAX_ATTEMPTS = 4;

export interface JobOptions {
  readonly executor: Executor;
  /** How often a task may fail before the job does. */
  readonly maxAttempts?: number;
  readonly speculation?: boolean;
  /** The scan's partitions, of which there is at least one, are the tasks: none is packed with another. */
  readonly divided?: boolean;
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: Progress) => void;
  /** Called once the write has its factory, before the first task starts. */
  readonly onTasks?: () => void;
  /** Makes the summary for `BatchWrite.commit` from the tasks' metrics. */
  readonly summarize?: (metrics: readonly CustomTaskMetric[]) => WriteSummary;
}

export interface JobResult {
  readonly numRows: number;
  /** Those of each partition's winning attempt. */
  readonly metrics: readonly CustomTaskMetric[];
  readonly receipt: CommitReceipt;
}

/** Writes a scan's rows through a BatchWrite, in two phases. Tasks are retried; the job never is. */
export async function runJob(scan: Scan, write: BatchWrite, options: JobOptions): Promise<JobResult> {
  const { executor, signal } = options;
  const partitions = await scan.planInputPartitions();
  const inputs = options.divided ? partitions.map((partition) => [partition]) : executor.divide(partitions);
  const shared = {
    schema: scan.readSchema(),
    readerFactory: scan.createReaderFactory(),
    useCommitCoordinator: write.useCommitCoordinator?.() ?? true,
  };
  const replayable = scan.replayable?.() ?? true;
  throwIfAborted(signal);
  const writerFactory = await write.createBatchWriterFactory({
    numPartitions: inputs.length,
    memoryPerTask: executor.memoryPerTask(inputs.length),
  });

  options.onTasks?.();

  const messages: WriterCommitMessage[] = inputs.map(() => null);
  const metrics: (readonly CustomTaskMetric[])[] = [];
  const meter = new ProgressMeter(inputs.length, totalSize(partitions), options.onProgress);
  try {
    const tasks = inputs.map((group, partitionId) => ({
      ...shared,
      writerFactory,
      partitionId,
      inputs: group,
    }));
    await new TaskSet(tasks, {
      scheduler: executor.schedulerFor(tasks.length, [shared.readerFactory, writerFactory]),
      maxAttempts: replayable ? (options.maxAttempts ?? DEFAULT_MAX_ATTEMPTS) : 1,
      speculation: replayable && options.speculation === true,
      signal,
      onProgress: (partitionId, progress) => meter.advance(partitionId, progress),
      async onCommitted(partitionId, result) {
        messages[partitionId] = result.message;
        metrics[partitionId] = result.metrics;
        await write.onDataWriterCommit?.(result.message);
        meter.finish(partitionId, {
          numRows: result.numRows,
          bytesRead: totalSize(inputs[partitionId]) ?? 0,
        });
      },
    }).run();
    await meter.settle();
    throwIfAborted(signal);
    const receipt = await write.commit(messages, options.summarize?.(metrics.flat()));
    return { numRows: meter.numRows, metrics: metrics.flat(), receipt: receipt ?? {} };
  } catch (error) {
    await bestEffort(() => write.abort(messages));
    throw error;
  }
}

/** Runs jobs that serve another one. They share its workers, and their rows do not count as its progress. */
export function sideJobs(main: JobOptions): (scan: Scan, write: BatchWrite) => Promise<JobResult> {
  const { executor, maxAttempts, speculation, signal } = main;
  return (scan, write) => runJob(scan, write, { executor, maxAttempts, speculation, signal });
}
