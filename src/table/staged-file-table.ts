import type { StagedTable, TableInfo } from '../connector/catalog.js';
import type { CustomTaskMetric } from '../connector/metrics.js';
import type { CommitReceipt, LogicalWriteInfo } from '../connector/write.js';
import { Options } from '../data/options.js';
import { LakesinkError } from '../errors.js';
import { formatName } from '../formats/registry.js';
import type { TableLog } from '../table-formats/table-log.js';
import type { FileWrite } from '../writers/file-write.js';
import { resolvePartitioning } from '../writers/partitioning.js';
import { FileTable } from './file-table.js';
import { FileWriteBuilder, type Staging } from './file-write-builder.js';

/** A table whose metadata, and the files of one write, join the log in a single commit. */
export class StagedFileTable extends FileTable implements StagedTable {
  #write?: FileWrite;

  constructor(
    log: TableLog,
    info: TableInfo,
    private readonly staging: Omit<Staging, 'onBuild'>,
  ) {
    const { previous } = staging;
    log.checkProperties(info.properties);
    const layout = {
      format: formatName(info.format ?? previous?.layout.format ?? 'parquet'),
      schema: info.schema,
      partitioning: resolvePartitioning(info.schema, info.partitioning),
      options: {},
      properties: { ...previous?.layout.properties, ...info.properties },
    };
    super(log, layout);
  }

  override newWriteBuilder(info: LogicalWriteInfo): FileWriteBuilder {
    const onBuild = (write: FileWrite): void => {
      if (this.#write) throw new LakesinkError('UNSUPPORTED', 'A staged table takes one write.');
      this.#write = write;
    };
    return new FileWriteBuilder(this, info, { ...this.staging, onBuild });
  }

  async commitStagedChanges(): Promise<CommitReceipt> {
    if (this.#write?.batch) return this.#write.batch.publish();
    // With no write, the table is made empty.
    this.#write ??= this.newWriteBuilder({
      schema: this.schema(),
      options: new Options(),
      queryId: '',
    }).build();
    const batch = await this.#write.toBatch();
    await batch.createBatchWriterFactory({ numPartitions: 1, memoryPerTask: 0 });
    await batch.commit([]);
    return batch.publish();
  }

  async abortStagedChanges(): Promise<void> {
    await this.#write?.batch?.abort();
  }

  reportDriverMetrics(): readonly CustomTaskMetric[] {
    return this.#write?.reportDriverMetrics() ?? [];
  }
}
