/** What went wrong, as a name that stays the same in every release. */
export type ErrorCode =
  /** A call, flag or option is wrong in itself, whatever the data. */
  | 'INVALID_ARGUMENT'
  /** An input file is not there, or a pattern matches none. */
  | 'INPUT_NOT_FOUND'
  /** An input breaks the rules of its format. */
  | 'MALFORMED_INPUT'
  /** An input changed while it was being read, or a stream's input did after its rows were taken. */
  | 'INPUT_CHANGED'
  /** An input can be read in two ways, and an option must say which. */
  | 'AMBIGUOUS_INPUT'
  /** A value cannot be stored exactly in its column. */
  | 'INVALID_VALUE'
  /** A late row does not fit the schema inferred from the first ones. */
  | 'SCHEMA_OUTGROWN'
  /** The rows' columns, format or partitioning are not the table's. */
  | 'SCHEMA_MISMATCH'
  /** A record, name or nesting is larger than a stated limit. */
  | 'LIMIT_EXCEEDED'
  /** The table, format or file system cannot do what was asked. */
  | 'UNSUPPORTED'
  /** An optional package is needed and is not installed. */
  | 'MISSING_PACKAGE'
  /** There is no table at that path, or of that name. */
  | 'TABLE_NOT_FOUND'
  /** The mode or the call needs a path or a name that is free. */
  | 'TABLE_EXISTS'
  /** The directory holds something other than a table that lakesink may change. */
  | 'NOT_A_TABLE'
  /** The log or a data file is not as it was written. */
  | 'TABLE_DAMAGED'
  /** A later release wrote the table, in a format that this one does not know. */
  | 'NEWER_FORMAT'
  /** The version never existed, or its files have been cleaned away. */
  | 'VERSION_UNAVAILABLE'
  /** The write's `id` was already used for a different kind of write. */
  | 'ID_REUSED'
  /** Another writer won. The table holds none of this write, and it is safe to run again. */
  | 'CONFLICT'
  /** The commit happened or may have, but did not finish. Recovery settles it. */
  | 'COMMIT_UNFINISHED'
  /** A signal stopped the work before the commit. */
  | 'ABORTED'
  /** The file system or the network failed. */
  | 'IO_ERROR'
  /** The user's own iterable, stream or callback threw; `cause` is what it threw. */
  | 'SOURCE_FAILED'
  /** A connector or a worker failed; `cause` says how. */
  | 'WRITE_FAILED';

/** Where a fault lies. Lines and rows count from 1. */
export interface ErrorPlace {
  readonly file?: string;
  readonly line?: number;
  readonly row?: number;
  readonly column?: string;
}

/** Every error that lakesink throws. The message says what happened, where, and what to do next. */
export class LakesinkError extends Error {
  override readonly name = 'LakesinkError';
  readonly code: ErrorCode;
  readonly place: ErrorPlace;

  constructor(code: ErrorCode, message: string, details: { cause?: unknown; place?: ErrorPlace } = {}) {
    super(message, { cause: details.cause });
    this.code = code;
    this.place = details.place ?? {};
  }
}

/** Whether `error` is a LakesinkError with one of these codes. */
export function hasCode(error: unknown, ...codes: ErrorCode[]): error is LakesinkError {
  return error instanceof LakesinkError && codes.includes(error.code);
}

/** The message of anything that was thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Passes a LakesinkError through, and makes anything else the cause of a new one. */
export function wrapError(error: unknown, code: ErrorCode, what: string): LakesinkError {
  if (error instanceof LakesinkError) return error;
  return new LakesinkError(code, `${what}: ${messageOf(error)}`, { cause: error });
}

/** Throws `ABORTED` once the signal has fired. */
export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw abortError(signal);
}

/** The error for work that `signal` stopped. */
export function abortError(signal: AbortSignal): LakesinkError {
  return new LakesinkError('ABORTED', 'Interrupted before the commit; nothing was changed.', {
    cause: signal.reason,
  });
}

/** Runs a clean-up and drops its failure, which must neither hide an earlier error nor fail work that is done. */
export async function bestEffort(cleanUp: Promise<unknown> | (() => unknown)): Promise<void> {
  try {
    await (typeof cleanUp === 'function' ? cleanUp() : cleanUp);
  } catch {}
}
