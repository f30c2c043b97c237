import type { ColumnBatch } from '../data/batches/batch.js';
import { FileDataWriter } from './file-data-writer.js';
import type { Partition } from './partitioner.js';

const ROOT: Partition = { values: [], directory: '' };

/** Writes a flat table's rows, one file after another. */
export class SingleDirectoryDataWriter extends FileDataWriter {
  #empty = true;

  protected route(batch: ColumnBatch): Promise<void> {
    this.#empty = false;
    return this.output.write(ROOT, batch, this.context.memory);
  }

  /** With no rows, the first task still writes a file, from which plain readers learn the schema. */
  protected async drain(): Promise<void> {
    if (this.#empty && this.context.attempt.partitionId === 0) this.output.open(ROOT, this.context.memory);
  }
}
