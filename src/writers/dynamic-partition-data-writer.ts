import type { ColumnBatch } from '../data/batches/batch.js';
import { sliceBatch, takeBatch } from '../data/batches/select-rows.js';
import { countingSort } from '../data/sort/counting-sort.js';
import { PartitionSorter } from '../execution/sort/partition-sorter.js';
import { SpillReader, SpillWriter } from '../execution/sort/spill-file.js';
import { FileDataWriter } from './file-data-writer.js';
import { type Partition, Partitioner } from './partitioner.js';
import type { Partitioning } from './partitioning.js';

/** Writes rows that come sorted by partition, with one file open. A partition that comes again gets another. */
export class DynamicPartitionDataSingleWriter extends FileDataWriter {
  readonly #partitioner = new Partitioner(
    this.context.description.partitioning,
    this.context.description.rules,
  );
  #current?: Partition;

  protected async route(batch: ColumnBatch): Promise<void> {
    const ids = this.#partitioner.assign(batch);
    const rows = dataOf(batch, this.context.description.partitioning);
    for (let from = 0, to = 0; from < ids.length; from = to) {
      while (to < ids.length && ids[to] === ids[from]) to++;
      const partition = this.#partitioner.partitions[ids[from]];
      if (this.#current && this.#current !== partition) await this.output.finish(this.#current);
      this.#current = partition;
      await this.output.write(partition, sliceBatch(rows, from, to), this.context.memory / 2);
    }
  }

  protected async drain(): Promise<void> {}
}

/**
 * Writes rows that come in any order of partitions. It keeps a file open for each while they are few.
 * Once they are many, it sorts the remaining rows by partition, and writes them at the end. Either
 * way, a partition's rows stay in order and share a file.
 */
export class DynamicPartitionDataConcurrentWriter extends FileDataWriter {
  readonly #partitioner = new Partitioner(
    this.context.description.partitioning,
    this.context.description.rules,
  );
  #fallback?: { readonly sorter: PartitionSorter; readonly spill: SpillWriter };

  protected async route(batch: ColumnBatch): Promise<void> {
    const { description, memory } = this.context;
    const ids = this.#partitioner.assign(batch);
    const rows = dataOf(batch, description.partitioning);
    const { partitions } = this.#partitioner;
    if (partitions.length > description.maxConcurrentOutputFileWriters)
      return this.#sorter().add(rows, ids, partitions.length);

    const share = memory / 2 / description.maxConcurrentOutputFileWriters;
    const { order, starts } = countingSort({ ids, count: partitions.length });
    for (const [id, partition] of partitions.entries()) {
      const own = order.subarray(starts[id], starts[id + 1]);
      if (own.length > 0)
        await this.output.write(partition, own.length === rows.numRows ? rows : takeBatch(rows, own), share);
    }
  }

  protected async drain(): Promise<void> {
    if (!this.#fallback) return;
    const { sorter, spill } = this.#fallback;
    const { scratch, description, memory } = this.context;
    const reader = await SpillReader.open(scratch, await spill.end(), description.partitioning.dataSchema);
    try {
      for (const [id, partition] of this.#partitioner.partitions.entries()) {
        for await (const rows of sorter.rowsOf(id, reader, this.copiesBatches))
          await this.output.write(partition, rows, memory / 4);
        await this.output.finish(partition);
      }
    } finally {
      await reader.close();
    }
    this.#fallback = undefined;
    await spill.remove();
  }

  override async abort(): Promise<void> {
    try {
      await this.#fallback?.spill.remove();
    } finally {
      await super.abort();
    }
  }

  #sorter(): PartitionSorter {
    if (!this.#fallback) {
      const { scratch, protocol, attempt, memory } = this.context;
      const spill = new SpillWriter(scratch, protocol.newTaskScratchPath(attempt));
      this.#fallback = { spill, sorter: new PartitionSorter(spill, memory / 2) };
    }
    return this.#fallback.sorter;
  }
}

/** The batch without the columns whose values are in the path. */
function dataOf({ numRows, columns }: ColumnBatch, { dataSchema, dataColumns }: Partitioning): ColumnBatch {
  return { schema: dataSchema, numRows, columns: dataColumns.map((index) => columns[index]) };
}
