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
  /** Call `measure` first, so that a corrupt length is refused before memory is allocated for it. */
  read(count: number): Column;
}

interface Values<T> {
  readonly length: number;
  subarray(from: number, to?: number): T;
  set(values: T, at?: number): void;
}

/** Lets values be looked at before they are taken, so that a batch can be sized before it is read. */
export class Lookahead<T extends Values<T>> {
  #ahead: T;

  constructor(
    private readonly Kind: new (length: number) => T,
    private readonly read: (count: number) => T,
  ) {
    this.#ahead = new Kind(0);
  }

  peek(count: number): T {
    const known = this.#ahead;
    if (known.length < count) {
      const more = this.read(count - known.length);
      this.#ahead = known.length === 0 ? more : this.#joined(known, more);
    }
    return this.#ahead.subarray(0, count);
  }

  take(count: number): T {
    const values = this.peek(count);
    this.#ahead = this.#ahead.subarray(count);
    return values;
  }

  #joined(first: T, second: T): T {
    const both = new this.Kind(first.length + second.length);
    both.set(first);
    both.set(second, first.length);
    return both;
  }
}

export function sumOf(values: Uint8Array | Int32Array): number {
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += values[i];
  return sum;
}

/** Where each item starts, and where the last ends. The lengths' sum must be under 2^31. */
export function offsetsOf(lengths: Int32Array | Uint8Array): Int32Array {
  const offsets = new Int32Array(lengths.length + 1);
  for (let i = 0; i < lengths.length; i++) offsets[i + 1] = offsets[i] + lengths[i];
  return offsets;
}
