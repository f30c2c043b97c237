import { byteSize, type ColumnBatch, wordsOf } from '../../data/batches/batch.js';
import { concatBatches, concatBytes } from '../../data/batches/concat.js';
import { takeBatch } from '../../data/batches/select-rows.js';
import { Arena } from './arena.js';
import { PartitionRuns } from './partition-runs.js';
import type { SpillBlock, SpillReader, SpillWriter } from './spill-file.js';

/** Batches are joined until a run has about this many rows for each partition, since tiny slices are slow. */
const ROWS_PER_SLICE = 32;

/**
 * Sorts rows by the number of their partition, keeping their order within each, and spills to a
 * scratch file when they outgrow its memory. Partitions are dense numbers, so it compares nothing.
 */
export class PartitionSorter {
  #unsorted: { readonly rows: ColumnBatch; readonly ids: Int32Array }[] = [];
  #unsortedRows = 0;
  #unsortedBytes = 0;
  readonly #runs = new PartitionRuns();
  /** Holds the batch that is being given out or spilled. */
  readonly #batch = new Arena();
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
    if (rows.numRows === 0) return;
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
    if (this.#runs.bytes >= this.memory * 0.75) await this.#spill();
  }

  /** Ends the adding, and gives each partition's blocks in the file. */
  async spillAll(): Promise<readonly (readonly SpillBlock[])[]> {
    this.#sort();
    await this.#spill();
    return this.#spilled;
  }

  /**
   * In place of `spillAll`: a partition's rows, those in the file first. With `reuse`, a batch lasts only until
   * the next is taken.
   */
  async *rowsOf(id: number, reader: SpillReader, reuse: boolean): AsyncGenerator<ColumnBatch> {
    this.#sort();
    const arena = reuse ? this.#batch : undefined;
    if (this.#spilled[id]) yield* reader.read(this.#spilled[id], undefined, arena);
    yield* this.#runs.rowsOf(id, arena);
  }

  #sort(): void {
    if (this.#unsorted.length === 0) return;
    const parts = this.#unsorted;
    const ids = parts.length === 1 ? parts[0].ids : wordsOf(concatBytes(parts.map((part) => part.ids)));
    this.#runs.add(concatBatches(parts.map((part) => part.rows)), { ids, count: this.#numPartitions });
    this.#unsorted = [];
    this.#unsortedRows = this.#unsortedBytes = 0;
  }

  async #spill(): Promise<void> {
    for (let id = 0; id < this.#numPartitions; id++) {
      this.#spilled[id] ??= [];
      for (const rows of this.#runs.rowsOf(id, this.#batch))
        this.#spilled[id].push(await this.file.append(rows));
    }
    this.#runs.clear();
  }
}
