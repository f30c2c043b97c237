import type {
  CommitResult,
  FileCommitProtocol,
  JobPlan,
} from '../../commit-protocol/file-commit-protocol.js';
import { findEpochs, findLastEpoch, findWrite } from '../../commit-protocol/records/repeats.js';
import { DiskTable } from '../../commit-protocol/rename/disk-table.js';
import type { RecoveryResult } from '../../commit-protocol/rename/recovery.js';
import { recover } from '../../commit-protocol/rename/recovery.js';
import { RenameCommitProtocol } from '../../commit-protocol/rename/rename-commit-protocol.js';
import { checkRetentionProperties } from '../../commit-protocol/rename/retention.js';
import { TableDirectory } from '../../commit-protocol/table-directory.js';
import type { DataFile, StreamEpoch, TableMetadata, Totals } from '../../commit-protocol/table-state.js';
import type { WriteId } from '../../connector/write.js';
import type { DiskStorage } from '../../storage/local/disk-storage.js';
import { dropTable, renameTable } from '../move-table.js';
import type { TableLayout } from '../table-layout.js';
import { parseLayout } from '../table-layout.js';
import type {
  DataFileReader,
  FileChange,
  ForeignFiles,
  HistoryEntry,
  MoveOptions,
  Snapshot,
  TableHead,
  TableLog,
  VacuumResult,
  VacuumRules,
  VerifyResult,
  WritePlanning,
} from '../table-log.js';
import { resync } from './adoption.js';
import { hiveFileReader, placesOf } from './data-files.js';
import { describeForeignFile, findForeignFiles } from './foreign-table.js';
import { previewRestore, restore } from './restore.js';
import { movableHiveTable, readHead, readHistory, readSnapshot } from './snapshot.js';
import { vacuum } from './vacuum.js';
import { verify } from './verify.js';

/** lakesink's own table format: a Hive-style directory, with the log that docs/stored-format.md specifies. */
export class HiveLog implements TableLog {
  readonly tableFormat = 'hive';
  readonly path: string;
  readonly scratch: DiskStorage;
  readonly checkProperties = checkRetentionProperties;
  readonly #table: DiskTable;

  /** `commitProtocol` is the user's own, in place of `RenameCommitProtocol`. */
  constructor(
    path: string,
    storage: DiskStorage,
    private readonly commitProtocol?: (directory: TableDirectory, plan: JobPlan) => FileCommitProtocol,
  ) {
    this.#table = new DiskTable(path, storage.fileSystem);
    this.path = this.#table.path;
    this.scratch = storage;
  }

  head(): Promise<TableHead | undefined> {
    return readHead(this.#table);
  }

  snapshot(version?: number): Promise<Snapshot> {
    return readSnapshot(this.#table, version);
  }

  history(limit?: number): Promise<HistoryEntry[]> {
    return readHistory(this.#table, limit);
  }

  fileReader(layout: TableLayout): DataFileReader {
    return hiveFileReader(this.#table, layout);
  }

  plainPlaces(_layout: TableLayout, file: DataFile): readonly string[] {
    return placesOf(this.#table, file);
  }

  findWrite(id: WriteId): Promise<CommitResult | undefined> {
    return findWrite(this.#table, id);
  }

  lastEpoch(queryId: string): Promise<StreamEpoch | undefined> {
    return findLastEpoch(this.#table, queryId);
  }

  epochs(queryId: string): AsyncIterable<StreamEpoch> {
    return findEpochs(this.#table, queryId);
  }

  survey(): Promise<ForeignFiles | undefined> {
    return findForeignFiles(this.#table);
  }

  planWrite(metadata: TableMetadata): WritePlanning {
    return { metadata, rules: {} };
  }

  newProtocol(plan: JobPlan): FileCommitProtocol {
    return this.commitProtocol?.(this.#table, plan) ?? new RenameCommitProtocol(this.#table, plan);
  }

  restore(version: number, { dryRun, signal }: MoveOptions): Promise<FileChange> {
    if (dryRun) return previewRestore(this.#table, version);
    return restore(this.#table, version, { signal }, (plan) => this.newProtocol(plan));
  }

  vacuum(options: VacuumRules): Promise<VacuumResult> {
    return vacuum(this.#table, options);
  }

  verify(signal?: AbortSignal): Promise<VerifyResult> {
    return verify(this.#table, signal);
  }

  recover(): Promise<RecoveryResult> {
    return recover(this.#table);
  }

  resync(signal?: AbortSignal): Promise<FileChange> {
    return resync(this.#table, {
      describeAs: (metadata) => describeForeignFile(this.#table, parseLayout(metadata)),
      signal,
    });
  }

  drop(options: MoveOptions): Promise<Totals> {
    return dropTable(movableHiveTable(this.#table), options);
  }

  rename(path: string, options: MoveOptions): Promise<void> {
    return renameTable(
      movableHiveTable(this.#table),
      new TableDirectory(path, this.#table.fileSystem),
      options,
    );
  }
}
