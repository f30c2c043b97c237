import type { NumberKernels } from './encode-numbers.js';
import { type CodedPage, codeWidth, packRunsAt, slotsFor } from './encode-runs.js';
import { withKernels } from './kernels.js';

interface StringKernels extends NumberKernels {
  countUp(first: number, count: number, out: number): void;
  gatherEach(offsets: number, data: number, picks: number, count: number, out: number): number;
  gatherOnce(
    offsets: number,
    data: number,
    picks: number,
    count: number,
    first: number,
    numbers: number,
    out: number,
    totals: number,
  ): number;
  boundItems(items: number, end: number, bounds: number): void;
  codeItems(
    items: number,
    count: number,
    dictionary: number,
    known: number,
    starts: number,
    slots: number,
    size: number,
    codes: number,
  ): number;
  lookUpWords(words: number, count: number, table: number): void;
}

/** Those of `length` rows that `present` marks. Row `i` is string `codes[i]`, or string `i` if there are no codes. */
export interface StringRows {
  readonly offsets: Int32Array;
  readonly data: Uint8Array;
  readonly codes: Int32Array | null;
  readonly length: number;
  readonly present: Uint8Array | null;
}

/** Strings as items, each behind its length as Parquet stores it plain. Several values may share an item. */
export interface Items {
  readonly items: Uint8Array;
  readonly numItems: number;
  /** The number of each value's item. Items come in the order of their first use. */
  readonly picks: Int32Array;
  /** The size that the values would have with an item each. */
  readonly plainBytes: number;
}

/**
 * Makes items of some rows, numbered from `first`, and lends them. They must fit into `room` bytes. If `sharing`,
 * rows with the same code share an item.
 */
export function gatherItems(
  { offsets, data, codes, length, present }: StringRows,
  first: number,
  sharing: boolean,
  room: number,
): Items | undefined {
  return withKernels((kernels: StringKernels, memory): Items => {
    const ends = memory.put(offsets);
    const text = memory.put(data.subarray(offsets[0], offsets[offsets.length - 1])) - offsets[0];
    const at = codes ? memory.put(codes) : memory.reserve(4 * length);
    if (!codes) kernels.countUp(0, length, at);
    const count = present ? kernels.dropNulls(at, length, 4, 4, memory.put(present)) : length;
    const picks = memory.words.subarray(at / 4, at / 4 + count);
    const out = memory.reserve(room);
    if (!sharing) {
      const items = memory.bytes.subarray(out, kernels.gatherEach(ends, text, at, count, out));
      kernels.countUp(first, count, at);
      return { items, numItems: count, picks, plainBytes: items.length };
    }
    const totals = memory.reserve(8);
    const numbers = memory.reserve(offsets.byteLength);
    memory.words.fill(0, numbers / 4, numbers / 4 + offsets.length);
    const end = kernels.gatherOnce(ends, text, at, count, first, numbers, out, totals);
    const { words, bytes } = memory;
    const numItems = words[totals / 4] - first;
    return { items: bytes.subarray(out, end), numItems, picks, plainBytes: words[totals / 4 + 1] };
  });
}

/** A dictionary's entries so far, as items. */
export interface StringDictionary {
  readonly known: Uint8Array;
  readonly entries: number;
}

export interface StringPage {
  /** Where the least and the greatest item start. */
  readonly minAt: number;
  readonly maxAt: number;
  /** Missing if there is no dictionary. It is lent. */
  readonly coded: CodedPage | undefined;
}

/** Finds the bounds of one or more strings, and their codes. */
export function encodeStrings(
  { items, numItems, picks }: Items,
  dictionary: StringDictionary | undefined,
): StringPage | undefined {
  return withKernels((kernels: StringKernels, memory): StringPage => {
    const { words, bytes } = memory;
    const page = memory.put(items);
    const bounds = memory.reserve(8);
    kernels.boundItems(page, page + items.length, bounds);
    const minAt = words[bounds / 4];
    const maxAt = words[bounds / 4 + 1];
    if (!dictionary) return { minAt, maxAt, coded: undefined };

    const { known, entries: before } = dictionary;
    const size = slotsFor(before + numItems);
    const values = memory.put(picks);
    const codes = memory.reserve(4 * numItems);
    const starts = memory.reserve(4 * (before + numItems + 1));
    const slots = memory.reserve(4 * size);
    const all = memory.reserve(known.length + items.length);
    bytes.set(known, all);
    const entries = kernels.codeItems(page, numItems, all, before, starts, slots, size, codes);
    kernels.lookUpWords(values, picks.length, codes);
    const added = bytes.subarray(all + known.length, words[starts / 4 + entries]);
    const runs = packRunsAt(kernels, memory, values, picks.length, codeWidth(entries));
    return { minAt, maxAt, coded: { entries, added, runs } };
  });
}
