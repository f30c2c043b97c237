import type { ColumnBatch } from '../data/batch.js';
import { takeBatch } from '../data/select-rows.js';
import { FileDataWriter } from './file-data-writer.js';
import { countingSort } from './group-rows.js';
import { PartitionSorter } from './partition-sorter.js';
import { Partitioner } from './partitioner.js';

/**
 * Writes rows that come in any order of partitions. It keeps a file open for each while they are few.
 * Once they are many, it sorts the remaining rows by partition, and writes them at the end. Either
 * way, a partition's rows stay in order and share a file.
 */
export class DynamicPartitionDataConcurrentWriter extends FileDataWriter {
  readonly #partitioner = new Partitioner(this.context.description.partitioning);
  #sorter?: PartitionSorter;

  protected async route(batch: ColumnBatch): Promise<void> {
    const { description, memory } = this.context;
    const { dataSchema, dataColumns } = description.partitioning;
    const ids = this.#partitioner.assign(batch);
    const rows = {
      schema: dataSchema,
      numRows: batch.numRows,
      columns: dataColumns.map((index) => batch.columns[index]),
    };
    const { partitions } = this.#partitioner;
    if (partitions.length > description.maxConcurrentOutputFileWriters) {
      this.#sorter ??= new PartitionSorter(this.context, memory / 2);
      return this.#sorter.add(rows, ids, partitions.length);
    }

    const share = memory / 2 / description.maxConcurrentOutputFileWriters;
    const { order, starts } = countingSort({ ids, count: partitions.length });
    for (const [id, partition] of partitions.entries()) {
      const own = order.subarray(starts[id], starts[id + 1]);
      if (own.length > 0)
        await this.output.write(partition, own.length === rows.numRows ? rows : takeBatch(rows, own), share);
    }
  }

  protected async drain(): Promise<void> {
    if (!this.#sorter) return;
    await this.#sorter.seal();
    for (const [id, partition] of this.#partitioner.partitions.entries()) {
      for await (const rows of this.#sorter.rowsOf(id))
        await this.output.write(partition, rows, this.context.memory / 4);
      await this.output.finish(partition);
    }
    await this.#sorter.close();
  }

  override async abort(): Promise<void> {
    try {
      await this.#sorter?.close();
    } finally {
      await super.abort();
    }
  }
}
