import { byteSize, type ColumnBatch } from '../../data/batches/batch.js';
import { concatBatches } from '../../data/batches/concat.js';
import { sliceBatch, takeBatch } from '../../data/batches/select-rows.js';
import { countingSort } from '../../data/sort/counting-sort.js';
import type { SpillBlock, SpillReader, SpillWriter } from './spill-file.js';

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

  /** The caller reads and removes the file. */
  constructor(
    private readonly file: SpillWriter,
    private readonly memory: number,
  ) {}

  /** `ids` has a number below `numPartitions` for each row. The rows are copied. */
  async add(rows: ColumnBatch, ids: Int32Array, numPartitions: number): Promise<void> {
    this.#numPartitions = numPartitions;
    this.#unsortedRows += rows.numRows;
    this.#unsortedBytes += byteSize(rows) + ids.byteLength;
    const enough =
      this.#unsortedRows >= ROWS_PER_SLICE * numPartitions || this.#unsortedBytes >= this.memory / 8;
    this.#unsorted.push({
      rows: enough
        ? rows
        : takeBatch(
            rows,
            ids.map((_, row) => row),
          ),
      ids,
    });
    if (enough) this.#sort();
    if (this.#runBytes >= this.memory * 0.75) await this.#spill();
  }

  /** Ends the adding, and gives each partition's blocks in the file. */
  async spillAll(): Promise<readonly (readonly SpillBlock[])[]> {
    this.#sort();
    await this.#spill();
    return this.#spilled;
  }

  /** In place of `spillAll`: a partition's rows, those in the file first. */
  async *rowsOf(id: number, reader: SpillReader): AsyncGenerator<ColumnBatch> {
    this.#sort();
    yield* reader.read(this.#spilled[id] ?? []);
    yield* this.#heldRowsOf(id);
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
    for (let id = 0; id < this.#numPartitions; id++) {
      this.#spilled[id] ??= [];
      for (const rows of this.#heldRowsOf(id)) this.#spilled[id].push(await this.file.append(rows));
    }
    this.#runs = [];
    this.#runBytes = 0;
  }

  /** Joins small slices into batches of the usual size. */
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
