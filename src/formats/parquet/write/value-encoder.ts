import type { Column, Validity } from '../../../data/batches/batch.js';
import type { ByteBuffer } from '../../../data/batches/byte-buffer.js';
import { bitWidth } from '../constants.js';
import type { Summary } from './bounds.js';
import { writeHybrid } from './hybrid.js';

/**
 * Holds the values of one leaf's open page, and its row group's dictionary. A row group starts with a
 * dictionary, and goes on with plain pages once that is full or if its first page shows that it does not pay.
 */
export interface ValueEncoder {
  /** How many values the open page has. */
  readonly count: number;
  /** How many bytes they take when stored plain. */
  readonly plainBytes: number;
  readonly dictionaryBytes: number;
  /** Adds those of the first `length` slots that `present` marks. */
  append(column: Column, length: number, present: Validity): void;
  /** Writes the open page's values, and starts another. */
  closePage(out: ByteBuffer): { readonly coded: boolean; readonly summary: Summary };
  /** Writes the dictionary, gives its number of entries, and starts another row group. */
  closeDictionary(out: ByteBuffer): number;
}

/** A dictionary takes no new pages once it is this large. */
export const MAX_DICTIONARY_BYTES = 1 << 20;

/**
 * Whether a first page is worth a dictionary. Plain values compress well and codes do not, so a
 * dictionary of nearly every value is a loss even where it starts out a little smaller.
 */
export function dictionaryPays(
  entries: number,
  entryBytes: number,
  count: number,
  plainBytes: number,
): boolean {
  return entryBytes + (count * bitWidth(entries)) / 8 < 0.75 * plainBytes;
}

/** Says which row groups try a dictionary. A failed try is costly, so the next three row groups make none. */
export class DictionaryTrials {
  #groupsToSkip: number;

  constructor(allowed: boolean) {
    this.#groupsToSkip = allowed ? 0 : Infinity;
  }

  /** Call it once for each row group. */
  next(): boolean {
    return this.#groupsToSkip-- <= 0;
  }

  fail(): void {
    this.#groupsToSkip = 3;
  }
}

/** Writes a page of codes into a dictionary that has this many entries. */
export function writeCodes(out: ByteBuffer, codes: Int32Array, count: number, entries: number): void {
  const width = Math.max(1, bitWidth(entries - 1));
  out.putByte(width);
  writeHybrid(out, codes, count, width);
}
