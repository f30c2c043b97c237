import type { Column } from '../../../data/batches/batch.js';
import type { InputStream } from './input-stream.js';
import type { IntegerDecoder } from './integer-decoder.js';

/** The most bytes that one row, or one dictionary, may take in memory. */
export const MAX_VALUE_BYTES = 2 ** 31 - 1;

/** What a stripe holds for one column. */
export interface ColumnSource {
  /** Undefined unless the column is dictionary-encoded. */
  readonly dictionarySize: number | undefined;
  /** The writer's zone, in which a `timestamp_ntz` is stored. */
  readonly timeZone: string | undefined;
  /** Whether the writer kept to Java's old calendar, which is Julian before October 1582. */
  readonly hybridCalendar: boolean;
  has(kind: number): boolean;
  /** A stream that the stripe lacks is empty. */
  stream(kind: number): InputStream;
  integers(kind: number, signed: boolean): IntegerDecoder;
}

/** Gives a column's values, in order. */
export interface ValueReader {
  /** The memory that the next `count` values take. It may stop counting once that is over `limit`. */
  measure(count: number, limit: number): number;
  /** Measure them first: only that keeps a corrupt length from being believed. */
  read(count: number): Column;
}
