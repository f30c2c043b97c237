import type { TaskCommitMessage } from '../../commit-protocol/file-commit-protocol.js';
import { type DataFile, totalsOf } from '../../commit-protocol/table-state.js';
import type { CommitReceipt } from '../../connector/write.js';
import { bindCondition } from '../../data/condition/bind-condition.js';
import { columnsOf } from '../../data/condition/bound-condition.js';
import type { Condition } from '../../data/condition/condition.js';
import { mayMatch } from '../../data/condition/match-statistics.js';
import { Options } from '../../data/options.js';
import { quoteName } from '../../data/schema/types.js';
import { LakesinkError, wrapError } from '../../errors.js';
import { runJob } from '../../execution/run-job.js';
import { scanFiles } from '../../table/file-scan.js';
import { FileTable } from '../../table/file-table.js';
import { fileStatistics, parseLayout, type TableLayout } from '../../table-formats/table-layout.js';
import type { FileChange, TableLog } from '../../table-formats/table-log.js';
import { FileBatchWrite, type FileJob } from '../../writers/file-batch-write.js';
import { describeWrite } from '../../writers/file-write.js';
import type { WriteDescription } from '../../writers/write-description.js';
import type { RunOptions } from '../run-options.js';
import { withJobOptions } from '../run-options.js';
import { losingToCleanUps } from '../target.js';

/** Below this, starting threads costs more than they save. */
const LEAST_BYTES_FOR_THREADS = 4 << 20;

/** Rewrites each run of small files as fewer, in one commit that changes no row. `choose` may pick parts of a run. */
export async function compact(
  log: TableLog,
  targetFileSize: number,
  where: Condition | undefined,
  options: RunOptions,
  choose: (run: SmallFiles) => (readonly DataFile[])[] = ({ files }) => [files],
): Promise<FileChange & { readonly skipped: boolean }> {
  if (!options.dryRun) await log.catchUp?.();
  const base = await log.snapshot();
  const layout = parseLayout(base.metadata);
  const { rules } = log.planWrite(base.metadata, 'compact');
  const runs = planCompaction(layout, base.files, targetFileSize, where, choose);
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
      rules,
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

/** Files that follow each other in one partition and bucket, for one task to merge. */
export interface FileRun {
  readonly files: readonly DataFile[];
  /** The run is long, and another task has the files that come next. */
  readonly goesOn: boolean;
}

/** Small files that follow each other in one partition and bucket. */
export interface SmallFiles {
  readonly files: readonly DataFile[];
  /** No large file comes after them, so later writes may add to the run. */
  readonly isLast: boolean;
}

const BUCKET = /-[0-9a-f-]{36}_(\d+)\.c\d+[^/]*$/;
/** A long run is split among tasks. Each task ends with a file that is not full, so the pieces are kept large. */
const LEAST_PIECE_BYTES = 128 << 20;

/**
 * Finds the files to merge: those below half the target size that have such a neighbour. Files on either
 * side of a large one stay apart, or rows would change places.
 */
function planCompaction(
  layout: TableLayout,
  files: readonly DataFile[],
  targetSize: number,
  where: Condition | undefined,
  choose: (run: SmallFiles) => (readonly DataFile[])[],
): FileRun[] {
  const runs: DataFile[][] = [];
  const open = new Map<string, DataFile[]>();
  for (const file of files) {
    const bucket = layout.partitioning.bucket && BUCKET.exec(file.path)?.[1];
    const key = JSON.stringify([file.partitionValues, bucket]);
    // In a table with buckets, another tool's file holds rows of any of them.
    const mixed = layout.partitioning.bucket && bucket === undefined;
    if (mixed || Math.max(file.size, file.filledTo ?? 0) >= targetSize / 2) {
      open.delete(key);
    } else if (!open.get(key)?.push(file)) {
      const run = [file];
      open.set(key, run);
      runs.push(run);
    }
  }
  const isChosen = chooser(layout, where);
  const last = new Set(open.values());
  return runs
    .flatMap((run) => choose({ files: run, isLast: last.has(run) }))
    .filter((run) => run.length > 1 && run.some(isChosen))
    .flatMap((run) => inPieces(run, Math.max(2 * targetSize, LEAST_PIECE_BYTES)));
}

function chooser(layout: TableLayout, where: Condition | undefined): (file: DataFile) => boolean {
  if (!where) return () => true;
  const condition = bindCondition(where, layout.schema);
  const allowed = layout.partitioning.levels.map(({ column }) => layout.schema.fields[column].name);
  const other = columnsOf(condition).find((name) => !allowed.includes(name));
  if (other === undefined) return (file) => mayMatch(condition, fileStatistics(layout, file));
  const advice =
    allowed.length > 0
      ? `Use only ${allowed.map(quoteName).join(', ')}.`
      : 'This table has none: leave it out.';
  throw new LakesinkError(
    'INVALID_ARGUMENT',
    `The condition of a compaction chooses partitions, and ${quoteName(other)} is not a partition column. ${advice}`,
  );
}

function inPieces(run: readonly DataFile[], pieceBytes: number): FileRun[] {
  const pieces: FileRun[] = [];
  let [start, bytes] = [0, 0];
  for (const [index, file] of run.entries()) {
    bytes += file.size;
    if (bytes < pieceBytes || index + 2 >= run.length) continue;
    pieces.push({ files: run.slice(start, index + 1), goesOn: true });
    [start, bytes] = [index + 1, 0];
  }
  return [...pieces, { files: run.slice(start), goesOn: false }];
}
