import type { Meaning } from '../../../data/meanings/meaning.js';
import { timesOfDay } from '../../../data/meanings/time-meanings.js';
import { MAX_DEPTH } from '../../../data/schema/limits.js';
import { Repetition } from '../constants.js';
import { type Annotation, annotationOf } from './annotation.js';
import { ensure, Refusal } from './faults.js';
import type { SparkNotes } from './spark-times.js';
import type { ThriftStruct } from './thrift-struct.js';

/** A node of a file's schema, as the file has it. */
export interface Element {
  readonly name: string;
  /** The number by which a table format knows the field. */
  readonly id: number | undefined;
  readonly repetition: number;
  readonly annotation: Annotation;
  readonly maxDefinition: number;
  readonly maxRepetition: number;
  readonly children: readonly Element[];
  /** Undefined for a group. */
  readonly physical: number | undefined;
  /** The bytes in each value of a fixed-length type. */
  readonly typeLength: number;
  /** A leaf's position among the leaves. */
  readonly leaf: number;
  /** Set if Spark wrote the file. */
  readonly spark: SparkNotes | undefined;
  /** What a leaf's numbers stand for, if no type of ours says it. The writer's notes may add this. */
  meaning: Meaning | undefined;
}

/** Makes a tree of the footer's list, in which each group is followed by its children. */
export function schemaTree(
  list: readonly ThriftStruct[],
  spark: SparkNotes | undefined,
): { columns: Element[]; leaves: Element[] } {
  const leaves: Element[] = [];
  let next = 1;

  function childrenOf(group: ThriftStruct, definition: number, repetition: number, depth: number): Element[] {
    // A list or a map takes two levels here. The limit also keeps every level within a byte.
    if (depth > 2 * MAX_DEPTH + 1) {
      throw new Refusal('LIMIT_EXCEEDED', `it nests deeper than the limit of ${MAX_DEPTH} levels`);
    }
    const children: Element[] = [];
    while (children.length < (group.number(5) ?? 0)) {
      ensure(next < list.length, 'its schema ends too soon');
      const struct = list[next++];
      const kind = struct.number(3) ?? Repetition.REQUIRED;
      ensure(
        kind >= Repetition.REQUIRED && kind <= Repetition.REPEATED,
        'its schema has an unknown repetition',
      );
      const maxDefinition = definition + Number(kind !== Repetition.REQUIRED);
      const maxRepetition = repetition + Number(kind === Repetition.REPEATED);
      const parts = childrenOf(struct, maxDefinition, maxRepetition, depth + 1);
      const annotation = annotationOf(struct);
      const element: Element = {
        name: struct.text(4) ?? '',
        id: struct.number(9),
        repetition: kind,
        annotation,
        maxDefinition,
        maxRepetition,
        children: parts,
        physical: parts.length === 0 ? struct.number(1) : undefined,
        typeLength: struct.number(2) ?? 0,
        leaf: leaves.length,
        spark,
        meaning: annotation.kind === 'time' ? timesOfDay(annotation.digits, annotation.inUtc) : undefined,
      };
      if (element.physical !== undefined) leaves.push(element);
      children.push(element);
    }
    return children;
  }

  ensure(list.length > 0, 'it has no schema');
  const columns = childrenOf(list[0], 0, 0, 0);
  ensure(next === list.length && leaves.length > 0, 'its schema is not one tree of columns');
  return { columns, leaves };
}
