import type { InputPartition, Scan } from '../connector/read.js';
import type { ColumnBatch } from '../data/batches/batch.js';
import type { Options, OptionValues } from '../data/options.js';
import type { Guide } from '../data/schema/expected-schema.js';
import type { Schema } from '../data/schema/types.js';
import type { SortKey } from '../data/sort/sort-key.js';
import type { Statistics } from '../data/statistics/statistics.js';
import type { FileSystem, ReadableFile } from '../storage/file-system.js';
import type { FileVersion } from '../storage/file-version.js';
import type { Storage } from '../storage/storage.js';

/** Turns batches into the bytes of one file, and back. It knows nothing of partitions or commits. */
export interface FileFormat {
  /** The names of the options that `prepareWrite` takes. The caller refuses any other. */
  readonly writeOptions: readonly string[];
  /** Those of them that `readStored` needs too. A table keeps these for all of its files. */
  readonly dialectOptions: readonly string[];
  /** The names of the options that `planInput` takes. The caller refuses any other. */
  readonly inputOptions: readonly string[];

  /** Whether its files carry checksums of their parts, so that reading some of them need not check all. */
  readonly checksParts?: boolean;
  /** Set it if `planInput` opens its inputs through `request.storage`. Without it, `s3://` inputs are refused. */
  readonly readsFromStorage?: boolean;
  /** What the `dialectOptions` come to, defaults included, so that two spellings of one dialect are equal. */
  dialect?(options: Options): Readonly<Record<string, unknown>>;
  /** Refuses a type or an option's value that the format cannot take, before any work. */
  prepareWrite(schema: Schema, options: Options): Promise<OutputWriterFactory>;
  /** Reads one file of a table, with no guessing. The caller closes the file. */
  readStored(file: ReadableFile, request: StoredRead): AsyncIterable<ColumnBatch>;
  /** Looks at files from anywhere, and plans how to read them. */
  planInput(inputs: readonly Input[], request: InputRequest): Promise<InputScan>;
  /**
   * A text format implements this so that a stream can read its files as they grow. It gives `whole` for a file
   * that can be read only once it is finished, and undefined if too little of the file has come to tell.
   */
  detectRecords?(start: TextStart, request: InputRequest): Promise<RecordLayout | 'whole' | undefined>;
}

/** The start of a text that may still be growing. */
export interface TextStart {
  /** The whole lines that have come, as an input. If there is none, it holds the unfinished first line. */
  readonly sample: Input;
  readonly hasWholeLine: boolean;
  /** All that has come, with no byte-order mark and with one byte for each unit of its encoding. */
  readonly text: Buffer;
  /** The stream can wait until the file is finished, as it can in a followed directory. */
  readonly canWait: boolean;
}

/** How one text is divided into records. Any run of them can be read alone, behind a copy of the text's head. */
export interface RecordLayout {
  /** How many lines come before the first record. */
  readonly headLines: number;
  /** A record shows its own end, as a JSON object does, so its line end may come later. */
  readonly selfDelimiting: boolean;
  /** Warnings about what was detected. */
  readonly remarks: readonly string[];
  /** Measures the whole records at the start of `text`. If it is `closed`, the last one needs no line end. */
  wholeRecords(text: Buffer, maxRecords: number, closed: boolean): { length: number; count: number };
  /** The input options with which later records are read as the first ones were. */
  dialect(): Promise<OptionValues>;
}

export interface OutputWriterFactory {
  /** With its codec: `.snappy.parquet`, `.csv.gz`. */
  readonly extension: string;
  /** Whether its writers' `finish` gives statistics. */
  readonly gathersStatistics?: boolean;
  /** Whether its writers are done with a batch once `write` settles, so that its memory may be reused. */
  readonly copiesBatches?: boolean;
  newWriter(sink: ByteSink, context: OutputContext): OutputWriter;
}

/** Where a file's bytes go. Await each write before the next, or before reusing its bytes. */
export interface ByteSink {
  write(bytes: Uint8Array): Promise<void>;
}

export interface OutputContext {
  /** About how many bytes this writer may hold back. */
  readonly memory: number;
  /** The order in which rows are sure to arrive, for a format that can record it. */
  readonly sortedBy?: readonly SortKey[];
}

/** Writes one file. Await each call before the next. */
export interface OutputWriter {
  /** Batches come in any size, down to one row. Bytes may go on reaching the sink after this settles. */
  write(batch: ColumnBatch): Promise<void>;
  /** About how large the file would be if it were finished now. */
  readonly size: number;
  /** Sends all that is left. Gives statistics of the whole file, if the format gathers them anyway. */
  finish(): Promise<Statistics | undefined>;
  /** Gives up, and settles once the sink is no longer in use. It never fails. */
  abandon(): Promise<void>;
}

export interface StoredRead {
  /** For errors. */
  readonly name: string;
  /** Every column that the table keeps in its files. A file that lacks one reads it as null. */
  readonly schema: Schema;
  /** The columns to give, in this order: some of `schema`'s, or none when only rows are counted. */
  readonly columns: Schema;
  /** The table's `dialectOptions`. */
  readonly options: Options;
  /** A part of the file for which this gives false may be skipped. */
  readonly mayMatch?: (statistics: Statistics) => boolean;
}

/** A file in the request's storage, or bytes that can be read only once. `name` is for errors. */
export type Input =
  | {
      readonly name: string;
      readonly path: string;
      readonly size: number;
      readonly version?: FileVersion;
      /** An open file, or bytes in memory, to read in place of `path`. Other threads can only read a `version`. */
      readonly contents?: ReadableFile;
      /** The contents are the file's first `headLines` lines, and then its lines from `firstLine` on. */
      readonly excerpt?: { readonly headLines: number; readonly firstLine: number };
    }
  | { readonly name: string; readonly stream: AsyncIterable<Uint8Array> };

export interface InputRequest {
  /** Holds the rejects file, and the inputs too unless there is a `storage`. */
  readonly fileSystem: FileSystem;
  /** Where the inputs are, if not on `fileSystem`. A reader factory can travel only with its `recipe()`. */
  readonly storage?: Storage;
  readonly options: Options;
  /** The user's schema. The scan then has exactly these columns, and nothing is inferred. */
  readonly schema?: Schema;
  /** The table's types, for the columns that it has. */
  readonly guide?: Guide;
  /**
   * Without this, a plan may rest on a sample, and a reader throws `SCHEMA_OUTGROWN` on finding that the
   * sample misled it. The caller then plans again with this set, and that plan must hold for every row.
   */
  readonly thorough: boolean;
  /** Where a file can be cut, cut it into splits of about this many bytes. */
  readonly splitBytes: number;
  /** Reading must change no file, not even one for bad rows. */
  readonly dryRun?: boolean;
  /** The rows will take the place of a table's, so input that looks like a failed export should be refused. */
  readonly replaces?: boolean;
  /** Rejected rows are added to the existing rejects file, and do not replace it. */
  readonly rejectsLog?: RejectsLog;
  readonly signal?: AbortSignal;
}

/** What a stream's rejects file holds already. An epoch that is read again rejects the same rows, which are not added twice. */
export interface RejectsLog {
  /** The last lines that earlier runs wrote. */
  readonly earlierRuns: ReadonlySet<string>;
  readonly thisEpoch: Set<string>;
  /** A crash left the last line without its line end. */
  torn: boolean;
}

/** A part of one input. Splits come in the inputs' order. Their readers count the metric `bytesRead`. */
export interface InputSplit extends InputPartition {
  /** The input's position in the list. */
  readonly input: number;
}

export interface InputScan<S extends InputSplit = InputSplit> extends Scan<S> {
  /** What was detected, such as the separator and the encoding, under the names of the options that set it. */
  readonly detected: Readonly<Record<string, string>>;
}
