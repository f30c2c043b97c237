import { type DataType, type Field, indexOfField, itemType } from '../../../data/schema/types.js';
import { Repetition } from '../constants.js';
import { ensure, Refusal } from './faults.js';
import { type LeafType, leafType, unsupportedType } from './leaf-type.js';
import type { Element } from './schema-tree.js';

/** A column, or a part of one, as we will hold it. It is null where the definition level is below `definedAt`. */
export type Node = LeafNode | StructNode | ListNode;

export interface LeafNode extends LeafType {
  readonly kind: 'leaf';
  readonly definedAt: number;
  readonly element: Element;
}

interface StructNode {
  readonly kind: 'struct';
  readonly type: DataType;
  readonly definedAt: number;
  readonly children: readonly Node[];
}

/** An array or a map. */
export interface ListNode {
  readonly kind: 'list';
  readonly type: DataType;
  readonly definedAt: number;
  /** The element that repeats, whose levels say where items begin. */
  readonly repeated: Element;
  readonly item: Node;
}

/** Understands a field, by the format's rules for every layout of lists and maps, old and new. */
export function columnTree(element: Element, wanted: DataType | undefined): Node {
  if (element.repetition !== Repetition.REPEATED) return single(element, wanted);
  return arrayOf(single(element, elementOf(wanted)), element);
}

export function leavesOf(node: Node): LeafNode[] {
  if (node.kind === 'leaf') return [node];
  return node.kind === 'list' ? leavesOf(node.item) : node.children.flatMap(leavesOf);
}

/** One occurrence of an element, whether or not it repeats. */
function single(element: Element, wanted: DataType | undefined): Node {
  const { annotation, children, maxDefinition: definedAt } = element;
  if (element.physical !== undefined)
    return { kind: 'leaf', definedAt, element, ...leafType(element, wanted) };
  if (annotation.kind === 'unsupported') throw unsupportedType(annotation.name);
  if (children.length === 0) throw new Refusal('UNSUPPORTED', 'it has a struct with no fields');
  const wrapsRepeated = children.length === 1 && children[0].repetition === Repetition.REPEATED;
  if (annotation.kind === 'list') {
    ensure(wrapsRepeated, 'a list does not have one repeated field');
    return list(element, children[0], elementOf(wanted));
  }
  if (annotation.kind === 'map' && wrapsRepeated) return map(children[0], wanted);

  const wantedFields = wanted?.kind === 'struct' ? wanted.fields : [];
  const nodes = children.map((child) =>
    columnTree(child, wantedFields[indexOfField(wantedFields, child.name)]?.type),
  );
  const fields = children.map(
    ({ name, repetition }, index): Field => ({
      name,
      type: nodes[index].type,
      nullable: repetition !== Repetition.REQUIRED,
    }),
  );
  return { kind: 'struct', type: { kind: 'struct', fields }, definedAt, children: nodes };
}

function list(outer: Element, repeated: Element, wanted: DataType | undefined): Node {
  const isItem =
    repeated.children.length !== 1 ||
    repeated.children[0].repetition === Repetition.REPEATED ||
    repeated.name === 'array' ||
    repeated.name === `${outer.name}_tuple`;
  return arrayOf(isItem ? single(repeated, wanted) : columnTree(repeated.children[0], wanted), repeated);
}

function map(entry: Element, wanted: DataType | undefined): Node {
  const { children, maxDefinition } = entry;
  ensure(children.length === 1 || children.length === 2, 'a map does not have a key and a value');
  // A map with no values is a set.
  if (children.length === 1) return arrayOf(columnTree(children[0], elementOf(wanted)), entry);
  const key = columnTree(children[0], wanted?.kind === 'map' ? wanted.key : undefined);
  const value = columnTree(children[1], wanted?.kind === 'map' ? wanted.value : undefined);
  const type = { kind: 'map', key: key.type, value: value.type } as const;
  const item: Node = {
    kind: 'struct',
    type: itemType(type),
    definedAt: maxDefinition,
    children: [key, value],
  };
  return { kind: 'list', type, definedAt: maxDefinition - 1, repeated: entry, item };
}

function arrayOf(item: Node, repeated: Element): Node {
  return {
    kind: 'list',
    type: { kind: 'array', element: item.type },
    definedAt: repeated.maxDefinition - 1,
    repeated,
    item,
  };
}

function elementOf(wanted: DataType | undefined): DataType | undefined {
  return wanted?.kind === 'array' ? wanted.element : undefined;
}
