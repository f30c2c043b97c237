// For each place in a schema: which values the kernels may take there, and how those become a column.
// They take only what record-reader.ts and scalar-readers.ts would take without a word.

import type { Column, Validity } from '../../data/batches/batch.js';
import { concatColumns } from '../../data/batches/concat.js';
import { BATCH_ROWS } from '../../data/schema/limits.js';
import {
  type DataType,
  type Field,
  fieldPath,
  foldName,
  isNumeric,
  itemPath,
  type ScalarType,
  type Schema,
} from '../../data/schema/types.js';
import { assumedUtcWarning, guessedTypeWarning, storedAsTextWarning } from '../../data/values/second-load.js';
import { type JsonNode, listOffsets, Takes } from '../../kernels/json.js';
import { withKernels } from '../../kernels/kernels.js';
import type { Spans } from '../../kernels/text-columns.js';
import { type SpanColumn, spanColumn } from '../text/span-column.js';
import type { Spelling } from '../text/spelling.js';
import type { Kernels, Run } from './kernel-runs.js';
import type { ValuePlace } from './scalar-readers.js';

/** `build` takes the number of its rows, and gives `undefined` if a value does not fit. */
interface Node<Built = Column> extends JsonNode {
  build(run: Run, count: number): Built | undefined;
}

export type RecordNode = Node<Column[]>;

interface Context {
  typingOf(path: string): ValuePlace['typing'];
  /** The warnings that need not be raised or withdrawn again. */
  readonly told: ReadonlySet<string>;
  readonly reuse?: boolean;
}

const ANYTHING = Takes.string | Takes.number | Takes.boolean | Takes.nestedText;

/** The node of a record with the fields of `schema`, which builds those in `columns`. */
export function recordNode(schema: Schema, columns: Schema, context: Context): RecordNode {
  const wanted = new Map(columns.fields.map(({ name }, index) => [foldName(name), index]));
  const built: Node[] = [];
  const children = schema.fields.map((field): JsonNode => {
    const index = wanted.get(foldName(field.name));
    if (index === undefined) return { name: field.name, takes: ANYTHING | nullFlag(field) };
    built[index] = fieldNode(field, '', context);
    return built[index];
  });
  return {
    takes: Takes.struct | Takes.anyCase,
    children,
    build: (run, count) => buildAll(built, run, count),
  };
}

const nullFlag = ({ nullable }: Field): number => (nullable ? Takes.null | Takes.missing : 0);

function fieldNode(field: Field, parent: string, context: Context): Node {
  const node = valueNode(field.type, fieldPath(parent, field.name), nullFlag(field), context);
  return Object.assign(node, { name: field.name });
}

function valueNode(type: DataType, path: string, orNull: number, context: Context): Node {
  if (type.kind === 'struct') {
    const fields = type.fields.map((field) => fieldNode(field, path, context));
    return structNode(fields, orNull | (context.typingOf(path) === 'inferred' ? 0 : Takes.anyCase));
  }
  if (type.kind !== 'array' && type.kind !== 'map')
    return scalarNode(type, plainValues(type, path, context), orNull, context.reuse);
  // Items may be read in several parts, which must not be written over one another.
  const inList = { ...context, reuse: false };
  if (type.kind === 'array')
    return listNode([valueNode(type.element, itemPath(path), Takes.null, inList)], Takes.list | orNull);
  // Only for strings does different text mean a different key.
  const key = scalarNode({ kind: 'string' }, { takes: Takes.string }, 0, false);
  const value = valueNode(type.value, itemPath(path), Takes.null, inList);
  if (type.key.kind === 'string') return listNode([key, value], Takes.map | orNull);
  return { takes: 0, build: () => undefined };
}

function structNode(fields: readonly Node[], flags: number): Node {
  const node: Node = {
    takes: Takes.struct | flags,
    children: fields,
    build(run, count) {
      const children = buildAll(fields, run, count);
      return children && { layout: 'struct', validity: validityOf(run, node, count), children };
    },
  };
  return node;
}

/** The parts are an array's element, or a map's key and value. */
function listNode(parts: readonly Node[], takes: number): Node {
  const node: Node = {
    takes,
    children: parts,
    build(run, count) {
      const offsets = listOffsets(run.kernels, run.memory, run.scanned.spansOf(node, count));
      const children = buildAll(parts, run, offsets[count]);
      if (!children) return undefined;
      const items: Column = takes & Takes.map ? { layout: 'struct', validity: null, children } : children[0];
      return { layout: 'list', validity: validityOf(run, node, count), offsets, items };
    },
  };
  return node;
}

interface PlainValues {
  readonly takes: number;
  readonly spelling?: Spelling;
}

function scalarNode(
  type: ScalarType,
  { takes, spelling }: PlainValues,
  orNull: number,
  reuse?: boolean,
): Node {
  const column = spanColumn(type, { spelling, reuse });
  if (!column) return { takes: 0, build: () => undefined };
  const node: Node = {
    takes: takes | orNull,
    build: (run, count) => readInParts(column, run.scanned.spansOf(node, count)),
  };
  return node;
}

function plainValues(type: ScalarType, path: string, { typingOf, told }: Context): PlainValues {
  const typing = typingOf(path);
  const inferred = typing === 'inferred';
  if (type.kind === 'string') return { takes: plainInString(typing, path, told) };
  if (type.kind === 'boolean') return { takes: Takes.boolean | (inferred ? 0 : Takes.string) };
  if (isNumeric(type)) {
    const takes = Takes.number | (typing === 'declared' ? Takes.string : 0);
    return { takes, spelling: { inferred: inferred && type.kind === 'bigint' } };
  }
  const needsZone = type.kind === 'timestamp' && typing === 'table' && !told.has(assumedUtcWarning(path));
  return { takes: Takes.string, spelling: { inferred: inferred || needsZone } };
}

function plainInString(typing: ValuePlace['typing'], path: string, told: Context['told']): number {
  if (typing === 'declared') return ANYTHING;
  if (typing === 'inferred') return Takes.string;
  if (typing === 'unseen') return told.has(guessedTypeWarning(path)) ? Takes.string : 0;
  const once = (kinds: readonly string[], flag: number): number =>
    kinds.every((kind) => told.has(storedAsTextWarning(path, kind))) ? flag : 0;
  return (
    Takes.string |
    once(['numbers'], Takes.number) |
    once(['booleans'], Takes.boolean) |
    once(['objects', 'arrays'], Takes.nestedText)
  );
}

function buildAll(nodes: readonly Node[], run: Run, count: number): Column[] | undefined {
  const columns: Column[] = [];
  for (const node of nodes) {
    const column = node.build(run, count);
    if (!column) return undefined;
    columns.push(column);
  }
  return columns;
}

function validityOf({ kernels, memory, scanned }: Run, node: JsonNode, count: number): Validity {
  const { at, stride } = scanned.spansOf(node, count);
  const validity = memory.reserve(count);
  return kernels.markNulls(at, stride, count, validity) > 0
    ? new Uint8Array(memory.take(validity, count))
    : null;
}

/** The items of lists can be more than a `SpanColumn` reads at once. */
function readInParts(column: SpanColumn, { at, stride, count }: Spans): Column | undefined {
  const parts: Column[] = [];
  const lengths: number[] = [];
  for (let first = 0; first === 0 || first < count; first += BATCH_ROWS) {
    const spans = { at: at + first * stride, stride, count: Math.min(BATCH_ROWS, count - first) };
    // Each part gives its memory back.
    const part = withKernels((kernels: Kernels, memory) => column.read(kernels, memory, spans));
    if (!part) return undefined;
    parts.push(part);
    lengths.push(spans.count);
  }
  return parts.length === 1 ? parts[0] : concatColumns(parts, lengths);
}
