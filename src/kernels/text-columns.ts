import type { KernelMemory } from './kernels.js';

/*
 * A scanner says where each value of a column lies in the kernels' memory, and these kernels make the column.
 *
 *   span    two words: the place of a value's first byte, and the place after its last. A null starts at 0.
 *   state   one byte a row: 0 for null, 1 for a value, and 2 for text that the parser leaves to JavaScript.
 *   item    16 bytes for each distinct string: its span, and its key.
 *   slot    two bytes in a hash table: an item's number plus one, or 0.
 */

/** One column's spans. There are at most 32,768, so that a slot can hold any item's number. */
export interface Spans {
  readonly at: number;
  /** Bytes from one row's span to the next one's. */
  readonly stride: number;
  readonly count: number;
}

type OfSpans<More extends unknown[], Result> = (
  at: number,
  stride: number,
  count: number,
  ...more: More
) => Result;

export interface TextColumnKernels {
  parseValues: OfSpans<[states: number, values: number, width: number, ...parser: ValueParser], number>;
  markNulls: OfSpans<[validity: number], number>;
  measureStrings: OfSpans<[], number>;
  gatherStrings: OfSpans<[offsets: number, data: number], void>;
  codeStrings: OfSpans<
    [codes: number, slots: number, slotBits: number, items: number, known: number, fewItems: number],
    number
  >;
  spansOfStrings(offsets: number, data: number, count: number, spans: number): void;
}

export type ValueParser = readonly [parser: number, a: number, b: number, c: number];

/** The parsers, by the numbers that `Parser` gives them in assembly/text-columns.ts. */
export const PARSERS = {
  none: (): ValueParser => [0, 0, 0, 0],
  boolean: (): ValueParser => [1, 0, 0, 0],
  whole: (bits: number): ValueParser => [2, bits, 0, 0],
  double: (mark: number): ValueParser => [3, mark, 0, 0],
  decimal: (mark: number, precision: number, scale: number): ValueParser => [4, mark, precision, scale],
  date: (): ValueParser => [5, 0, 0, 0],
  timestamp: (takesZoned: boolean, takesLocal: boolean): ValueParser => [6, +takesZoned, +takesLocal, 0],
};

export const State = { null: 0, parsed: 1, left: 2 } as const;

/** Gives the places of the values and their states, and whether any row is null or is left to JavaScript. */
export function parseValues(
  kernels: TextColumnKernels,
  memory: KernelMemory,
  { at, stride, count }: Spans,
  width: number,
  parser: ValueParser,
): { values: number; states: number; anyNull: boolean; anyLeft: boolean } {
  const states = memory.reserve(count);
  const values = memory.reserve(width * count);
  const met = kernels.parseValues(at, stride, count, states, values, width, ...parser);
  return {
    values,
    states,
    anyNull: (met & (1 << State.null)) !== 0,
    anyLeft: (met & (1 << State.left)) !== 0,
  };
}

/** Gives the places of `count + 1` offsets and of the strings' bytes, and how many of those there are. */
export function gatherStrings(
  kernels: TextColumnKernels,
  memory: KernelMemory,
  { at, stride, count }: Spans,
): { offsets: number; data: number; size: number } {
  const size = kernels.measureStrings(at, stride, count);
  const offsets = memory.reserve(4 * (count + 1));
  const data = memory.reserve(size);
  kernels.gatherStrings(at, stride, count, offsets, data);
  return { offsets, data, size };
}

/** With more new values than this, a dictionary is made only while they repeat. */
const FEW_ITEMS = 512;
const ITEM_BYTES = 16;

/**
 * Numbers the distinct strings. The `known` ones, which are distinct, keep their numbers. It gives the place
 * of the rows' codes and the spans of all the items, or `undefined` if the strings do not repeat enough.
 */
export function codeStrings(
  kernels: TextColumnKernels,
  memory: KernelMemory,
  { at, stride, count }: Spans,
  known: { readonly offsets: Int32Array; readonly data: Uint8Array },
): { codes: number; items: Spans } | undefined {
  const numKnown = known.offsets.length - 1;
  const mostItems = numKnown + Math.min(count, Math.max(FEW_ITEMS, count >> 1) + 1);
  const slotBits = 33 - Math.clz32(mostItems | 1);
  const slots = memory.reserve(2 << slotBits);
  const items = memory.reserve(ITEM_BYTES * mostItems);
  const codes = memory.reserve(4 * Math.max(count, numKnown));
  const knownSpans = memory.reserve(8 * numKnown);
  memory.bytes.fill(0, slots, slots + (2 << slotBits));
  kernels.spansOfStrings(memory.put(known.offsets), memory.put(known.data), numKnown, knownSpans);
  if (kernels.codeStrings(knownSpans, 8, numKnown, codes, slots, slotBits, items, 0, numKnown) < 0)
    return undefined;
  const numItems = kernels.codeStrings(at, stride, count, codes, slots, slotBits, items, numKnown, FEW_ITEMS);
  return numItems < 0 ? undefined : { codes, items: { at: items, stride: ITEM_BYTES, count: numItems } };
}
