import type { Transform } from '../data/schema/transform.js';
import type { Schema } from '../data/schema/types.js';
import type { Awaitable } from './awaitable.js';
import type { CustomMetric, CustomTaskMetric } from './metrics.js';
import type { Table } from './table.js';
import type { CommitReceipt } from './write.js';

/** A table's name within a catalog. */
export interface Identifier {
  readonly namespace: readonly string[];
  readonly name: string;
}

/** What a new table is to be. */
export interface TableInfo {
  readonly schema: Schema;
  readonly partitioning: readonly Transform[];
  readonly properties: Readonly<Record<string, string>>;
  /** What `using` named. */
  readonly format?: string;
  /** The table to replace, as `loadTable` gave it before any row was read. If it changes, the replace fails. */
  readonly replacing?: Table;
}

/** A set of named tables. */
export interface TableCatalog {
  listTables(namespace: readonly string[]): Awaitable<readonly Identifier[]>;
  /** Throws `TABLE_NOT_FOUND`. */
  loadTable(ident: Identifier): Awaitable<Table>;
  /** Throws `TABLE_EXISTS`. */
  createTable(ident: Identifier, info: TableInfo): Awaitable<Table>;
  /** Gives false if there was no such table. */
  dropTable(ident: Identifier): Awaitable<boolean>;
  renameTable(from: Identifier, to: Identifier): Awaitable<void>;
}

/** Makes a table and its first rows appear in one step, or not at all. */
export interface TableStaging {
  /** Throws `TABLE_EXISTS`, now or at the commit. */
  stageCreate(ident: Identifier, info: TableInfo): Awaitable<StagedTable>;
  /** Throws `TABLE_NOT_FOUND`, now or at the commit. */
  stageReplace(ident: Identifier, info: TableInfo): Awaitable<StagedTable>;
  stageCreateOrReplace(ident: Identifier, info: TableInfo): Awaitable<StagedTable>;
  /**
   * For an append or an overwrite that finds no table. As `stageCreate`, except that if another writer
   * creates the same table first, the write goes on into that one. Without it, `stageCreate` is used.
   */
  stageCreateIfMissing?(ident: Identifier, info: TableInfo): Awaitable<StagedTable>;
  /** The metrics that its staged tables report. */
  supportedCustomMetrics?(): readonly CustomMetric[];
}

/** A catalog whose creates and replaces are atomic. */
export interface StagingTableCatalog extends TableCatalog, TableStaging {}

/** A table that nobody else sees yet. What is written to it stays hidden until `commitStagedChanges`. */
export interface StagedTable extends Table {
  commitStagedChanges(): Awaitable<CommitReceipt | undefined> | Awaitable<void>;
  /** Called when the write or `commitStagedChanges` has failed. */
  abortStagedChanges(): Awaitable<void>;
  /** Asked after the commit. */
  reportDriverMetrics?(): readonly CustomTaskMetric[];
}
