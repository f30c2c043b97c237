import type { KernelMemory } from './kernels.js';
import type { Spans } from './text-columns.js';

/*
 * The scanner works in these blocks:
 *
 *   text      the bytes, and a line feed after them. Escapes are undone where they lie.
 *   scan      the words that `scanCsv` lists below, and then three results.
 *   spans     one for each field, row after row, as text-columns.ts describes them.
 *   suspects  two words for each row that needs a closer look: where it starts, and where the next line does.
 *   lines     one word for each row: how many lines of the text come before it.
 */

export interface CsvKernels {
  scanCsv(scan: number, text: number, end: number, mostRows: number): number;
}

/** What the scanner knows of a dialect. A character that the dialect lacks is -1. */
export interface ScanRules {
  readonly quote: number;
  readonly escape: number;
  readonly trimsStart: boolean;
  readonly trimsEnd: boolean;
  readonly width: number;
  readonly sep: Uint8Array;
  readonly nullValue: Uint8Array;
  /** A row is a suspect if this is its first field. */
  readonly firstName?: Uint8Array;
  /** It has 1 for each byte that makes a suspect of a row which starts with it. */
  readonly oddStarts: Uint8Array;
}

export interface ScannedRows {
  readonly numRows: number;
  readonly numBytes: number;
  readonly numLines: number;
  spansOf(column: number): Spans;
  /** For each row, how many lines come before it. */
  readonly lines: Int32Array;
  /** The starts and ends, in the text, of the rows that span lines or might not be rows at all. */
  readonly suspects: Int32Array;
}

const LF = 0x0a;
const MOST_FIELDS = 1 << 20;

/** Finds the whole rows at the start of a text. It gives `undefined` if any is malformed. */
export function scanCsv(
  kernels: CsvKernels,
  memory: KernelMemory,
  bytes: Uint8Array,
  rules: ScanRules,
  { mostRows, isLast }: { mostRows: number; isLast: boolean },
): ScannedRows | undefined {
  const { width, sep, nullValue, firstName } = rules;
  const text = memory.put(bytes);
  // The last row of all needs no line end, so it is given one.
  const end = text + bytes.length + (isLast && bytes.at(-1) !== LF ? 1 : 0);
  memory.bytes.fill(LF, text + bytes.length, end + 1);
  const rows = Math.min(mostRows, Math.floor(MOST_FIELDS / width));
  const spans = memory.reserve(8 * width * rows);
  const suspects = memory.reserve(8 * rows);
  const lines = memory.reserve(4 * rows);
  const given = [
    ...[rules.quote, rules.escape, +rules.trimsStart, +rules.trimsEnd, width],
    ...[memory.put(sep), sep.length, memory.put(nullValue), nullValue.length],
    ...(firstName ? [memory.put(firstName), firstName.length] : [0, -1]),
    ...[memory.put(rules.oddStarts), spans, suspects, lines],
  ];
  const scan = memory.put(Int32Array.of(...given, 0, 0, 0));
  const numRows = kernels.scanCsv(scan, text, end, rows);
  if (numRows < 0) return undefined;
  const [after, numLines, numSuspects] = new Int32Array(memory.buffer, scan + 4 * given.length, 3);
  const inText = (place: number): number => Math.min(place - text, bytes.length);
  return {
    numRows,
    numBytes: inText(after),
    numLines,
    spansOf: (column) => ({ at: spans + 8 * column, stride: 8 * width, count: numRows }),
    lines: new Int32Array(memory.buffer, lines, numRows),
    suspects: new Int32Array(memory.buffer, suspects, 2 * numSuspects).map(inText),
  };
}
