import { basename } from 'node:path';
import type {
  CommitResult,
  FileCommitProtocol,
  JobPlan,
} from '../../commit-protocol/file-commit-protocol.js';
import { DiskCommitStore } from '../../commit-protocol/in-place/disk-commit-store.js';
import { ObjectCommitStore } from '../../commit-protocol/in-place/object-commit-store.js';
import { mayBeBegun, type RecoveryResult } from '../../commit-protocol/rename/recovery.js';
import { TableDirectory } from '../../commit-protocol/table-directory.js';
import {
  type DataFile,
  type StreamEpoch,
  type Totals,
  tableNotFound,
  totalsOf,
} from '../../commit-protocol/table-state.js';
import type { WriteId } from '../../connector/write.js';
import { bestEffort, LakesinkError } from '../../errors.js';
import { type DiskStorage, privateDisk } from '../../storage/local/disk-storage.js';
import { ObjectStorage } from '../../storage/objects/object-storage.js';
import { relative, resolve } from '../../storage/paths.js';
import { explainFailure, ioError } from '../../storage/system-error.js';
import { checkOutsideTables, type MovableTable } from '../movable-table.js';
import { dropTable, renameTable } from '../move-table.js';
import type { TableLayout } from '../table-layout.js';
import type {
  DataFileReader,
  FileChange,
  HistoryEntry,
  MoveOptions,
  Snapshot,
  TableHead,
  TableLog,
  VacuumResult,
  VacuumRules,
  VerifyResult,
} from '../table-log.js';
import type { DeltaPlace } from './actions.js';
import { checkVacant, deltaProtocol } from './commit/delta-protocol.js';
import { findEarlierCommit, lastReceiptOf, streamReceipts } from './commit/receipts.js';
import { clearDeadJobs, judgeOf, settle, type WritablePlace } from './commit/settle.js';
import { deltaFileReader } from './files/data-files.js';
import { locate } from './files/locate.js';
import { logPath } from './log/log-files.js';
import { readState } from './log/read-state.js';
import { columnMapping } from './metadata/definition.js';
import { planDeltaChange } from './metadata/plan-change.js';
import { planDeltaWrite } from './metadata/plan-write.js';
import { checkDeltaProperties } from './metadata/properties.js';
import {
  dataFilesOf,
  headOf,
  readSnapshot,
  requireState,
  storedPaths,
  withKnownRowCounts,
} from './snapshot.js';
import { readHistory } from './upkeep/history.js';
import { restore, resync } from './upkeep/restore.js';
import { vacuum, WRITERS_FILE } from './upkeep/vacuum.js';
import { verify } from './upkeep/verify.js';

/** The directories in which Delta's writers keep what they derive from a table. */
const OWN_DIRECTORY = /^_(delta_log|change_data|delta_index|symlink_format_manifest)[\\/]/;

/** A Delta Lake table. docs/stored-format.md says what lakesink adds to what Delta's protocol specifies. */
export class DeltaLog implements TableLog {
  readonly tableFormat = 'delta';
  readonly path: string;
  readonly scratch: DiskStorage;
  readonly checkProperties = checkDeltaProperties;
  readonly planWrite = planDeltaWrite;
  readonly planChange = planDeltaChange;
  readonly #place: WritablePlace;

  constructor(path: string, storage: DiskStorage | ObjectStorage) {
    this.path = resolve(path);
    const place = { path: this.path, storage };
    const isOnStore = storage instanceof ObjectStorage;
    this.scratch = isOnStore ? privateDisk : storage;
    const store = isOnStore
      ? new ObjectCommitStore(storage, this.path)
      : new DiskCommitStore(new TableDirectory(path, storage.fileSystem), logPath(place));
    this.#place = { ...place, store };
  }

  async head(): Promise<TableHead | undefined> {
    const state = await readState(this.#place, { files: false });
    return state && headOf(state);
  }

  snapshot(version?: number): Promise<Snapshot> {
    return this.#explain('read the table', () => readSnapshot(this.#place, version));
  }

  history(limit?: number): Promise<HistoryEntry[]> {
    return this.#explain('read the table', () => readHistory(this.#place, limit));
  }

  fileReader(layout: TableLayout): DataFileReader {
    return deltaFileReader(this.#place, layout);
  }

  plainPlaces(layout: TableLayout, file: DataFile): readonly string[] {
    return isPlain(layout, file) ? [locate(this.#place, file.path)] : [];
  }

  findWrite(id: WriteId): Promise<CommitResult | undefined> {
    return this.#explain('read the table', async () => {
      const latest = await settle(this.#place);
      const earlier = latest && (await findEarlierCommit(this.#place, latest, { id }));
      if (earlier) await bestEffort(clearDeadJobs(this.#place));
      return earlier;
    });
  }

  async lastEpoch(queryId: string): Promise<StreamEpoch | undefined> {
    for await (const epoch of this.epochs(queryId)) return epoch;
    return undefined;
  }

  async *epochs(queryId: string): AsyncGenerator<StreamEpoch> {
    try {
      const last = lastReceiptOf(await settle(this.#place), queryId);
      for await (const { epoch } of streamReceipts(this.#place, queryId, last)) if (epoch) yield epoch;
    } catch (error) {
      throw ioError(error, `read the table ${this.path}`);
    }
  }

  /** A Delta table adopts no files: `convert` is for that. */
  survey(): Promise<undefined> {
    return this.#explain('read', async () => {
      await checkOutsideTables(this.path, this.#place.storage);
      await checkVacant(this.#place);
      return undefined;
    });
  }

  newProtocol(plan: JobPlan): FileCommitProtocol {
    return deltaProtocol(this.#place, plan);
  }

  restore(version: number, options: MoveOptions): Promise<FileChange> {
    return this.#explain(`restore version ${version} of`, () => restore(this.#place, version, options));
  }

  vacuum(options: VacuumRules): Promise<VacuumResult> {
    return this.#explain('vacuum', () => vacuum(this.#place, options));
  }

  verify(signal?: AbortSignal): Promise<VerifyResult> {
    return this.#explain('verify', () => verify(this.#place, signal));
  }

  recover(): Promise<RecoveryResult> {
    const place = this.#place;
    return this.#explain('recover', async () => {
      const disk = place.store instanceof DiskCommitStore ? place.store : undefined;
      const isBegun =
        (await place.storage.stat(logPath(place))) ||
        (disk ? await mayBeBegun(disk.table) : (await place.store.listJobIds()).length > 0);
      if (!isBegun) throw tableNotFound(place);
      const { numClearedJobs, numLiveJobs } = await clearDeadJobs(place);
      const latest = await settle(place);
      if (!latest) await disk?.removeEmptyLog();
      return { version: latest?.version ?? 0, finishedCommit: false, numClearedJobs, numLiveJobs };
    });
  }

  resync(signal?: AbortSignal): Promise<FileChange> {
    return this.#explain('resync', () => resync(this.#place, signal));
  }

  drop(options: MoveOptions): Promise<Totals> {
    return dropTable(this.#movable(), options);
  }

  async rename(path: string, options: MoveOptions): Promise<void> {
    await this.#explain('rename', () => checkMovable(this.#place, resolve(path)));
    return renameTable(this.#movable(), path, options);
  }

  #movable(): MovableTable {
    const place = this.#place;
    return {
      path: place.path,
      storage: place.storage,
      recover: () => this.recover(),
      totals: async () => totalsOf(await withKnownRowCounts(place, dataFilesOf(await requireState(place)))),
      async ownFiles() {
        const { files, tombstones } = await requireState(place);
        const named = new Set(
          [...files.values(), ...tombstones.values()].flatMap((file) => storedPaths(place, file)),
        );
        return (path) =>
          named.has(path) ||
          OWN_DIRECTORY.test(relative(place.path, path)) ||
          WRITERS_FILE.test(basename(path));
      },
      clearJob: (at, jobId) => {
        const moved = { path: at.path, storage: place.storage };
        const store = new DiskCommitStore(at, logPath(moved));
        return store.clearJob(jobId, judgeOf({ ...moved, store }));
      },
    };
  }

  #explain<T>(action: string, work: () => Promise<T>): Promise<T> {
    return explainFailure(`${action} ${this.path}`, work);
  }
}

/** Refuses a move after which the log would lead elsewhere than to a file, as when it names that file by its full path. */
async function checkMovable(place: DeltaPlace, path: string): Promise<void> {
  for (const add of (await requireState(place)).files.values()) {
    const named = storedPaths({ ...place, path }, add);
    const lost = storedPaths(place, add).find((file, index) => {
      const moved =
        /^[\\/]/.test(file.slice(place.path.length)) && file.startsWith(place.path)
          ? path + file.slice(place.path.length)
          : file;
      return named[index] !== moved;
    });
    if (lost === undefined) continue;
    throw new LakesinkError(
      'UNSUPPORTED',
      `${place.path} was not renamed, because its log names ${lost} by a path that would no longer lead to it. ` +
        'Write its rows into a new table instead.',
      { place: { file: lost } },
    );
  }
}

/** Whether a reader with no log gets a file's rows right: none is deleted, and its columns have the table's names and types. */
function isPlain(layout: TableLayout, file: DataFile): boolean {
  const isWidened = JSON.stringify(layout.native).includes('delta.typeChanges');
  return !Object(file.native).deletionVector && !columnMapping(layout) && !isWidened;
}
