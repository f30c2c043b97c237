import { byteSize, type ColumnBatch } from '../data/batch.js';
import { concatBatches } from '../data/concat.js';
import { sliceBatch, takeBatch } from '../data/select-rows.js';
import { type SpillBlock, SpillReader, SpillWriter } from '../execution/spill-file.js';
import { countingSort } from './group-rows.js';
import type { TaskContext } from './task-output.js';

/** Rows in order of partition. Partition `id` has rows `starts[id]` up to `starts[id + 1]`. */
interface Run {
  readonly rows: ColumnBatch;
  readonly starts: Int32Array;
}

/** Batches are joined until a run has about this many rows for each partition, since tiny slices are slow. */
const ROWS_PER_SLICE = 100;

/**
 * Sorts rows by the number of their partition, keeping their order within each, and spills to a
 * scratch file when they outgrow its memory. Partitions are dense numbers, so it compares nothing.
 */
export class PartitionSorter {
  #unsorted: { readonly rows: ColumnBatch; readonly ids: Int32Array }[] = [];
  #unsortedRows = 0;
  #unsortedBytes = 0;
  #runs: Run[] = [];
  #runBytes = 0;
  #numPartitions = 0;
  /** By partition. */
  readonly #spilled: SpillBlock[][] = [];
  #writer?: SpillWriter;
  #reader?: SpillReader;

  constructor(
    private readonly context: TaskContext,
    private readonly memory: number,
  ) {}

  /** `ids` has a number below `numPartitions` for each row. */
  async add(rows: ColumnBatch, ids: Int32Array, numPartitions: number): Promise<void> {
    this.#numPartitions = numPartitions;
    this.#unsorted.push({ rows, ids });
    this.#unsortedRows += rows.numRows;
    this.#unsortedBytes += byteSize(rows) + ids.byteLength;
    if (this.#unsortedRows >= ROWS_PER_SLICE * numPartitions || this.#unsortedBytes >= this.memory / 8)
      this.#sort();
    if (this.#runBytes >= this.memory * 0.75) await this.#spill();
  }

  /** Ends the adding. */
  async seal(): Promise<void> {
    this.#sort();
    if (!this.#writer) return;
    await this.#writer.close();
    const { fileSystem, description } = this.context;
    this.#reader = await SpillReader.open(fileSystem, this.#writer.path, description.partitioning.dataSchema);
  }

  async *rowsOf(id: number): AsyncGenerator<ColumnBatch> {
    if (this.#reader) yield* this.#reader.read(this.#spilled[id] ?? []);
    yield* this.#heldRowsOf(id);
  }

  /** Removes the scratch file. It may be called twice. */
  async close(): Promise<void> {
    const [reader, writer] = [this.#reader, this.#writer];
    this.#reader = this.#writer = undefined;
    this.#runs = [];
    try {
      await reader?.close();
    } finally {
      await writer?.remove();
    }
  }

  #sort(): void {
    if (this.#unsorted.length === 0) return;
    const ids = new Int32Array(this.#unsortedRows);
    let at = 0;
    for (const part of this.#unsorted) {
      ids.set(part.ids, at);
      at += part.ids.length;
    }
    const { order, starts } = countingSort({ ids, count: this.#numPartitions });
    const rows = takeBatch(concatBatches(this.#unsorted.map((part) => part.rows)), order);
    this.#runs.push({ rows, starts });
    this.#runBytes += byteSize(rows) + starts.byteLength;
    this.#unsorted = [];
    this.#unsortedRows = this.#unsortedBytes = 0;
  }

  async #spill(): Promise<void> {
    const { fileSystem, protocol, attempt } = this.context;
    this.#writer ??= await SpillWriter.create(fileSystem, protocol.newTaskScratchPath(attempt));
    for (let id = 0; id < this.#numPartitions; id++) {
      this.#spilled[id] ??= [];
      for (const rows of this.#heldRowsOf(id)) this.#spilled[id].push(await this.#writer.append(rows));
    }
    this.#runs = [];
    this.#runBytes = 0;
  }

  /** Small slices are joined, as far as makes a batch of a usual size. */
  *#heldRowsOf(id: number): Generator<ColumnBatch> {
    let slices: ColumnBatch[] = [];
    let size = 0;
    for (const { rows, starts } of this.#runs) {
      if (id + 1 >= starts.length || starts[id] === starts[id + 1]) continue;
      const slice = sliceBatch(rows, starts[id], starts[id + 1]);
      slices.push(slice);
      size += byteSize(slice);
      if (size < 1 << 20) continue;
      yield concatBatches(slices);
      [slices, size] = [[], 0];
    }
    if (slices.length > 0) yield concatBatches(slices);
  }
}
