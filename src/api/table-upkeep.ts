import type { CommitResult } from '../commit-protocol/file-commit-protocol.js';
import { type RecoveryResult, recover } from '../commit-protocol/rename/recovery.js';
import { type Totals, totalsOf } from '../commit-protocol/table-state.js';
import {
  CHECKED_LATER,
  checkArgument,
  checkOptions,
  FLAG,
  OBJECT,
  SIGNAL,
  wholeNumber,
} from '../data/check-arguments.js';
import type { Condition } from '../data/condition/condition.js';
import { toCondition } from '../data/condition/to-condition.js';
import { parseSize } from '../data/options.js';
import { throwIfAborted, wrapError } from '../errors.js';
import { RUN_OPTIONS, type RunOptions, withJobOptions } from '../operations/run-options.js';
import { compact } from '../operations/upkeep/compact.js';
import { planCompaction } from '../operations/upkeep/plan-compaction.js';
import { changeProperties } from '../operations/upkeep/table-properties.js';
import { resync } from '../table-formats/hive/adoption.js';
import { describeForeignFile } from '../table-formats/hive/foreign-table.js';
import { type HistoryEntry, readHistory } from '../table-formats/hive/history.js';
import { dropTable, type MoveOptions, renameTable } from '../table-formats/hive/move-table.js';
import { previewRestore, restore } from '../table-formats/hive/restore.js';
import { readHead, readSnapshot } from '../table-formats/hive/snapshot.js';
import { type VacuumResult, vacuum } from '../table-formats/hive/vacuum.js';
import { type VerifyResult, verify } from '../table-formats/hive/verify.js';
import { parseLayout } from '../table-formats/table-layout.js';
import { type StorageOptions, TableLocation } from '../table-formats/table-location.js';
import { DEFAULT_TARGET_FILE_SIZE } from '../writers/file-write.js';
import { propertiesArgument } from './schema-arguments.js';
import { STORAGE_OPTIONS } from './to-target.js';

/** One commit. */
export interface Commit extends Omit<HistoryEntry, 'committedAtMs'> {
  /** In ISO 8601. */
  readonly committedAt: string;
}

/** The files that a change put into a table and took out of it. */
export interface ChangeResult {
  /** The table's version afterwards. */
  readonly version: number;
  /** No version was made, because of `dryRun` or because there was nothing to do. */
  readonly skipped: boolean;
  readonly added: Totals;
  readonly removed: Totals;
}

interface Abortable {
  readonly signal?: AbortSignal;
}

export interface RecoverOptions extends Abortable {
  /** Also commits the directory as it now is, after a change by hand. `verify` shows what that would accept. */
  readonly resync?: boolean;
}

export interface RecoverResult extends RecoveryResult {
  /** With `resync`: the files that it took into the log, and those that it forgot. */
  readonly resynced?: Pick<ChangeResult, 'added' | 'removed'>;
}

export type RestoreOptions = Pick<RunOptions, 'signal' | 'dryRun'>;

export interface VacuumOptions extends Pick<RunOptions, 'signal' | 'dryRun'> {
  /** Keeps the files that this many of the last replacing commits replaced. Default: the property `history.keep`. */
  readonly keep?: number;
}

export interface CompactOptions extends Omit<RunOptions, 'id'> {
  /** Only the partitions that meet this. */
  readonly where?: Condition | string;
  /** Bytes, or text such as `'128MB'`. Files of less than half of it are merged. Default: 512 MB. */
  readonly targetFileSize?: number | string;
}

export const MOVE_OPTIONS = { signal: SIGNAL, dryRun: FLAG };

/** Below this, starting threads costs more than they save. */
const LEAST_BYTES_FOR_THREADS = 4 << 20;

/** The half of an open table that looks after its files and its log. */
export class TableUpkeep {
  constructor(protected readonly site: TableLocation) {}

  /** The commits, newest first. */
  async history(options: { readonly limit?: number } = {}): Promise<Commit[]> {
    checkOptions('history', options, { limit: wholeNumber(0) });
    const entries = await readHistory(this.site.directory, options.limit);
    return entries.map(({ version, committedAtMs, ...rest }) => ({
      version,
      committedAt: new Date(committedAtMs).toISOString(),
      ...rest,
    }));
  }

  /** Checks every record of the log and every byte of the newest version. The table is sound if it finds no `problems`. */
  async verify(options: Abortable = {}): Promise<VerifyResult> {
    checkOptions('verify', options, { signal: SIGNAL });
    return verify(this.site.directory, options.signal);
  }

  /** Finishes a dead writer's commit and clears dead jobs' staging, as the next write would. It harms no live job. */
  async recover(options: RecoverOptions = {}): Promise<RecoverResult> {
    checkOptions('recover', options, { resync: FLAG, signal: SIGNAL });
    const { directory } = this.site;
    const { signal } = options;
    throwIfAborted(signal);
    const head = options.resync && (await readHead(directory));
    if (!head) return recover(directory);
    // It comes first, since plain recovery refuses a commit that has lost a file.
    const describe = describeForeignFile(directory, parseLayout(head.metadata));
    const { added, removed } = await resync(directory, { describe, signal });
    return { ...(await recover(directory)), resynced: { added, removed } };
  }

  /** Commits a new version with the rows, schema and partitioning of an older one. No data is copied. */
  async restore(version: number, options: RestoreOptions = {}): Promise<ChangeResult> {
    checkArgument('The version to restore', version, wholeNumber(0));
    checkOptions('restore', options, { signal: SIGNAL, dryRun: FLAG });
    const { site } = this;
    if (options.dryRun) return changeResult(await previewRestore(site.directory, version), true);
    const { signal } = options;
    return changeResult(
      await restore(site.directory, version, { signal }, (plan) => site.newProtocol(plan)),
      false,
    );
  }

  /** Deletes the replaced files that the table no longer keeps. A scan that still needs one fails. */
  async vacuum(options: VacuumOptions = {}): Promise<VacuumResult> {
    checkOptions('vacuum', options, { keep: wholeNumber(0), signal: SIGNAL, dryRun: FLAG });
    return vacuum(this.site.directory, options);
  }

  /** Merges the small files of each partition and bucket, keeping the order of their rows. It can run beside appends. */
  async compact(options: CompactOptions = {}): Promise<ChangeResult> {
    const { id: _id, ...runOptions } = RUN_OPTIONS;
    checkOptions('compact', options, { ...runOptions, where: CHECKED_LATER, targetFileSize: CHECKED_LATER });
    const targetSize = parseSize(options.targetFileSize ?? DEFAULT_TARGET_FILE_SIZE, 'The target file size');
    const where = options.where === undefined ? undefined : toCondition(options.where);
    throwIfAborted(options.signal);
    const base = await readSnapshot(this.site.directory);
    const runs = planCompaction(parseLayout(base.metadata), base.files, targetSize, where);
    const removed = totalsOf(runs.flatMap(({ files }) => files));
    if (options.dryRun || runs.length === 0) {
      const numFiles = runs.reduce(
        (sum, { files }) => sum + Math.ceil(totalsOf(files).numBytes / targetSize),
        0,
      );
      return changeResult({ version: base.version, added: { ...removed, numFiles }, removed }, true);
    }
    const workers = options.workers ?? (removed.numBytes < LEAST_BYTES_FOR_THREADS ? 1 : undefined);
    try {
      const result = await withJobOptions({ ...options, workers }, (job) =>
        compact(this.site, base, runs, targetSize, job),
      );
      return changeResult(result, false);
    } catch (error) {
      throw wrapError(error, 'WRITE_FAILED', `The compaction of ${this.site.directory.path} failed`);
    }
  }

  /** Sets table properties, such as `history.keep`, in one commit. Null removes one. The others stay. */
  async setProperties(
    changes: Readonly<Record<string, string | number | boolean | null>>,
    options: Abortable = {},
  ): Promise<{ readonly version: number }> {
    checkArgument('The properties', changes, OBJECT);
    checkOptions('setProperties', options, { signal: SIGNAL });
    const entries = Object.entries(changes);
    const set = propertiesArgument(Object.fromEntries(entries.filter(([, value]) => value !== null)));
    const unset = entries.filter(([, value]) => value === null).map(([name]) => name);
    const { version } = await changeProperties(this.site, set, unset, options.signal);
    return { version };
  }

  /** Deletes the table and its history, and gives what it held. It refuses a directory that holds anything else. */
  async drop(options: MoveOptions = {}): Promise<Totals> {
    checkOptions('drop', options, MOVE_OPTIONS);
    return dropTable(this.site.directory, options);
  }

  /** Moves the table to a free path on the same file system. Open it there afterwards. */
  async rename(location: string | URL, options: MoveOptions = {}): Promise<void> {
    checkOptions('rename', options, MOVE_OPTIONS);
    const { directory } = this.site;
    await renameTable(
      directory,
      new TableLocation(location, { fileSystem: directory.fileSystem }).directory,
      options,
    );
  }
}

/** As a table's `verify`, but it also takes one whose log is too damaged to open. */
export async function verifyTable(
  location: string | URL,
  options: StorageOptions & Abortable = {},
): Promise<VerifyResult> {
  checkOptions('verifyTable', options, { ...STORAGE_OPTIONS, signal: SIGNAL });
  return new TableUpkeep(new TableLocation(location, options)).verify({ signal: options.signal });
}

/** As a table's `recover`, but it also takes a directory whose first write never committed. */
export async function recoverTable(
  location: string | URL,
  options: StorageOptions & RecoverOptions = {},
): Promise<RecoverResult> {
  checkOptions('recoverTable', options, { ...STORAGE_OPTIONS, resync: FLAG, signal: SIGNAL });
  return new TableUpkeep(new TableLocation(location, options)).recover({
    resync: options.resync,
    signal: options.signal,
  });
}

function changeResult(
  { version, added, removed }: Pick<CommitResult, 'version' | 'added' | 'removed'>,
  skipped: boolean,
): ChangeResult {
  return { version, skipped, added, removed };
}
