import { tableNotFound } from '../commit-protocol/table-state.js';
import type { Awaitable } from '../connector/awaitable.js';
import type { Identifier, TableInfo, TableStaging } from '../connector/catalog.js';
import type { CustomMetric } from '../connector/metrics.js';
import { LakesinkError } from '../errors.js';
import type { TableLocation } from '../table-formats/table-location.js';
import { FILE_METRICS } from '../writers/stats-trackers.js';
import { FileTable } from './file-table.js';
import { StagedFileTable } from './staged-file-table.js';

/** Loads and stages file tables. A subclass says where their names lead. */
export abstract class FileTableStaging implements TableStaging {
  protected abstract locationOf(ident: Identifier): Awaitable<TableLocation>;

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
    if (await FileTable.load(location))
      throw new LakesinkError('TABLE_EXISTS', `There is already a table at ${location.path}.`);
    return new StagedFileTable(await location.log(), info, { operation: 'create', mustCreate: true });
  }

  async stageCreateIfMissing(ident: Identifier, info: TableInfo): Promise<StagedFileTable> {
    return new StagedFileTable(await (await this.locationOf(ident)).log(), info, {});
  }

  async stageReplace(ident: Identifier, info: TableInfo): Promise<StagedFileTable> {
    const previous = info.replacing instanceof FileTable ? info.replacing : await this.loadTable(ident);
    return new StagedFileTable(await (await this.locationOf(ident)).log(), info, {
      operation: 'replace',
      replaces: true,
      previous,
    });
  }

  async stageCreateOrReplace(ident: Identifier, info: TableInfo): Promise<StagedFileTable> {
    const location = await this.locationOf(ident);
    const replacing = info.replacing ?? (await FileTable.load(location));
    if (replacing) return this.stageReplace(ident, { ...info, replacing });
    return new StagedFileTable(await location.log(), info, { operation: 'create', replaces: true });
  }
}

/** For a table that is reached by its path: every name leads to the one location. */
export class PathStaging extends FileTableStaging {
  constructor(private readonly location: TableLocation) {
    super();
  }

  protected locationOf(): TableLocation {
    return this.location;
  }
}
