import { LakesinkError, messageOf } from '../errors.js';

const UNFIT =
  'The file system there refuses a call that a safe write needs, such as the sync of a directory, as some network ' +
  'and FUSE file systems do. Use another file system.';

const HINTS: Readonly<Record<string, string>> = {
  ENOSPC: 'The disk is full. Free some space and run it again.',
  EDQUOT: 'The disk quota is used up. Free some space and run it again.',
  EFBIG: 'The file is too large. Raise the limit with `ulimit -f`, or lower the option targetFileSize.',
  EROFS: 'The file system is read-only.',
  EACCES: 'Check the permissions of that path.',
  EPERM: 'Check the permissions of that path.',
  EMFILE: 'Too many files are open. Raise the limit with `ulimit -n`, or use fewer workers.',
  ENFILE: 'Too many files are open on this machine.',
  ENAMETOOLONG: 'The path is too long for this file system.',
  ENOTDIR: 'A part of that path is a file, not a directory.',
  EINVAL: UNFIT,
  ENOTSUP: UNFIT,
  ENOSYS: UNFIT,
  EXDEV: 'A table must lie on one file system, with no mount point inside it.',
};

/** The `code` of an error from the operating system, such as `ENOENT`. */
export function systemCode(error: unknown): string | undefined {
  if (error instanceof LakesinkError || typeof error !== 'object' || error === null) return undefined;
  return 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

/** Waits for an operation, and gives undefined if it fails with one of the expected codes. */
export async function tolerate<T>(operation: Promise<T>, ...codes: string[]): Promise<T | undefined> {
  try {
    return await operation;
  } catch (error) {
    if (codes.includes(systemCode(error) ?? '')) return undefined;
    throw error;
  }
}

/** Explains a file system's failure to `action`, such as "write /data/x". A LakesinkError passes through. */
export function ioError(error: unknown, action: string): LakesinkError {
  if (error instanceof LakesinkError) return error;
  const hint = HINTS[systemCode(error) ?? ''];
  const message = `Could not ${action}: ${messageOf(error)}.${hint ? ` ${hint}` : ''}`;
  return new LakesinkError('IO_ERROR', message, { cause: error });
}

/** Runs `work`, and explains a file system's failure in it as `ioError` does. */
export async function explainFailure<T>(action: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw ioError(error, action);
  }
}
