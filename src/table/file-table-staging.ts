import { tableNotFound } from '../commit-protocol/table-state.js';
import type { Awaitable } from '../connector/awaitable.js';
import type { Identifier, StagedTable, TableInfo, TableStaging } from '../connector/catalog.js';
import type { CustomMetric, CustomTaskMetric } from '../connector/metrics.js';
import type { CommitReceipt, LogicalWriteInfo } from '../connector/write.js';
import { Options } from '../data/options.js';
import { hasCode, LakesinkError } from '../errors.js';
import type { TableLocation } from '../table-formats/table-location.js';
import { parseUsing } from '../table-formats/table-location.js';
import type { TableLog } from '../table-formats/table-log.js';
import type { FileWrite } from '../writers/file-write.js';
import { resolvePartitioning } from '../writers/partitioning.js';
import { FILE_METRICS } from '../writers/stats-trackers.js';
import { checkTableFormat, FileTable } from './file-table.js';
import { FileWriteBuilder, type Staging } from './file-write-builder.js';

/** Loads and stages file tables. A subclass says where their names lead. */
export abstract class FileTableStaging implements TableStaging {
  protected abstract locationOf(ident: Identifier): Awaitable<TableLocation>;

  /** Where a name leads, without a look at the storage. */
  abstract placeOf(ident: Identifier): TableLocation;

  supportedCustomMetrics(): readonly CustomMetric[] {
    return FILE_METRICS.filter(({ name }) => name === 'jobCommitTime');
  }

  async loadTable(ident: Identifier): Promise<FileTable> {
    const location = await this.locationOf(ident);
    const table = await FileTable.load(location);
    if (!table) throw tableNotFound(location);
    return table;
  }

  async stageCreate(ident: Identifier, info: TableInfo): Promise<StagedFileTable> {
    const location = await this.locationOf(ident);
    if (await FileTable.load(location).catch(unlessHidden))
      throw new LakesinkError('TABLE_EXISTS', `There is already a table at ${location.path}.`);
    return new StagedFileTable(await newLog(location, info), info, { operation: 'create', mustCreate: true });
  }

  async stageCreateIfMissing(ident: Identifier, info: TableInfo): Promise<StagedFileTable> {
    return new StagedFileTable(await newLog(await this.locationOf(ident), info), info, {});
  }

  async stageReplace(ident: Identifier, info: TableInfo): Promise<StagedFileTable> {
    const { path } = await this.locationOf(ident);
    const { replacing } = info;
    const previous =
      replacing instanceof FileTable && replacing.log.path === path ? replacing : await this.loadTable(ident);
    checkTableFormat(previous, info.format);
    return new StagedFileTable(previous.log, info, {
      operation: 'replace',
      replaces: true,
      previous,
    });
  }

  async stageCreateOrReplace(ident: Identifier, info: TableInfo): Promise<StagedFileTable> {
    const location = await this.locationOf(ident);
    const replacing = info.replacing ?? (await FileTable.load(location).catch(unlessHidden));
    if (replacing) return this.stageReplace(ident, { ...info, replacing });
    return new StagedFileTable(await newLog(location, info), info, { operation: 'create', replaces: true });
  }
}

function newLog(location: TableLocation, { format = 'parquet' }: TableInfo): Promise<TableLog> {
  return location.newLog(parseUsing(format).tableFormat ?? 'hive');
}

/** For a table that is reached by its path: every name leads to the one location. */
export class PathStaging extends FileTableStaging {
  constructor(private readonly location: TableLocation) {
    super();
  }

  placeOf(): TableLocation {
    return this.location;
  }

  protected locationOf(): TableLocation {
    return this.location;
  }
}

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
      format: parseUsing(info.format ?? previous?.layout.format ?? 'parquet').format,
      schema: info.schema,
      partitioning: resolvePartitioning(info.schema, info.partitioning),
      options: {},
      properties: { ...previous?.layout.properties, ...info.properties },
      native: previous?.layout.native,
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

/** A table that is being dropped or renamed counts as gone. */
function unlessHidden(error: unknown): undefined {
  if (!hasCode(error, 'TABLE_NOT_FOUND')) throw error;
}
