import type { InputPartition, Scan } from '../../connector/read.js';
import type { BatchWrite } from '../../connector/write.js';
import { bestEffort, throwIfAborted } from '../../errors.js';
import { storageOf, temporaryDirectory } from '../../storage/local/disk-storage.js';
import { type JobOptions, type JobResult, runJob } from '../run-job.js';
import type { Ordering } from './keys.js';
import type { Requirements } from './requirements.js';
import type { Scratch } from './scratch.js';
import { clearScratch } from './scratch.js';

/** How much of a task's memory goes to its sort. Its writer has the rest. */
const SORT_SHARE = 0.5;

/** As `runJob`, after whatever shuffle and sort the requirements call for. No spill outlives it. */
export async function runArrangedJob(
  scan: Scan,
  write: BatchWrite,
  requirements: Requirements,
  job: JobOptions,
): Promise<JobResult> {
  const tasks = job.divided
    ? (await scan.planInputPartitions()).map((partition) => [partition])
    : job.executor.divide(await scan.planInputPartitions());
  const shuffles = needsShuffle(requirements, tasks.length);
  const sorts = requirements.ordering.keys.length > 0;
  if (!shuffles && !sorts) return runJob(scan, write, job);

  const [{ shuffle }, { sortScan }] = await Promise.all([import('./shuffle.js'), import('./sort-scan.js')]);
  throwIfAborted(job.signal);
  const lent = await requirements.scratchSpace?.();
  const near = lent ? { storage: storageOf(lent), directory: lent.directory } : temporaryDirectory();
  const scratch = job.executor.isLocal ? near : (lent?.shared ?? near);
  const spilling = new SpillingWrite(write, scratch, sorts ? 1 - SORT_SHARE : 1);
  const writeTasks = (source: Scan, inputs: InputPartition[][], options: JobOptions): Promise<JobResult> => {
    const memory = SORT_SHARE * job.executor.memoryPerTask(inputs.length);
    const rows = sorts
      ? sortScan(source, inputs, { ordering: requirements.ordering, memory }, scratch)
      : source;
    return runJob(rows, spilling, { ...options, divided: true });
  };
  try {
    if (!shuffles) return await writeTasks(scan, tasks, job);
    const { scan: shuffled, metrics, onProgress } = await shuffle(scan, requirements, scratch, job);
    const { summarize } = job;
    const result = await writeTasks(
      shuffled,
      (await shuffled.planInputPartitions()).map((partition) => [partition]),
      { ...job, onProgress, summarize: summarize && ((written) => summarize([...metrics, ...written])) },
    );
    return { ...result, metrics: [...metrics, ...result.metrics] };
  } catch (error) {
    // A write that lent its scratch space has something to undo, even if it has made no writer yet.
    if (requirements.scratchSpace) await bestEffort(() => spilling.abort([]));
    else await clearScratch(scratch);
    throw error;
  }
}

/** Calls `use` with a sorted scan, for a write that has no tasks. */
export async function withSortedScan<T>(
  scan: Scan,
  ordering: Ordering,
  { executor }: JobOptions,
  use: (sorted: Scan) => Promise<T>,
): Promise<T> {
  if (ordering.keys.length === 0) return use(scan);
  const { sortScan } = await import('./sort-scan.js');
  const scratch = temporaryDirectory();
  const memory = SORT_SHARE * executor.memoryPerTask(1);
  try {
    return await use(sortScan(scan, [await scan.planInputPartitions()], { ordering, memory }, scratch));
  } finally {
    await clearScratch(scratch);
  }
}

function needsShuffle({ routing, numPartitions, advisorySize }: Requirements, numTasks: number): boolean {
  if (advisorySize || (numPartitions ?? numTasks) !== numTasks) return true;
  return routing.kind !== 'any' && numTasks > 1;
}

/** A write that shares its tasks' memory with a sort, clears the spills before it ends, and aborts only once. */
class SpillingWrite implements BatchWrite {
  #aborted = false;

  constructor(
    private readonly write: BatchWrite,
    private readonly scratch: Scratch,
    private readonly memoryShare: number,
  ) {}

  createBatchWriterFactory: BatchWrite['createBatchWriterFactory'] = (info) =>
    this.write.createBatchWriterFactory({
      ...info,
      memoryPerTask: Math.floor(this.memoryShare * info.memoryPerTask),
    });

  useCommitCoordinator = (): boolean => this.write.useCommitCoordinator?.() ?? true;

  onDataWriterCommit: BatchWrite['onDataWriterCommit'] = (message) =>
    this.write.onDataWriterCommit?.(message);

  async commit(...given: Parameters<BatchWrite['commit']>): Promise<JobResult['receipt']> {
    await clearScratch(this.scratch);
    return (await this.write.commit(...given)) ?? {};
  }

  async abort(messages: readonly unknown[]): Promise<void> {
    if (this.#aborted) return;
    this.#aborted = true;
    await clearScratch(this.scratch);
    await this.write.abort(messages);
  }
}
