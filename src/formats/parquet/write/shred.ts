import type { Column, Validity } from '../../../data/batches/batch.js';
import { sliceColumn } from '../../../data/batches/select-rows.js';
import { quoteName } from '../../../data/schema/types.js';
import { LakesinkError } from '../../../errors.js';
import type { Shape } from './file-schema.js';

/** A row with more values than this is shredded in parts, since each value costs several words on the way. */
const MOST_VALUES = 1 << 20;

/** Some whole rows of one leaf, or a part of one very long row. */
export interface LeafRows {
  /** How many rows begin here, which is none for a later part of a row. */
  readonly numRows: number;
  readonly numLevels: number;
  /** Null when every level is the highest. */
  readonly definitions: Uint8Array | null;
  /** Null outside lists. */
  readonly repetitions: Uint8Array | null;
  /** The values to store are those of the first `length` slots of `column` that `present` marks. */
  readonly column: Column;
  readonly length: number;
  readonly present: Validity;
}

/** Part of the way down a column: an entry for each value, null or empty list met so far. */
interface Levels {
  readonly definitions: Uint8Array;
  readonly repetitions: Uint8Array | null;
  /** Each entry's slot in the current column, or -1 if it ended further up. They never go back. */
  readonly slots: Int32Array;
  /** How many slots the current column has. */
  readonly length: number;
  readonly listDepth: number;
}

/** Takes a column apart into its leaves, as the Dremel paper describes. */
export function shred(
  shape: Shape,
  column: Column,
  numRows: number,
  leaves: readonly { append(rows: LeafRows): void }[],
): void {
  if (shape.kind === 'leaf') {
    const present = column.validity?.includes(0) ? column.validity : null;
    if (present && !shape.optional) throw nullRefused(shape);
    const rows = {
      numRows,
      numLevels: numRows,
      definitions: present,
      repetitions: null,
      column,
      length: numRows,
      present,
    };
    leaves[shape.leaf].append(rows);
    return;
  }

  function descend(shape: Shape, column: Column, above: Levels): void {
    const levels = define(shape, column.validity, above);
    if (shape.kind === 'leaf') {
      const { definitions, repetitions, length, slots } = levels;
      const present = presentSlots(slots, length);
      leaves[shape.leaf].append({
        numRows: repetitions?.[0] ? 0 : numRows,
        numLevels: slots.length,
        definitions,
        repetitions,
        column,
        length,
        present,
      });
    } else if (shape.kind === 'struct' && column.layout === 'struct') {
      for (const [index, child] of shape.children.entries()) descend(child, column.children[index], levels);
    } else if (shape.kind === 'list' && column.layout === 'list') {
      const { offsets, items } = column;
      const isLong = levels.slots.length === 1 && levels.slots[0] === 0 && numValues(items) > MOST_VALUES;
      if (isLong) descendInParts(shape.item, items, offsets[0], offsets[1], levels);
      else descend(shape.item, items, repeat(offsets, levels));
    } else {
      throw new TypeError(`A ${shape.kind} cannot be written from a ${column.layout} column`);
    }
  }

  /** Steps into these items of the one list that `above` has, halving them until they are few enough. */
  function descendInParts(shape: Shape, items: Column, from: number, to: number, above: Levels): void {
    const part = sliceColumn(items, from, to);
    if (to - from <= 1 || numValues(part) <= MOST_VALUES) {
      descend(shape, part, repeat(Int32Array.of(0, to - from), above));
      return;
    }
    const middle = (from + to) >> 1;
    descendInParts(shape, items, from, middle, above);
    descendInParts(shape, items, middle, to, { ...above, repetitions: Uint8Array.of(above.listDepth + 1) });
  }

  const slots = new Int32Array(numRows);
  for (let row = 0; row < numRows; row++) slots[row] = row;
  descend(shape, column, {
    definitions: new Uint8Array(numRows),
    repetitions: null,
    slots,
    length: numRows,
    listDepth: 0,
  });
}

/** The most slots that any one level of the column has. */
function numValues(column: Column): number {
  switch (column.layout) {
    case 'list':
      return Math.max(column.offsets.length - 1, numValues(column.items));
    case 'struct':
      return column.children.reduce((most, child) => Math.max(most, numValues(child)), 0);
    case 'bytes':
      return column.offsets.length - 1;
    case 'dictionary':
      return column.codes.length;
    default:
      return column.values.length / (column.layout === 'int128' ? 2 : 1);
  }
}

/** Steps into a field: entries end at its nulls, and the others go one level up if it is optional. */
function define(shape: Shape, validity: Validity, above: Levels): Levels {
  if (!shape.optional && !validity) return above;
  const definitions = above.definitions.slice();
  const slots = validity ? above.slots.slice() : above.slots;
  const step = Number(shape.optional);
  for (let i = 0; i < slots.length; i++) {
    if (slots[i] < 0) continue;
    if (validity === null || validity[slots[i]] !== 0) definitions[i] += step;
    else if (shape.optional) slots[i] = -1;
    else throw nullRefused(shape);
  }
  return { ...above, definitions, slots };
}

/** Steps into a list: each entry becomes one for each item, or ends if there are none. */
function repeat(offsets: Int32Array, above: Levels): Levels {
  const length = offsets[above.length];
  const most = above.slots.length + length;
  const definitions = new Uint8Array(most);
  const repetitions = new Uint8Array(most);
  const slots = new Int32Array(most);
  const listDepth = above.listDepth + 1;
  let count = 0;
  for (let i = 0; i < above.slots.length; i++) {
    const slot = above.slots[i];
    const first = count;
    if (slot < 0 || offsets[slot] === offsets[slot + 1]) {
      definitions[count] = above.definitions[i];
      slots[count++] = -1;
    } else {
      for (let item = offsets[slot]; item < offsets[slot + 1]; item++) {
        definitions[count] = above.definitions[i] + 1;
        repetitions[count] = listDepth;
        slots[count++] = item;
      }
    }
    repetitions[first] = above.repetitions === null ? 0 : above.repetitions[i];
  }
  return {
    definitions: definitions.subarray(0, count),
    repetitions: repetitions.subarray(0, count),
    slots: slots.subarray(0, count),
    length,
    listDepth,
  };
}

function presentSlots(slots: Int32Array, length: number): Validity {
  const present = new Uint8Array(length);
  for (let i = 0; i < slots.length; i++) if (slots[i] >= 0) present[slots[i]] = 1;
  return present.includes(0) ? present : null;
}

function nullRefused({ name }: Shape): LakesinkError {
  return new LakesinkError(
    'INVALID_VALUE',
    `Column ${quoteName(name)} has a null where its type says "not null". Correct the value or the type.`,
    { place: { column: name } },
  );
}
