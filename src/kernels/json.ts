import type { KernelMemory } from './kernels.js';
import type { Spans } from './text-columns.js';

/** assembly/json.ts and assembly/json-shapes.ts say what these do. The first gives the layout of a node. */
export interface JsonKernels {
  indexJsonFields(nodes: number, numNodes: number, numSpans: number, tables: number): void;
  scanJsonRecords(root: number, text: number, inArray: boolean, maxRows: number, result: number): number;
  completeJsonSpans(node: number, count: number): number;
  offsetsOfJsonLists(spans: number, count: number, offsets: number): void;
  skipJsonNumbersOfShape(
    spans: number,
    row: number,
    count: number,
    whole: boolean,
    fitsBigint: boolean,
    fitsDouble: boolean,
    wholeDigits: number,
    scale: number,
  ): number;
}

/** The kinds of value that may be plain at a place. */
export const Takes = {
  null: 1,
  string: 2,
  number: 4,
  boolean: 8,
  struct: 16,
  list: 32,
  map: 64,
  nestedText: 128,
  anyCase: 256,
  missing: 512,
} as const;

/** A place in the records. Its children are a struct's fields, a list's element, or a map's key and value. */
export interface JsonNode {
  readonly takes: number;
  readonly name?: string;
  readonly children?: readonly JsonNode[];
}

/** The plain records at the start of some text. */
export interface ScannedRecords {
  readonly numRows: number;
  /** How many bytes and line ends they take. */
  readonly size: number;
  readonly lineEnds: number;
  /** `count` is the number of its rows, or of the items of the lists that hold it. */
  spansOf(node: JsonNode, count: number): Spans;
}

const NODE_BYTES = 52;
const SPAN_BYTES = 8;
const TABLES_BYTES = 512 << 10;
/** A hash table has 65,536 slots, and must stay sparse. */
const MOST_NODES = 32_768;
/** All nodes share this room for their spans. */
const ALL_SPANS_BYTES = 12 << 20;
/** The zero bytes after the text. */
const PADDING = 32;

/** Finds the values in records of one shape. */
export class JsonScanner {
  /** Breadth first, so that the children of a node lie side by side. */
  readonly #nodes: JsonNode[];
  readonly #numbers = new Map<JsonNode, number>();
  readonly #parents = [0];
  /** Each node's name and then its literal, which start at two of the `#marks`. */
  readonly #names: Buffer;
  readonly #marks = [0];

  constructor(root: JsonNode) {
    this.#nodes = [root];
    const texts: string[] = [];
    for (const [number, node] of this.#nodes.entries()) {
      const { name = '', children = [] } = node;
      this.#numbers.set(node, number);
      for (const child of children) {
        this.#nodes.push(child);
        this.#parents.push(number);
      }
      texts.push(name, `${JSON.stringify(name)}:`);
    }
    this.#names = Buffer.from(texts.join(''));
    for (const [index, text] of texts.entries())
      this.#marks.push(this.#marks[index] + Buffer.byteLength(text));
  }

  get numNodes(): number {
    return this.#nodes.length;
  }

  /** `text` starts with a record. It gives `undefined` if that one is not plain, or not whole. */
  scan(
    kernels: JsonKernels,
    memory: KernelMemory,
    text: Uint8Array,
    { inArray, maxRows }: { inArray: boolean; maxRows: number },
  ): ScannedRecords | undefined {
    const { numNodes } = this;
    if (numNodes > MOST_NODES) return undefined;
    const start = memory.put(text);
    memory.bytes.fill(0, start + text.length, start + text.length + PADDING);
    // An odd number keeps the nodes' spans from contending for the same lines of the cache.
    const numSpans = Math.min(text.length >> 1, Math.floor(ALL_SPANS_BYTES / SPAN_BYTES / numNodes)) | 1;
    const spans = memory.reserve(numNodes * numSpans * SPAN_BYTES);
    const root = this.#putNodes(memory, spans, numSpans * SPAN_BYTES);
    const result = memory.reserve(8);
    kernels.indexJsonFields(root, numNodes, numSpans, memory.reserve(TABLES_BYTES));
    const numRows = kernels.scanJsonRecords(root, start, inArray, Math.min(maxRows, numSpans), result);
    if (numRows === 0) return undefined;
    return {
      numRows,
      size: memory.words[result >> 2] - start,
      lineEnds: memory.words[(result >> 2) + 1],
      spansOf: (node, count) => {
        const at = kernels.completeJsonSpans(root + (this.#numbers.get(node) ?? 0) * NODE_BYTES, count);
        return { at, stride: SPAN_BYTES, count };
      },
    };
  }

  #putNodes(memory: KernelMemory, spans: number, spansBytes: number): number {
    const names = memory.put(this.#names);
    const root = memory.reserve(this.numNodes * NODE_BYTES);
    memory.bytes.fill(0, root, root + this.numNodes * NODE_BYTES);
    let childrenEnd = root + NODE_BYTES;
    const { words } = memory;
    for (let number = 0; number < this.numNodes; number++) {
      const { takes, children } = this.#nodes[number];
      const literal = names + this.#marks[2 * number + 1];
      let word = (root + number * NODE_BYTES) >> 2;
      words[word++] = takes;
      words[word++] = spans + number * spansBytes;
      words[word++] = root + this.#parents[number] * NODE_BYTES;
      words[word++] = childrenEnd;
      childrenEnd += (children?.length ?? 0) * NODE_BYTES;
      words[word++] = childrenEnd;
      words[word++] = names + this.#marks[2 * number];
      words[word++] = literal;
      words[word++] = literal;
      words[word] = names + this.#marks[2 * number + 2] - literal;
    }
    return root;
  }
}

/** Where the items of each list or map start, and where the last ones end. */
export function listOffsets(kernels: JsonKernels, memory: KernelMemory, { at, count }: Spans): Int32Array {
  const size = 4 * (count + 1);
  const offsets = memory.reserve(size);
  kernels.offsetsOfJsonLists(at, count, offsets);
  return new Int32Array(memory.take(offsets, size));
}
