import type { TaskCommitMessage } from '../commit-protocol/file-commit-protocol.js';
import type { CustomTaskMetric } from '../connector/metrics.js';
import type { DataWriter } from '../connector/write.js';
import type { ColumnBatch } from '../data/batches/batch.js';
import { RowEncoder } from '../data/rows/row-encoder.js';
import type { Row } from '../data/schema/types.js';
import type { Partition } from './partitioner.js';
import { type TaskContext, TaskOutput } from './task-output.js';
import { checkRows } from './write-description.js';

/** What the writers of a table's files share. A subclass decides which file each row goes to. */
export abstract class FileDataWriter implements DataWriter<TaskCommitMessage> {
  protected readonly output: TaskOutput;
  #encoder?: RowEncoder;

  constructor(protected readonly context: TaskContext) {
    this.output = new TaskOutput(context);
  }

  get copiesBatches(): boolean {
    return this.context.outputs.copiesBatches === true;
  }

  /** Sends the rows of a batch on their way, and copies any that it holds back. It has at least one. */
  protected abstract route(batch: ColumnBatch): Promise<void>;
  /** Writes whatever has been held back. */
  protected abstract drain(): Promise<void>;

  write(row: Row): Promise<void> | undefined {
    this.#encoder ??= new RowEncoder(this.context.description.schema);
    const batch = this.#encoder.append(row);
    return batch && this.#accept(batch);
  }

  async writeBatch(batch: ColumnBatch): Promise<void> {
    await this.#accept(this.#encoder?.flush());
    await this.#accept(batch);
  }

  async commit(): Promise<TaskCommitMessage> {
    await this.#accept(this.#encoder?.flush());
    await this.drain();
    await this.output.finishAll();
    const start = performance.now();
    const message = await this.context.protocol.commitTask(this.context.attempt);
    this.output.stats.committedIn(performance.now() - start);
    return message;
  }

  async abort(): Promise<void> {
    await this.output.abandon();
    await this.context.protocol.abortTask(this.context.attempt);
  }

  async close(): Promise<void> {
    await this.output.abandon();
  }

  currentMetricsValues(): CustomTaskMetric[] {
    return this.output.stats.metrics();
  }

  async #accept(batch: ColumnBatch | undefined): Promise<void> {
    if (!batch || batch.numRows === 0) return;
    checkRows(this.context.description, batch);
    await this.route(batch);
  }
}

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
