import type { Scan } from '../connector/read.js';
import type { Recipe } from '../connector/recipe.js';
import type { StreamSource } from '../connector/stream-source.js';
import type { Offset } from '../connector/streaming.js';
import { declaredSchema, type Guide } from '../data/schema/expected-schema.js';
import type { Schema } from '../data/schema/types.js';
import type { LakesinkError } from '../errors.js';
import { conformScan } from '../execution/scans/conform-scan.js';
import type { InputRequest } from '../formats/file-format.js';

/** A source of rows. Nothing is read until it is planned or followed. */
export interface Source {
  plan(request: PlanRequest): Promise<Scan>;
  /** The source as a stream reads it. Without this, a stream takes the plan's rows, which have no offsets. */
  follow?(context: FollowContext): Promise<Feed>;
  /** The source as it is now: a collection's present rows, or an iterable that has begun. */
  snapshot?(): Source;
  /** Is called on a snapshot when its write ends, even if no row was read. */
  release?(): void;
}

/** Call it before the first `await` of a write, since a source may change as soon as the call returns. */
export async function asOfNow<T>(source: Source, write: (source: Source) => Promise<T>): Promise<T> {
  const now = source.snapshot?.() ?? source;
  try {
    return await write(now);
  } finally {
    now.release?.();
  }
}

export interface FollowContext {
  readonly id: string;
  /** The name of the table that the stream writes, which is a path for a table of files. */
  readonly tableName: string;
  /** The stream's offsets from its last back, or undefined if its table does not keep them all. */
  pastOffsets(): Promise<AsyncIterable<Offset> | undefined>;
  /** How long an epoch may stay open, for a source whose rows are pushed. */
  readonly everyMs?: number;
}

export interface Feed {
  readonly source: StreamSource;
  /** The user's schema for the source's slices. */
  readonly schema?: Schema;
  /** It holds rows that it cannot get again. After the signal it takes no more, and is read until it has none. */
  readonly holdsRows?: boolean;
  /** Warnings about the input that belong to no epoch. */
  warnings?(): readonly string[];
  /** Whether the current slice is worth planning and writing again after this failure, which committed nothing. */
  recover?(error: unknown): boolean;
  /** Turns an error's place within the current slice into its place in the whole source. */
  locate?(error: LakesinkError): LakesinkError;
}

export interface PlanRequest extends Pick<InputRequest, 'dryRun' | 'replaces'> {
  /** The table that the rows are bound for, if it exists. */
  readonly guide?: Guide;
  /** That table's directory, which is left out when it lies inside an input directory. */
  readonly destination?: string;
  /** Whether an inferred schema must hold for every row, and not only for a sample. */
  readonly thorough: boolean;
  /** Rows that come only once are kept until they end, so that their schema holds for all of them. */
  readonly spool?: boolean;
  /** How many tasks could run at once. */
  readonly workers: number;
  /** Says early how many bytes tasks on threads may have to read, and what those can load meanwhile. */
  readonly startAhead?: (bytes: number, preload: Recipe) => void;
  /** How often a part that can be read again may fail. */
  readonly maxAttempts: number;
  readonly signal?: AbortSignal;
  readonly rehearsal?: Rehearsal;
}

/** Lets a source that sets bad rows aside ask which rows the write would refuse. */
export interface Rehearsal {
  /** Fails as the write would on these rows, and changes nothing. */
  run(scan: Scan): Promise<unknown>;
  /** The rows take the place of some that the table has. */
  readonly replaces?: boolean;
  /** The write makes a table, and no later rows will follow. */
  readonly creates?: boolean;
}

/** The same rows, cast to the user's schema if there is one. */
export function withSchema(source: Source, schema: Schema | undefined): Source {
  if (!schema) return source;
  const { follow, snapshot, release } = source;
  return {
    async plan(request): Promise<Scan> {
      const scan = await source.plan({ ...request, guide: declaredSchema(schema) });
      return conformScan(scan, schema, { heading: 'The rows do not have the columns of the schema' });
    },
    snapshot: snapshot && (() => withSchema(snapshot(), schema)),
    release,
    follow: follow && (async (context) => ({ ...(await follow(context)), schema })),
  };
}
