import { basename } from 'node:path';
import { hasCode, LakesinkError, messageOf, throwIfAborted } from '../../errors.js';
import { listIfPresent, makeDirectories, removeTree } from '../../storage/directories.js';
import { dirname, join } from '../../storage/paths.js';
import { ioError, systemCode, tolerate } from '../../storage/system-error.js';
import { readWholeFile, writeSyncedFile } from '../../storage/whole-files.js';
import { logsOf, type TableDirectory } from '../table-directory.js';
import type { TablePath } from '../table-state.js';
import { listJobs } from './lease.js';

/** The file that makes a version, in any table format. Its bytes name its job, so no rival's are equal. */
export interface LogEntry {
  readonly jobId: string;
  readonly version: number;
  /** The log's directory may be missing, and is made. */
  readonly isFirst: boolean;
  /** A first entry is refused where a table of another format is, unless it is meant to convert that table. */
  readonly besideOtherLog?: boolean;
  readonly path: string;
  readonly bytes: Uint8Array;
}

/**
 * The commit itself: writes an entry in its job's gate, and links it to its version's name. Gives false
 * if the version must be tried for again. Throws `COMMIT_UNFINISHED` when there is no telling.
 */
export async function publish(
  table: TableDirectory,
  entry: LogEntry,
  signal?: AbortSignal,
): Promise<boolean> {
  const { fileSystem } = table;
  const draft = join(table.gate(entry.jobId), `${fileSystem.host.randomUuid()}${draftEnding(entry)}`);
  await writeSyncedFile(fileSystem, draft, entry.bytes);
  if (entry.isFirst && !entry.besideOtherLog) await excludeOtherFormats(table, entry);
  if (entry.isFirst) await makeDirectories(fileSystem, dirname(entry.path));
  throwIfAborted(signal);
  try {
    await fileSystem.link(draft, entry.path);
    return true;
  } catch (error) {
    const winner = await winnerOf(table, entry, draft, error);
    if (winner) return Buffer.compare(winner, entry.bytes) === 0;
    // Either the gate is gone, which the next try reports, or a failed rival removed the empty log.
    if (systemCode(error) === 'ENOENT') return false;
    throw error;
  }
}

/** Makes sure that a job can never commit from now on: its link needs a file in its gate. */
export async function fence(table: TableDirectory, jobId: string): Promise<boolean> {
  return removeTree(table.fileSystem, table.gate(jobId));
}

/** Refuses a place that holds a table whose log is another than this one. */
export async function checkNoOtherLog(table: TableDirectory, ownLog: string): Promise<void> {
  for (const log of logsOf(table)) {
    if (log === ownLog || (await listIfPresent(table.fileSystem, log)).length === 0) continue;
    throw new LakesinkError(
      'TABLE_EXISTS',
      `There is already a table of another format at ${table.path}, with its log in ${log}. ` +
        'The table holds none of this write. To add to that table, run it again without naming a format.',
    );
  }
}

/**
 * Jobs that create tables of two formats at one path try for different names, so no link decides between them.
 * Each has written its draft by now, so at least one of them finds the other's, and takes it away before it looks
 * at the other's log. The other has then either committed, which shows, or must begin its try again.
 */
async function excludeOtherFormats(table: TableDirectory, entry: LogEntry): Promise<void> {
  for (const { jobId } of await listJobs(table)) {
    if (jobId === entry.jobId) continue;
    for (const { name } of await listIfPresent(table.fileSystem, table.gate(jobId))) {
      if (name.endsWith('.draft') && !name.endsWith(draftEnding(entry)))
        await tolerate(table.fileSystem.unlink(join(table.gate(jobId), name)), 'ENOENT');
    }
  }
  await checkNoOtherLog(table, dirname(entry.path));
}

/** A draft's name says which log it is for. */
function draftEnding({ path }: LogEntry): string {
  return `.${basename(dirname(path))}.draft`;
}

/** Explains why a job failed to commit. If it missed a file and its gate is gone, it was fenced. */
export async function explainCommitFailure(
  table: TableDirectory,
  jobId: string,
  error: unknown,
): Promise<LakesinkError> {
  const missedAFile = systemCode(error) === 'ENOENT' || hasCode(error, 'WRITE_FAILED');
  const fenced = missedAFile && !(await table.fileSystem.stat(table.gate(jobId)).catch(() => true));
  return fenced ? fencedOut(table, error) : ioError(error, `commit to ${table.path}`);
}

/** The error for a job that finds its directory or its gate gone. */
export function fencedOut(table: TablePath, cause?: unknown): LakesinkError {
  return new LakesinkError(
    'CONFLICT',
    `This write's staging in ${table.path} is gone: the table was removed, or another writer took this one ` +
      'for dead. The table holds none of this write; run it again.',
    { cause },
  );
}

/** Explains a failure to `action` inside a job's directory, where a missing name means that it was fenced. */
export function stagingError(table: TableDirectory, error: unknown, action: string): LakesinkError {
  return systemCode(error) === 'ENOENT' ? fencedOut(table, error) : ioError(error, action);
}

/** A link can happen and still report an error, even `EEXIST`, so only the target can say who won. */
async function winnerOf(
  table: TableDirectory,
  { version, path }: LogEntry,
  draft: string,
  linkError: unknown,
): Promise<Uint8Array | undefined> {
  try {
    // Without its source, a link that is still on its way to a server cannot land after we have looked.
    await tolerate(table.fileSystem.unlink(draft), 'ENOENT');
    return await readWholeFile(table.fileSystem, path);
  } catch (error) {
    throw new LakesinkError(
      'COMMIT_UNFINISHED',
      `Could not tell whether version ${version} of ${table.path} was committed: ${messageOf(linkError)}; ` +
        `then ${messageOf(error)}. Run \`lakesink recover\`, and look at the table's history.`,
      { cause: linkError },
    );
  }
}
