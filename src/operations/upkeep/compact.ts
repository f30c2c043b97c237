import type { TaskCommitMessage } from '../../commit-protocol/file-commit-protocol.js';
import { type DataFile, totalsOf } from '../../commit-protocol/table-state.js';
import type { CommitReceipt } from '../../connector/write.js';
import type { Condition } from '../../data/condition/condition.js';
import { Options } from '../../data/options.js';
import { wrapError } from '../../errors.js';
import { runJob } from '../../execution/run-job.js';
import { scanFiles } from '../../table/file-scan.js';
import { FileTable } from '../../table/file-table.js';
import { parseLayout } from '../../table-formats/table-layout.js';
import type { FileChange, TableLog } from '../../table-formats/table-log.js';
import { FileBatchWrite, type FileJob } from '../../writers/file-batch-write.js';
import { describeWrite } from '../../writers/file-write.js';
import type { WriteDescription } from '../../writers/write-description.js';
import type { RunOptions } from '../run-options.js';
import { withJobOptions } from '../run-options.js';
import { losingToCleanUps } from '../target.js';
import type { FileRun } from './plan-compaction.js';
import { planCompaction } from './plan-compaction.js';

/** Below this, starting threads costs more than they save. */
const LEAST_BYTES_FOR_THREADS = 4 << 20;

/** Rewrites each run of small files as fewer, in one commit that changes no row. */
export async function compact(
  log: TableLog,
  targetFileSize: number,
  where: Condition | undefined,
  options: RunOptions,
): Promise<FileChange & { readonly skipped: boolean }> {
  const base = await log.snapshot();
  const layout = parseLayout(base.metadata);
  const runs = planCompaction(layout, base.files, targetFileSize, where);
  const files = runs.flatMap((run) => run.files);
  const removed = totalsOf(files);
  const partitions = runs.map((run) => ({ files: run.files, sizeInBytes: totalsOf(run.files).numBytes }));
  if (options.dryRun || runs.length === 0) {
    const numFiles = partitions.reduce(
      (sum, { sizeInBytes }) => sum + Math.ceil(sizeInBytes / targetFileSize),
      0,
    );
    return { version: base.version, skipped: true, added: { ...removed, numFiles }, removed };
  }

  try {
    const description = await describeWrite({
      schema: layout.schema,
      transforms: layout.partitioning.transforms,
      format: layout.format,
      options: new Options(layout.options, { targetFileSize, maxConcurrentOutputFileWriters: 1 }),
    });
    const write = new CompactionWrite(runs, description, {
      scratch: log.scratch,
      protocol: log.newProtocol({ operation: 'compact', base, dataChange: false, signal: options.signal }),
      replaces: () => ({ files }),
      staged: false,
    });
    const scan = scanFiles(log, partitions, { layout, columns: layout.schema });
    const workers = options.workers ?? (removed.numBytes < LEAST_BYTES_FOR_THREADS ? 1 : undefined);
    // Each run is a task of its own, so that each message's files are those of one run.
    const { receipt } = await losingToCleanUps(new FileTable(log, layout, base), () =>
      withJobOptions({ ...options, workers }, (job) => runJob(scan, write, { ...job, divided: true })),
    );
    return { version: receipt.version ?? 0, skipped: false, added: totalsOf(write.added), removed };
  } catch (error) {
    throw wrapError(error, 'WRITE_FAILED', `The compaction of ${log.path} failed`);
  }
}

/** Gives each new file the place of the files that it came from, so that a scan's rows keep their order. */
class CompactionWrite extends FileBatchWrite {
  added: readonly Omit<DataFile, 'id'>[] = [];
  readonly #targetSize: number;

  constructor(
    private readonly runs: readonly FileRun[],
    description: WriteDescription,
    job: FileJob,
  ) {
    super(description, job);
    this.#targetSize = description.targetFileSize;
  }

  override commit(messages: readonly TaskCommitMessage[]): Promise<CommitReceipt | undefined> {
    const placed = messages.map((message, task) => {
      const { files: sources, goesOn } = this.runs[task];
      // Files are named by a counter, and a longer name has a higher count.
      const inOrder = message.files.toSorted(
        (a, b) => a.path.length - b.path.length || (a.path < b.path ? -1 : 1),
      );
      const files = inOrder.map((file, index) => ({
        ...file,
        inPlaceOf: sources[0].id,
        filledTo: goesOn || index < inOrder.length - 1 ? this.#targetSize : undefined,
      }));
      return { ...message, files };
    });
    this.added = placed.flatMap(({ files }) => files);
    return super.commit(placed);
  }
}
