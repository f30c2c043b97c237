import type { ColumnBatch } from '../data/batches/batch.js';
import type { OptionValues } from '../data/options.js';
import type { Guide } from '../data/schema/expected-schema.js';
import type { Awaitable } from './awaitable.js';
import type { Scan } from './read.js';
import type { Offset } from './streaming.js';

/** Rows that can be read on from an offset. The table stores the offset, so the source need store nothing. */
export interface StreamSource<O extends Offset = Offset, Row = object> {
  /** What is read, such as a URL with no password in it. A stream's id resumes only under the name that it began with. */
  readonly name: string;
  /**
   * What comes after an offset, or from the start if there is none. Gives undefined when nothing does
   * yet. It is called again only once the last slice has been written.
   */
  read(after: O | undefined, request: SliceRequest): Awaitable<Slice<O, Row> | undefined>;
  /** Everything up to this offset is durable, and will not be asked for again. A crash can skip a call. */
  committed?(offset: O): Awaitable<void>;
  /** Called once, however the stream ends. */
  close?(): Awaitable<void>;
}

/** What a stream wants of its next slice. */
export interface SliceRequest {
  /** The stream's `everyRows`: give no more than this. */
  readonly maxRows?: number;
  /** The stream ends when it has caught up, so a source may stop at what was there at its first read. */
  readonly once: boolean;
  /** The columns that the rows are bound for: the source's `schema`, or else the table's, if there is one yet. */
  readonly guide?: Guide;
  /** A column that the guide lacks will be refused, so a source that can name the row may refuse it first. */
  readonly closed?: boolean;
  /** Fires when the stream is asked to stop. */
  readonly signal: AbortSignal;
}

/** The rows of one epoch, in at most one of four forms. With none, only the offset moves. */
export interface Slice<O extends Offset = Offset, Row = object> {
  /** Where the next slice starts. It must differ from the last one, and only `{ last: true }` may lack it. */
  readonly offset?: O;
  readonly rows?: Iterable<Row> | AsyncIterable<Row>;
  /** All of one schema. */
  readonly batches?: readonly ColumnBatch[];
  /** Paths, read as `fromFiles` reads them. */
  readonly files?: {
    readonly paths: readonly string[];
    readonly format?: string;
    readonly options?: OptionValues;
  };
  /** For rows that tasks read, perhaps on threads. After `SCHEMA_OUTGROWN` it is called again, with `thorough`. */
  plan?(request: SlicePlanRequest): Awaitable<Scan>;
  /**
   * True: more is waiting, so read again at once. False: the source has caught up, which ends a stream
   * with `once`. By default, a slice of `maxRows` rows has more, and `once` reads until there is no slice.
   */
  readonly more?: boolean;
  /** Nothing will ever follow: the stream ends. */
  readonly last?: boolean;
}

/** What a slice's scan is planned for. */
export interface SlicePlanRequest {
  readonly guide?: Guide;
  /** Whether an inferred schema must hold for every row, and not only for a sample. */
  readonly thorough: boolean;
  /** How many tasks could run at once. */
  readonly workers: number;
}
