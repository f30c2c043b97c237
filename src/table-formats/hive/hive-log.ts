import type {
  CommitResult,
  FileCommitProtocol,
  JobPlan,
} from '../../commit-protocol/file-commit-protocol.js';
import { findEpochs, findLastEpoch, findWrite } from '../../commit-protocol/records/repeats.js';
import { DiskTable } from '../../commit-protocol/rename/disk-table.js';
import type { RecoveryResult } from '../../commit-protocol/rename/recovery.js';
import { recover } from '../../commit-protocol/rename/recovery.js';
import { checkRetentionProperties } from '../../commit-protocol/rename/retention.js';
import type { TableDirectory } from '../../commit-protocol/table-directory.js';
import type { DataFile, StreamEpoch, TableMetadata, Totals } from '../../commit-protocol/table-state.js';
import { StoreTable } from '../../commit-protocol/upload/store-table.js';
import type { WriteId } from '../../connector/write.js';
import { bestEffort, LakesinkError } from '../../errors.js';
import { DiskStorage, privateDisk } from '../../storage/local/disk-storage.js';
import { ObjectStorage } from '../../storage/objects/object-storage.js';
import type { Storage } from '../../storage/storage.js';
import { explainFailure } from '../../storage/system-error.js';
import { dropTable, renameTable } from '../move-table.js';
import { type ChangePlanning, differsBeyond, type SchemaChange } from '../schema-change.js';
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
  readonly #table: DiskTable | StoreTable;

  /** `commitProtocol` is the user's own, in place of `RenameCommitProtocol`, and so only for a disk. */
  constructor(
    path: string,
    storage: Storage,
    private readonly commitProtocol?: (directory: TableDirectory, plan: JobPlan) => FileCommitProtocol,
  ) {
    if (storage instanceof DiskStorage) this.#table = new DiskTable(path, storage.fileSystem);
    else if (storage instanceof ObjectStorage && !commitProtocol) this.#table = new StoreTable(path, storage);
    else {
      throw new LakesinkError(
        'UNSUPPORTED',
        `The option commitProtocol is for tables on a file system, and ${path} is on an object store. Leave it out.`,
      );
    }
    this.path = this.#table.path;
    this.scratch = storage instanceof DiskStorage ? storage : privateDisk;
  }

  /** Makes the request with which the first call would begin, for a caller that has other requests under way. */
  async readAhead(): Promise<void> {
    if (this.#table instanceof StoreTable) await bestEffort(this.#table.readHint());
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

  async catchUp(): Promise<boolean> {
    const table = this.#table;
    if (!(table instanceof StoreTable && table.mayBeBehind)) return false;
    return (await explainFailure(`read the table ${table.path}`, () => table.settle())) !== undefined;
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

  /** Other tools read the files without the log, and all that they can be told is that some files lack a column. */
  planChange(change: SchemaChange): ChangePlanning {
    return { rewritesFiles: differsBeyond(change, ['addColumn', 'allowNull']), showsColumnsInFiles: true };
  }

  newProtocol(plan: JobPlan): FileCommitProtocol {
    const table = this.#table;
    return (table instanceof DiskTable && this.commitProtocol?.(table, plan)) || table.newProtocol(plan);
  }

  async restore(version: number, { dryRun, signal }: MoveOptions): Promise<FileChange> {
    if (dryRun) return previewRestore(this.#table, version);
    await this.catchUp();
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
    return renameTable(movableHiveTable(this.#table), path, options);
  }
}
