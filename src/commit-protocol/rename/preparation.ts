import { LakesinkError } from '../../errors.js';
import { syncDirectories } from '../../storage/directories.js';
import { join } from '../../storage/paths.js';
import { sideBySide } from '../../storage/side-by-side.js';
import { tolerate } from '../../storage/system-error.js';
import { type CommitRecord, filesRetiredBy } from '../records/commit-record.js';
import { directoriesAbove, isHidden, type TableDirectory } from '../table-directory.js';
import type { NewFile } from '../table-state.js';
import { bookkeepingOf } from './promotion.js';

const MAX_NAME_BYTES = 255;
const MAX_PATH_BYTES = process.platform === 'darwin' ? 1023 : 4095;
const FORBIDDEN = process.platform === 'win32' ? /[\0\\]/ : /\0/;

/** Refuses a place for a data file that promotion could not rename to, or that may have been used before. */
export function checkDataPath(path: string, jobId: string): void {
  const names = path.split('/');
  if (names.some((name) => name === '' || isHidden(name) || FORBIDDEN.test(name))) {
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      `A data file cannot go at ${JSON.stringify(path)}: the path must be relative, with no name that readers hide.`,
    );
  }
  if (!names.at(-1)?.includes(jobId)) {
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      `The name of the data file ${path} must contain its job's id.`,
    );
  }
  if (names.some((name) => Buffer.byteLength(name) > MAX_NAME_BYTES)) {
    throw new LakesinkError('LIMIT_EXCEEDED', `A name in ${path} is longer than ${MAX_NAME_BYTES} bytes.`);
  }
}

/** Refuses a job's files unless each has a place of its own, at which a task of this job could have put it. */
export function checkPaths(files: readonly NewFile[], jobId: string): void {
  if (new Set(files.map((file) => file.path)).size < files.length) {
    throw new LakesinkError(
      'WRITE_FAILED',
      'Two files of one job have the same path. Keep one message a task.',
    );
  }
  for (const { path, staged, upload } of files)
    if (staged !== undefined || upload) checkDataPath(path, jobId);
}

/** Checks that a job's files are as its tasks left them, and makes its staging durable. */
export async function prepare(
  table: TableDirectory,
  jobId: string,
  files: readonly NewFile[],
): Promise<void> {
  const staged = files.filter((file) => file.staged !== undefined);
  checkPaths(files, jobId);
  await sideBySide(staged, (file) => checkStaged(table, jobId, file));
  // Even with no files: that the job's directory is there tells recovery that promotion is unfinished.
  await syncDirectories(table.fileSystem, [table.job(jobId), table.staging, table.path]);
}

async function checkStaged(table: TableDirectory, jobId: string, file: NewFile): Promise<void> {
  if (Buffer.byteLength(table.resolve(file.path)) > MAX_PATH_BYTES) {
    throw new LakesinkError(
      'LIMIT_EXCEEDED',
      `The path of ${file.path} is longer than ${MAX_PATH_BYTES} bytes.`,
    );
  }
  const path = join(table.staging, file.staged ?? '');
  const status = path.startsWith(table.job(jobId)) ? await table.fileSystem.stat(path) : undefined;
  if (status?.size !== file.size) {
    throw new LakesinkError(
      'WRITE_FAILED',
      `${path} is not as this job's task left it. Run the write again.`,
    );
  }
}

/** A commit cannot be undone, so whatever would stop its promotion for good is looked for before it. */
export async function checkPromotable(
  table: TableDirectory,
  record: Pick<CommitRecord, 'removed' | 'displaced' | 'id'> & { readonly added: readonly NewFile[] },
): Promise<void> {
  const { fileSystem } = table;
  const moved = [...record.added.filter((file) => file.staged !== undefined), ...filesRetiredBy(record)];
  const directories = ['', ...directoriesAbove(moved)].map((directory) => table.resolve(directory));
  const bookkeeping = bookkeepingOf(table, record);
  if (bookkeeping.length > 0) directories.push(table.internal, ...bookkeeping);
  const device = (await fileSystem.stat(table.staging))?.device;
  await sideBySide(directories, async (path) => {
    const status = await fileSystem.stat(path);
    if (!status) return;
    if (status.kind !== 'directory') {
      throw new LakesinkError(
        'IO_ERROR',
        `${path} is a file, where the table needs a directory. Move it away.`,
      );
    }
    if (device !== undefined && status.device !== device) {
      throw new LakesinkError(
        'UNSUPPORTED',
        `${path} is on another file system than ${table.staging}, so files cannot be renamed into it (EXDEV). ` +
          'A table must lie on one file system.',
      );
    }
    await tolerate(fileSystem.checkWritable(path), 'ENOENT');
  });
}
