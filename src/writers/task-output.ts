import type { StagedFile, TaskAttempt, TaskCommitProtocol } from '../commit-protocol/file-commit-protocol.js';
import { foldCase } from '../commit-protocol/table-directory.js';
import { byteSize, type ColumnBatch } from '../data/batches/batch.js';
import { sliceBatch } from '../data/batches/select-rows.js';
import { nextTurn, turnIsDue } from '../data/turns.js';
import type { OutputWriter, OutputWriterFactory } from '../formats/file-format.js';
import type { Storage } from '../storage/storage.js';
import type { Partition } from './partitioner.js';
import { FileStatsTracker, TaskStatsTracker } from './stats-trackers.js';
import type { WriteDescription } from './write-description.js';

/** What the writers of one attempt work with. */
export interface TaskContext {
  readonly description: WriteDescription;
  readonly protocol: TaskCommitProtocol;
  readonly attempt: TaskAttempt;
  readonly outputs: OutputWriterFactory;
  /** For spill files. */
  readonly scratch: Storage;
  readonly memory: number;
}

interface OpenFile {
  readonly staged: StagedFile;
  readonly writer: OutputWriter;
  readonly stats: FileStatsTracker;
}

/** How many files may be on their way to the disk while the next ones are encoded. */
const MAX_FINISHING = 16;

/** The files of one attempt. It names them, starts a new one when one is full, and finishes them side by side. */
export class TaskOutput {
  readonly stats = new TaskStatsTracker();
  readonly #open = new Map<Partition, OpenFile>();
  /** Oldest first. */
  readonly #finishing: { readonly done: Promise<void>; readonly size: number }[] = [];
  readonly #counters = new Map<string, number>();

  constructor(private readonly context: TaskContext) {}

  /** Adds rows, which have only the data columns, to the partition's file. A new file may hold back `memory`. */
  async write(partition: Partition, batch: ColumnBatch, memory: number): Promise<void> {
    for (let from = 0; from < batch.numRows; ) {
      const file = this.#open.get(partition) ?? this.open(partition, memory);
      const to = Math.min(batch.numRows, from + this.#roomIn(file, batch));
      if (to === from) {
        await this.finish(partition);
        continue;
      }
      const rows = sliceBatch(batch, from, to);
      file.stats.newBatch(rows);
      await file.writer.write(rows);
      if (turnIsDue()) await nextTurn();
      from = to;
    }
  }

  /** Starts a file, which `write` otherwise does at the first row. */
  open(partition: Partition, memory: number): OpenFile {
    const { protocol, attempt, outputs, description } = this.context;
    const staged = protocol.newTaskTempFile(attempt, this.#nextPath(partition));
    const writer = outputs.newWriter(staged, { memory, sortedBy: description.sortedBy });
    const stats = new FileStatsTracker(
      description.partitioning.dataSchema,
      outputs.gathersStatistics ?? false,
    );
    const file = { staged, writer, stats };
    this.#open.set(partition, file);
    return file;
  }

  /** Ends the partition's file, if it has one open. It may still be on its way to the disk afterwards. */
  async finish(partition: Partition): Promise<void> {
    const file = this.#open.get(partition);
    if (!file) return;
    this.#open.delete(partition);
    const size = file.writer.size;
    const done = this.#finishFile(partition, file);
    done.catch(() => {}); // It is awaited below, or by `finishAll`.
    this.#finishing.push({ done, size });
    const { protocol, memory } = this.context;
    while (
      this.#finishing.length > (protocol.filesAtOnce ?? MAX_FINISHING) ||
      this.#finishingSize() > memory / 8
    ) {
      await this.#finishing.shift()?.done;
    }
  }

  /** Settles when every file is whole and synced. */
  async finishAll(): Promise<void> {
    for (const partition of this.#open.keys()) await this.finish(partition);
    while (this.#finishing.length > 0) await this.#finishing.shift()?.done;
  }

  /** Settles when nothing is writing any more. */
  async abandon(): Promise<void> {
    const open = [...this.#open.values()];
    this.#open.clear();
    await Promise.allSettled([
      ...open.map(({ writer }) => writer.abandon()),
      ...this.#finishing.splice(0).map(({ done }) => done),
    ]);
  }

  async #finishFile({ values }: Partition, { staged, writer, stats }: OpenFile): Promise<void> {
    const statistics = stats.finish(await writer.finish());
    await staged.finish({ numRows: stats.numRows, partitionValues: values, stats: statistics });
    this.stats.closeFile(staged.size);
  }

  #finishingSize(): number {
    return this.#finishing.reduce((sum, { size }) => sum + size, 0);
  }

  /** How many more rows like these the file should take before it is looked at again. An empty one takes some. */
  #roomIn({ writer, stats: { numRows } }: OpenFile, batch: ColumnBatch): number {
    const { maxRecordsPerFile, targetFileSize } = this.context.description;
    const rowsLeft = maxRecordsPerFile > 0 ? maxRecordsPerFile - numRows : Number.POSITIVE_INFINITY;
    if (numRows === 0)
      return Math.min(rowsLeft, Math.ceil((targetFileSize / 4 / (byteSize(batch) + 1)) * batch.numRows));
    const { size } = writer;
    return Math.min(
      rowsLeft,
      Math.max(0, Math.ceil(((targetFileSize - size) * numRows) / Math.max(1, size))),
    );
  }

  #nextPath({ values, directory, bucket }: Partition): string {
    const { attempt, protocol, outputs } = this.context;
    // Null and '' share a directory, and on macOS and Windows so do values that differ only in case.
    const place = `${bucket}/${foldCase(directory)}`;
    const count = this.#counters.get(place) ?? 0;
    this.#counters.set(place, count + 1);
    const stem = `part-${pad(attempt.partitionId, 5)}-${protocol.jobId}`;
    const mark = bucket !== undefined ? `_${pad(bucket, 5)}.` : values.length > 0 ? '.' : '-';
    return `${directory}${directory && '/'}${stem}${mark}c${pad(count, 3)}${outputs.extension}`;
  }
}

function pad(value: number, width: number): string {
  return String(value).padStart(width, '0');
}
