import { tableNotFound } from '../commit-protocol/index.js';
import type { Identifier, TableInfo, TableStaging } from '../connector/catalog.js';
import { LakesinkError } from '../errors.js';
import { FileTable } from './file-table.js';
import { StagedFileTable } from './staged-file-table.js';
import type { TableSite } from './table-site.js';

/** Loads and stages file tables, wherever `siteOf` says that their names lead. */
export class FileTableStaging implements TableStaging {
  constructor(protected readonly siteOf: (ident: Identifier) => TableSite) {}

  async loadTable(ident: Identifier): Promise<FileTable> {
    const site = this.siteOf(ident);
    const table = await FileTable.load(site);
    if (!table) throw tableNotFound(site.directory);
    return table;
  }

  async stageCreate(ident: Identifier, info: TableInfo): Promise<StagedFileTable> {
    const site = this.siteOf(ident);
    if (await FileTable.load(site))
      throw new LakesinkError('TABLE_EXISTS', `There is already a table at ${site.directory.path}.`);
    return new StagedFileTable(site, info, { operation: 'create', mustCreate: true });
  }

  async stageCreateIfMissing(ident: Identifier, info: TableInfo): Promise<StagedFileTable> {
    return new StagedFileTable(this.siteOf(ident), info, {});
  }

  async stageReplace(ident: Identifier, info: TableInfo): Promise<StagedFileTable> {
    const previous = info.replacing instanceof FileTable ? info.replacing : await this.loadTable(ident);
    return new StagedFileTable(this.siteOf(ident), info, { operation: 'replace', replaces: true, previous });
  }

  async stageCreateOrReplace(ident: Identifier, info: TableInfo): Promise<StagedFileTable> {
    const site = this.siteOf(ident);
    const replacing = info.replacing ?? (await FileTable.load(site));
    if (replacing) return this.stageReplace(ident, { ...info, replacing });
    return new StagedFileTable(site, info, { operation: 'create', replaces: true });
  }
}
