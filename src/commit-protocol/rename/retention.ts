import { LakesinkError } from '../../errors.js';
import { listIfPresent } from '../../storage/directories.js';
import { join } from '../../storage/paths.js';
import { type CommitRecord, filesRetiredBy } from '../records/commit-record.js';
import { metadataAt, readRecord } from '../records/log.js';
import type { TablePlace } from '../table-directory.js';
import { atOnce } from '../table-directory.js';

/** How long retired files stay at least, for scans under way. */
const GRACE_MS = 10 * 60_000;
const NOTE = /^([\w-]+)\.(\d+)\.(\d+)\.retirement$/;

/** A commit whose retired files are still kept. */
export interface Retirement {
  readonly version: number;
  readonly committedAtMs: number;
}

/** Which retired files stay: those that either rule keeps. */
export interface RetentionRules {
  /** Those of this many of the last commits that retired any. By default the table's `history.keep`, or 1. */
  readonly keep?: number;
  /** Those retired no longer ago than this. */
  readonly graceMs?: number;
}

export function checkRetentionRules({ keep = 0, graceMs = 0 }: RetentionRules): void {
  if (Number.isInteger(keep) && keep >= 0 && graceMs >= 0) return;
  throw new LakesinkError('INVALID_ARGUMENT', 'What vacuum keeps must be a whole number, 0 or more.');
}

/** Promotion leaves an empty file for a commit that retires files, so that expiry never has to search the log. */
export function retirementNotes(table: TablePlace, record: CommitRecord): string[] {
  return filesRetiredBy(record).length > 0 ? [notePath(table, record.uuid, record)] : [];
}

/** Sorts the commits up to `latest` that still have retired files into those that keep them and the rest. */
export async function judgeRetirements(
  table: TablePlace,
  latest: CommitRecord,
  { keep, graceMs = GRACE_MS }: RetentionRules,
): Promise<{ kept: Retirement[]; expired: Retirement[] }> {
  const all: Retirement[] = filesRetiredBy(latest).length > 0 ? [latest] : [];
  for (const { name } of await listIfPresent(table.storage, table.retirements)) {
    const [, uuid, version, time] = NOTE.exec(name) ?? [];
    if (uuid !== latest.uuid || Number(version) >= latest.version) continue;
    all.push({ version: Number(version), committedAtMs: Number(time) });
  }
  all.sort((a, b) => b.version - a.version);
  const cutoff = graceMs > 0 ? table.storage.host.now() - graceMs : Number.POSITIVE_INFINITY;
  const old = all.findLastIndex(({ committedAtMs }) => committedAtMs >= cutoff) + 1;
  const count = old === all.length ? old : Math.max(old, keep ?? (await historyKeep(table, latest)));
  return { kept: all.slice(0, count), expired: all.slice(count) };
}

/** Deletes the retired files that the table no longer keeps. `latest` must be promoted. */
export async function expireRetiredFiles(table: TablePlace, latest: CommitRecord): Promise<void> {
  for (const retirement of (await judgeRetirements(table, latest, {})).expired) {
    const files = filesRetiredBy(await readRecord(table, retirement.version));
    await atOnce(table, files, ({ id }) => table.storage.delete(table.retiredFile(id)));
    await forgetRetirement(table, latest.uuid, retirement);
  }
}

/** Removes a commit's note, once its retired files are gone. */
export async function forgetRetirement(
  table: TablePlace,
  uuid: string,
  retirement: Retirement,
): Promise<void> {
  await table.storage.delete(notePath(table, uuid, retirement));
}

/** A value that is not a count keeps everything: a slip must not delete history. */
async function historyKeep(table: TablePlace, latest: CommitRecord): Promise<number> {
  const text = (await metadataAt(table, latest)).properties['history.keep'] ?? '1';
  return /^\d+$/.test(text) ? Number(text) : Number.POSITIVE_INFINITY;
}

function notePath(table: TablePlace, uuid: string, { version, committedAtMs }: Retirement): string {
  return join(table.retirements, `${uuid}.${version}.${committedAtMs}.retirement`);
}

/** Refuses a property that lakesink would misread. Names that do not begin with `history.` are the user's own. */
export function checkRetentionProperties(properties: Readonly<Record<string, string>>): void {
  for (const [name, value] of Object.entries(properties)) {
    if (name === 'history.keep' && !/^(\d{1,15}|all)$/.test(value)) {
      throw new LakesinkError(
        'INVALID_ARGUMENT',
        `The property history.keep must be a whole number, 0 or more, or all, and not ${JSON.stringify(value)}.`,
      );
    }
    if (name !== 'history.keep' && /^history\./i.test(name)) {
      throw new LakesinkError(
        'INVALID_ARGUMENT',
        `There is no property ${JSON.stringify(name)}. Did you mean history.keep?`,
      );
    }
  }
}
