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
  protected abstract siteOf(ident: Identifier): Awaitable<TableLocation>;

  supportedCustomMetrics(): readonly CustomMetric[] {
    return FILE_METRICS.filter(({ name }) => name === 'jobCommitTime');
  }

  async loadTable(ident: Identifier): Promise<FileTable> {
    const site = await this.siteOf(ident);
    const table = await FileTable.load(site);
    if (!table) throw tableNotFound(site.directory);
    return table;
  }

  async stageCreate(ident: Identifier, info: TableInfo): Promise<StagedFileTable> {
    const site = await this.siteOf(ident);
    if (await FileTable.load(site))
      throw new LakesinkError('TABLE_EXISTS', `There is already a table at ${site.directory.path}.`);
    return new StagedFileTable(site, info, { operation: 'create', mustCreate: true });
  }

  async stageCreateIfMissing(ident: Identifier, info: TableInfo): Promise<StagedFileTable> {
    return new StagedFileTable(await this.siteOf(ident), info, {});
  }

  async stageReplace(ident: Identifier, info: TableInfo): Promise<StagedFileTable> {
    const previous = info.replacing instanceof FileTable ? info.replacing : await this.loadTable(ident);
    return new StagedFileTable(await this.siteOf(ident), info, {
      operation: 'replace',
      replaces: true,
      previous,
    });
  }

  async stageCreateOrReplace(ident: Identifier, info: TableInfo): Promise<StagedFileTable> {
    const site = await this.siteOf(ident);
    const replacing = info.replacing ?? (await FileTable.load(site));
    if (replacing) return this.stageReplace(ident, { ...info, replacing });
    return new StagedFileTable(site, info, { operation: 'create', replaces: true });
  }
}

/** For a table that is reached by its path: every name leads to the one site. */
export class SiteStaging extends FileTableStaging {
  constructor(private readonly site: TableLocation) {
    super();
  }

  protected siteOf(): TableLocation {
    return this.site;
  }
}
