import type { Column, Validity } from '../../../data/batches/batch.js';
import { type LeafNode, type ListNode, leavesOf, type Node } from './column-tree.js';
import type { LeafData } from './decode-page.js';
import { ensure, Refusal } from './faults.js';
import { spread } from './values.js';

/**
 * The slots of a column: the rows, or the items of the nearest list around it. A pair of levels starts
 * a slot when it repeats no deeper than `repetition` and is defined at least to `definition`.
 */
interface Slots {
  readonly count: number;
  readonly repetition: number;
  readonly definition: number;
}

const OUT_OF_STEP = 'the parts of a nested value do not agree';

/** Puts a column together from its leaves' levels and values. */
export function assemble(root: Node, numRows: number, dataOf: (leaf: LeafNode) => LeafData): Column {
  const isFlat = root.kind === 'leaf' && root.definedAt === 1;

  function build(node: Node, slots: Slots, outer: Validity): Column {
    // Every leaf under a node has the same to say about it.
    const data = dataOf(leavesOf(node)[0]);
    const validity = isFlat ? flatValidity(data) : validityOf(data, node.definedAt, slots);
    if (outer) ensure(validity?.every((valid, slot) => valid <= outer[slot]) ?? false, OUT_OF_STEP);
    if (node.kind === 'leaf') return spread(data.values, validity);
    if (node.kind === 'struct') {
      return {
        layout: 'struct',
        validity,
        children: node.children.map((child) => build(child, slots, validity)),
      };
    }
    const offsets = offsetsOf(data, node, slots);
    const { maxRepetition: repetition, maxDefinition: definition } = node.repeated;
    const items = build(node.item, { count: offsets[slots.count], repetition, definition }, null);
    if (node.type.kind === 'map' && items.layout === 'struct' && items.children[0].validity) {
      throw new Refusal('INVALID_VALUE', 'a map has a null key');
    }
    return { layout: 'list', validity, offsets, items };
  }

  return build(root, { count: numRows, repetition: 0, definition: 0 }, null);
}

/** The levels of a plain column that may be null are its validity as they stand. */
function flatValidity({ definitions }: LeafData): Validity {
  return definitions?.includes(0) ? definitions : null;
}

function validityOf(
  { numLevels, definitions, repetitions }: LeafData,
  definedAt: number,
  slots: Slots,
): Validity {
  if (definitions === null && repetitions === null) return null;
  const validity = new Uint8Array(slots.count);
  let count = 0;
  for (let i = 0; i < numLevels; i++) {
    const definition = definitions === null ? definedAt : definitions[i];
    if (definition < slots.definition || (repetitions !== null && repetitions[i] > slots.repetition))
      continue;
    validity[count++] = Number(definition >= definedAt);
  }
  ensure(count === slots.count, OUT_OF_STEP);
  return validity.includes(0) ? validity : null;
}

function offsetsOf(
  { numLevels, definitions, repetitions }: LeafData,
  { repeated }: ListNode,
  slots: Slots,
): Int32Array {
  const { maxDefinition, maxRepetition } = repeated;
  const offsets = new Int32Array(slots.count + 1);
  let slot = 0;
  let items = 0;
  let isOpen = false;
  for (let i = 0; i < numLevels; i++) {
    const repetition = repetitions === null ? 0 : repetitions[i];
    const definition = definitions === null ? maxDefinition : definitions[i];
    const hasItem = definition >= maxDefinition;
    if (repetition < maxRepetition) {
      isOpen = hasItem;
      if (definition >= slots.definition) offsets[slot++] = items;
    } else {
      ensure(isOpen && hasItem, 'a list goes on after its end');
    }
    if (hasItem && repetition <= maxRepetition) items++;
  }
  offsets[slots.count] = items;
  return offsets;
}
