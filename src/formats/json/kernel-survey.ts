// A survey learns most from its first records. The kernels check that later ones bring no new key and no new
// kind of value, and they point out the few values that may widen a shape.

import { joinShapes, numberShape, TEXT } from '../../data/values/value-shape.js';
import { type JsonNode, JsonScanner, listOffsets, Takes } from '../../kernels/json.js';
import { PARSERS, parseValues, type Spans, State } from '../../kernels/text-columns.js';
import { isWorthARun, type Run, takeRun } from './kernel-runs.js';
import type { Scanner } from './scanner.js';
import { type Seen, type SeenObjects, type Survey, stringShape } from './survey.js';

/** `widen` takes in the node's values, of which there are `count`. */
interface Node extends JsonNode {
  widen(run: Run, count: number): void;
}

/** Takes in a run of records and moves past it, or gives false. */
export function surveyRun(survey: Survey, scanner: Scanner, inArray: boolean): boolean {
  if (survey.numRecords === 0 || !isWorthARun(scanner, survey.numKeys)) return false;
  const uneven = new Set(survey.unevenKeys);
  const record = structNode(survey.columns, (key) => uneven.has(key));
  const numRows = takeRun(scanner, new JsonScanner(record), inArray, (run) => {
    record.widen(run, run.scanned.numRows);
    return run.scanned.numRows;
  });
  if (numRows) survey.countRecords(numRows);
  return numRows !== undefined;
}

const takesOnly = (takes: number): Node => ({ takes, widen: () => {} });

function nodeOf(seen: Seen): Node {
  const { booleans, numbers, strings, elements, objects } = seen;
  const scalars =
    (booleans ? Takes.boolean : 0) |
    (numbers.kind === 'empty' ? 0 : Takes.number) |
    (strings.kind === 'empty' ? 0 : Takes.string);
  if (seen.quoted.kind === 'number') return takesOnly(0);
  // A node's spans are all of scalars, or of one kind of nested value.
  if (elements) return listNode([valueNode(elements)], Takes.list);
  if (objects?.values) return listNode([takesOnly(Takes.string), valueNode(objects.values)], Takes.map);
  if (objects) return structNode(objects, () => true);
  if (scalars === Takes.number) return leafNode(Takes.number, seen, widenNumbers);
  if (scalars === Takes.string) return leafNode(Takes.string, seen, widenStrings);
  // Mixed values are kept as text whatever their shapes, unless the strings may yet stand for numbers.
  if (strings.kind !== 'number') return takesOnly(scalars);
  return leafNode(scalars & Takes.number, seen, widenNumbers);
}

function valueNode(seen: Seen, flags = 0, name?: string): Node {
  const node = nodeOf(seen);
  return Object.assign(node, { takes: node.takes | Takes.null | flags, name });
}

function structNode({ fields }: SeenObjects, mayBeMissing: (key: string) => boolean): Node {
  const children = [...fields].map(([key, seen]) =>
    valueNode(seen, mayBeMissing(key) ? Takes.missing : 0, key),
  );
  return {
    takes: Takes.struct,
    children,
    widen(run, count) {
      for (const child of children) child.widen(run, count);
    },
  };
}

function listNode(children: readonly Node[], takes: number): Node {
  const node: Node = {
    takes,
    children,
    widen(run, count) {
      const offsets = listOffsets(run.kernels, run.memory, run.scanned.spansOf(node, count));
      for (const child of children) child.widen(run, offsets[count]);
    },
  };
  return node;
}

function leafNode(takes: number, seen: Seen, widen: (seen: Seen, run: Run, spans: Spans) => void): Node {
  const node: Node = { takes, widen: (run, count) => widen(seen, run, run.scanned.spansOf(node, count)) };
  return node;
}

/** The kernel counts digits in 32 bits, and no text that it gets is as long as this. */
const ENDLESS = 1 << 30;

function widenNumbers(
  seen: Seen,
  { kernels, memory: { bytes, words } }: Run,
  { at, stride, count }: Spans,
): void {
  for (let row = 0; seen.numbers.kind === 'number'; row++) {
    const { whole, fitsBigint, fitsDouble, wholeDigits, scale } = seen.numbers;
    const digits = Math.min(wholeDigits, ENDLESS);
    row = kernels.skipJsonNumbersOfShape(at, row, count, whole, fitsBigint, fitsDouble, digits, scale);
    if (row === count) return;
    const span = (at + row * stride) >> 2;
    const shape = numberShape(bytes.toString('latin1', words[span], words[span + 1]));
    seen.numbers = joinShapes(seen.numbers, shape ?? TEXT);
  }
}

function widenStrings(seen: Seen, { kernels, memory }: Run, spans: Spans): void {
  const { kind } = seen.strings;
  if (kind === 'string') return;
  const timeParser = PARSERS.timestamp(kind === 'timestamp', kind === 'timestamp_ntz');
  const parser = kind === 'date' ? PARSERS.date() : kind === 'number' ? PARSERS.none() : timeParser;
  const { states, anyLeft } = parseValues(kernels, memory, spans, 8, parser);
  if (!anyLeft) return;
  const { bytes, words } = memory;
  for (let row = 0; row < spans.count && seen.strings.kind !== 'string'; row++) {
    if (bytes[states + row] !== State.left) continue;
    const span = (spans.at + row * spans.stride) >> 2;
    seen.strings = joinShapes(seen.strings, stringShape(bytes, words[span], words[span + 1]));
  }
}
