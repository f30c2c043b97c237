import { dirname, join } from 'node:path';
import { LakesinkError, messageOf, throwIfAborted } from '../../errors.js';
import { makeDirectories, removeTree } from '../../storage/directories.js';
import { ioError, systemCode, tolerate } from '../../storage/system-error.js';
import { readWholeFile, writeSyncedFile } from '../../storage/whole-files.js';
import type { TableDirectory } from '../table-directory.js';

/** The file that makes a version, in any table format. Its bytes name its job, so no rival's are equal. */
export interface LogEntry {
  readonly jobId: string;
  readonly version: number;
  /** The log's directory may be missing, and is made. */
  readonly isFirst: boolean;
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
  const draft = join(table.gate(entry.jobId), `${fileSystem.host.randomUuid()}.draft`);
  await writeSyncedFile(fileSystem, draft, entry.bytes);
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

/** The error for a job that finds its directory or its gate gone. */
export function fencedOut(table: TableDirectory, cause?: unknown): LakesinkError {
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
