import { SimulatedDisk, SimulatedStore } from 'lakesink/testing';
import type { TableLog } from '../../../src/table-formats/table-log.js';

/**
 * A table format on a kind of storage: all that the conformance suite knows of either.
 *
 * Beyond what `TableLog` says, the suite expects that the history gives back each commit's `summary`, `id` and
 * `epoch`, that a restore's summary has `restoredVersion`, and that the version before the last removal of files
 * stays readable until `vacuum({ keep: 0 })`. It never looks at the history's names for operations.
 */
export interface Subject {
  readonly tableFormat: string;
  readonly storage: StorageKind;
  /** The log at a path. Import it from `src/`, and not from the build, so that the mutants reach it. */
  openLog(path: string, client: Client): TableLog;
  /** The version that a table's first commit makes. */
  readonly firstVersion: number;
  /** Most tests use the first, so name the one that is quickest to read. */
  readonly fileFormats: readonly string[];
  /** What `using` takes to make such a table, with files of the first format. */
  readonly using: string;
  /** Whether a file, by its path in the table, is bookkeeping that may remain after recovery. Staging is not. */
  isLogFile(path: string): boolean;
  /** Files that a commit removed stay at their paths until a vacuum. */
  readonly leavesRemovedFiles?: boolean;
  /** Readers take the version before a dead writer's commit until a writer or a recovery has finished it. */
  readonly showsCommitsLate?: boolean;
  /** Its commit protocol takes `Deletion.directories`. */
  readonly deletesDirectories?: boolean;
  /** More checks of what a crash left. `rows` holds every row that was ever committed. */
  checkCrashed?(state: TableState): Promise<void>;
  /** More checks after recovery. `rows` holds the rows of the newest version, sorted. */
  checkRecovered?(state: TableState & { readonly hasLog: boolean }): Promise<void>;
  /** More operations of the library to crash, in the form of those in `operations.ts`. */
  readonly operations?: Readonly<Record<string, object>>;
  /** The operations in `operations.ts` that must fail with `UNSUPPORTED` and change nothing. */
  readonly refuses?: readonly string[];
}

/** A table's place, as a subject's own checks see it. */
export interface TableState {
  readonly storage: SimulatedStorage;
  readonly path: string;
  readonly rows: readonly string[];
  /** Reads one data file, by its path in the table, without the log. */
  rowsIn(file: string): Promise<string[]>;
}

/** How to make and use one kind of simulated storage. */
export interface StorageKind {
  readonly name: string;
  /** The directory or URL under which the suite makes its tables. */
  readonly root: string;
  create(seed: number): SimulatedStorage;
  /** The options with which the library works through this client. */
  optionsFor(client: Client): object;
  /** The names of the operations that change nothing, so that a crash after one leaves no new state. */
  readonly reads: readonly string[];
  /** Each way in which an operation can fail, as `failAt` takes it. */
  readonly faults: readonly object[];
  /** The fault of a storage that has no room left. */
  readonly full: object;
  /** A table that is being renamed shows its committed rows to plain readers under both names. */
  readonly renamesByCopying?: boolean;
  /** Recovery can tell that a writer has died without waiting for its lease to run out. */
  readonly seesDeaths?: boolean;
}

/** The part of `SimulatedDisk` and `SimulatedStore` that the suite uses. */
export interface SimulatedStorage {
  onOperation: ((operation: { name: string; path: string }) => void) | undefined;
  spawn(options?: { machine?: number }): Client;
  fork(): SimulatedStorage;
  /** Absent where all that was acknowledged is durable, as in an object store. */
  powerCut?(): unknown;
  /** Lets the requests that are still on their way take effect. Absent where none can be, as on a disk. */
  settle?(): unknown;
  advanceClock(milliseconds: number): void;
  listFiles(directory: string): string[];
  readFile(path: string): Buffer;
}

/** One process's access to a simulated storage. */
export interface Client {
  readonly host: { now(): number };
  readonly numOperations: number;
  readonly numOpenFiles: number;
  kill(): void;
  killAt(index: number): Client;
  failAt(index: number, fault: object): Client;
}

export const SIMULATED_DISK: StorageKind = {
  name: 'a disk',
  root: '/lake',
  create: (seed) => new SimulatedDisk({ seed }),
  optionsFor: (fileSystem) => ({ fileSystem }),
  reads: ['stat', 'list', 'open', 'read', 'checkWritable', 'close'],
  faults: [{ mode: 'once' }, { mode: 'for-good' }, { mode: 'after-effect' }],
  full: { code: 'ENOSPC', mode: 'for-good' },
  seesDeaths: true,
};

export const SIMULATED_STORE: StorageKind = {
  name: 'an object store',
  root: 's3://bucket/lake',
  create: (seed) => new SimulatedStore({ seed, pageSize: 5 }),
  optionsFor: (objectStore) => ({ objectStore }),
  renamesByCopying: true,
  reads: ['head', 'get', 'list', 'listUploads'],
  faults: [{ mode: 'for-good' }, { mode: 'after-effect' }, { mode: 'late' }, { mode: 'cut-off' }],
  full: { code: 'ENOSPC', mode: 'for-good' },
};
