import { basename } from 'node:path';
import { TableDirectory } from '../commit-protocol/table-directory.js';
import type { TablePath, Totals } from '../commit-protocol/table-state.js';
import { LakesinkError } from '../errors.js';
import { dirname } from '../storage/paths.js';
import { sideBySide } from '../storage/side-by-side.js';
import type { ReadableStorage, Storage } from '../storage/storage.js';
import { ioError } from '../storage/system-error.js';

/** What dropping and renaming need to know of a table, whatever its format. */
export interface MovableTable {
  readonly path: string;
  readonly storage: Storage;
  recover(): Promise<unknown>;
  /** What the newest version holds. Throws `TABLE_NOT_FOUND`. */
  totals(): Promise<Totals>;
  /** Reads the log, and gives a test of whether an absolute path is one of the table's files. */
  ownFiles(): Promise<(path: string) => boolean>;
  /** On a disk: fences a job and clears it, at the place to which the table has moved. */
  clearJob(at: TableDirectory, jobId: string): Promise<void>;
}

/** What other tools leave beside data files, and which means nothing without them. */
const COMPANION = /^(_SUCCESS|_metadata|_common_metadata|\.DS_Store|\..+\.crc)$/;

export function isCompanion(path: string): boolean {
  return COMPANION.test(basename(path));
}

export function strayFile(table: TablePath, path: string): LakesinkError {
  return new LakesinkError(
    'NOT_A_TABLE',
    `${path} is not one of the table's files, so ${table.path} was not dropped. Move it away or delete it first.`,
    { place: { file: path } },
  );
}

export function placeTaken(place: TablePath): LakesinkError {
  return new LakesinkError(
    'TABLE_EXISTS',
    `There is already a table or other files at ${place.path}. Choose another name.`,
  );
}

export async function finishMove(done: string, advice: string, work: () => Promise<void>): Promise<void> {
  try {
    await work();
  } catch (cause) {
    throw new LakesinkError('COMMIT_UNFINISHED', `${done}. ${ioError(cause, 'finish').message} ${advice}`, {
      cause,
    });
  }
}

/** Refuses a place inside a table, where plain readers would take one table's files for the other's. */
export async function checkOutsideTables(path: string, storage: ReadableStorage): Promise<void> {
  const ancestors: TableDirectory[] = [];
  for (let at = path; dirname(at) !== at; at = dirname(at)) ancestors.push(new TableDirectory(dirname(at)));
  const marks = ancestors.flatMap((above) => [above.record(1), above.deltaLog]);
  const found = (await sideBySide(marks, (mark) => storage.stat(mark), marks.length)).findIndex(Boolean);
  if (found < 0) return;
  const message = `${path} lies inside the table ${ancestors[found >> 1].path}. Choose another name.`;
  throw new LakesinkError('INVALID_ARGUMENT', message);
}
