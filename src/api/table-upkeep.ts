import type { RecoveryResult } from '../commit-protocol/rename/recovery.js';
import type { Totals } from '../commit-protocol/table-state.js';
import {
  CHECKED_LATER,
  checkArgument,
  checkOptions,
  FLAG,
  OBJECT,
  oneOf,
  SIGNAL,
  wholeNumber,
} from '../data/check-arguments.js';
import type { Condition } from '../data/condition/condition.js';
import { toCondition } from '../data/condition/to-condition.js';
import { parseSize } from '../data/options.js';
import { hasCode, throwIfAborted } from '../errors.js';
import { withRetries } from '../operations/retries.js';
import type { RunOptions } from '../operations/run-options.js';
import { compact } from '../operations/upkeep/compact.js';
import { type ConvertResult, convert } from '../operations/upkeep/convert.js';
import { changeProperties } from '../operations/upkeep/table-properties.js';
import { type StorageOptions, TableLocation } from '../table-formats/table-location.js';
import type { HistoryEntry, MoveOptions, VacuumResult, VerifyResult } from '../table-formats/table-log.js';
import { DEFAULT_TARGET_FILE_SIZE } from '../writers/file-write.js';
import { RUN_OPTIONS } from './run-arguments.js';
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

/** The methods of an open table that maintain its files and its log. */
export class TableUpkeep {
  constructor(protected readonly location: TableLocation) {}

  /** The commits, newest first. */
  async history(options: { readonly limit?: number } = {}): Promise<Commit[]> {
    checkOptions('history', options, { limit: wholeNumber(0) });
    const entries = await (await this.location.log()).history(options.limit);
    return entries.map(({ version, committedAtMs, ...rest }) => ({
      version,
      committedAt: new Date(committedAtMs).toISOString(),
      ...rest,
    }));
  }

  /** Checks every record of the log and every byte of the newest version. The table is sound if it finds no `problems`. */
  async verify(options: Abortable = {}): Promise<VerifyResult> {
    checkOptions('verify', options, { signal: SIGNAL });
    return (await this.location.log()).verify(options.signal);
  }

  /** Finishes a dead writer's commit and clears dead jobs' staging, as the next write would. It harms no live job. */
  async recover(options: RecoverOptions = {}): Promise<RecoverResult> {
    checkOptions('recover', options, { resync: FLAG, signal: SIGNAL });
    throwIfAborted(options.signal);
    const log = await this.location.log();
    if (!options.resync) return log.recover();
    if (!(await log.head())) {
      // A first commit that has lost a file can be hidden from readers, and still needs the resync.
      try {
        return await log.recover();
      } catch (error) {
        if (!hasCode(error, 'TABLE_DAMAGED')) throw error;
      }
    }
    // It comes first, since plain recovery refuses a commit that has lost a file.
    const { added, removed } = await log.resync(options.signal);
    return { ...(await log.recover()), resynced: { added, removed } };
  }

  /** Commits a new version with the rows, schema and partitioning of an older one. No data is copied. */
  async restore(version: number, options: RestoreOptions = {}): Promise<ChangeResult> {
    checkArgument('The version to restore', version, wholeNumber(0));
    checkOptions('restore', options, { signal: SIGNAL, dryRun: FLAG });
    const { version: after, added, removed } = await (await this.location.log()).restore(version, options);
    return { version: after, skipped: options.dryRun ?? false, added, removed };
  }

  /** Deletes the replaced files that the table no longer keeps. A scan that still needs one fails. */
  async vacuum(options: VacuumOptions = {}): Promise<VacuumResult> {
    checkOptions('vacuum', options, { keep: wholeNumber(0), signal: SIGNAL, dryRun: FLAG });
    return (await this.location.log()).vacuum(options);
  }

  /** Merges the small files of each partition and bucket, keeping the order of their rows. It can run beside appends. */
  async compact(options: CompactOptions = {}): Promise<ChangeResult> {
    const { id: _id, ...runOptions } = RUN_OPTIONS;
    checkOptions('compact', options, { ...runOptions, where: CHECKED_LATER, targetFileSize: CHECKED_LATER });
    const targetSize = parseSize(options.targetFileSize ?? DEFAULT_TARGET_FILE_SIZE, 'The target file size');
    const where = options.where === undefined ? undefined : toCondition(options.where);
    throwIfAborted(options.signal);
    return withRetries(options, async () => compact(await this.location.log(), targetSize, where, options));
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
    const { version } = await changeProperties(await this.location.log(), set, unset, options.signal);
    return { version };
  }

  /** Makes it a Delta table, in place and without copying data. Its earlier versions are not kept. */
  async convert(format: 'delta', options: MoveOptions = {}): Promise<ConvertResult> {
    checkArgument('The format to convert to', format, oneOf('delta'));
    checkOptions('convert', options, MOVE_OPTIONS);
    return convert(this.location, options);
  }

  /** Deletes the table and its history, and gives what it held. It refuses a directory that holds anything else. */
  async drop(options: MoveOptions = {}): Promise<Totals> {
    checkOptions('drop', options, MOVE_OPTIONS);
    return (await this.location.log()).drop(options);
  }

  /** Moves the table to a free path on the same file system. Open it there afterwards. */
  async rename(location: string | URL, options: MoveOptions = {}): Promise<void> {
    checkOptions('rename', options, MOVE_OPTIONS);
    await (await this.location.log()).rename(this.location.movedTo(location), options);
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

/** As a table's `convert`, but it also takes a plain directory of Parquet files that another tool wrote. */
export async function convertTable(
  location: string | URL,
  format: 'delta',
  options: StorageOptions & MoveOptions = {},
): Promise<ConvertResult> {
  checkOptions('convertTable', options, { ...STORAGE_OPTIONS, ...MOVE_OPTIONS });
  const { dryRun, signal } = options;
  return new TableUpkeep(new TableLocation(location, options)).convert(format, { dryRun, signal });
}
