import { MAX_RECORD_BYTES } from '../../data/schema/limits.js';
import { describePlace } from '../../data/values/misfit.js';
import { LakesinkError } from '../../errors.js';
import { CsvFault, UnclosedQuote } from '../../formats/csv/csv-fault.js';
import { type CsvSyntax, RecordScanner } from '../../formats/csv/record-scanner.js';
import { CR, LF, LineCounter } from '../../formats/text/lines.js';
import { type LineFormat, narrowed } from './line-format.js';

/** The whole records at the start of some bytes. */
export interface Cut {
  /** The bytes that end the line before, which was taken without them. */
  readonly skip: number;
  /** Where the records end, from the start of the bytes. */
  readonly end: number;
  /** How many line ends come before `end`. */
  readonly numLines: number;
  readonly numRecords: number;
}

export interface CutRequest {
  readonly maxRows?: number;
  /** The last record is whole, though it may have no line end. */
  readonly closed: boolean;
  /** The line before these bytes was taken without its line end. */
  readonly midLine?: boolean;
  /** Of the first of the bytes, for errors. */
  readonly place: { readonly file: string; readonly line: number };
}

interface Records {
  readonly length: number;
  readonly count: number;
}

/** Finds how much of the bytes can be read now. A half-written record, quoted line breaks and all, is left. */
export function cutRecords(bytes: Buffer, { wide, syntax }: LineFormat, request: CutRequest): Cut {
  const { maxRows = Number.POSITIVE_INFINITY, closed, midLine, place } = request;
  const all = narrowed(bytes, wide);
  const skip = midLine ? (/^(\r\n?|\n)/.exec(all.toString('latin1', 0, 2))?.[0].length ?? 0) : 0;
  if (midLine && syntax && skip === 0 && all.length > 0) {
    throw new LakesinkError(
      'INPUT_CHANGED',
      `${describePlace(place)}: this line had no line end and had stopped growing, so it was taken, and now it has grown. ` +
        'Its row in the table is cut short. Mend that row, and move the rest to a file of its own. ' +
        'Write each file under a name that ends in .tmp, and rename it when it is done.',
      { place },
    );
  }
  const text = all.subarray(skip);
  const { length, count } = syntax
    ? csvRecords(text, syntax, maxRows, closed)
    : jsonLines(text, maxRows, closed);
  if (count === 0 && text.length - length > MAX_RECORD_BYTES) {
    const limit = `the record is over the limit of ${MAX_RECORD_BYTES >> 20} MB. Check its quotes and line ends.`;
    throw new LakesinkError('LIMIT_EXCEEDED', `${describePlace(place)}: ${limit}`, { place });
  }
  const lines = new LineCounter();
  lines.add(all.subarray(0, skip + length));
  const unit = wide ? 2 : 1;
  return { skip: skip * unit, end: (skip + length) * unit, numLines: lines.line - 1, numRecords: count };
}

const SCAN_BYTES = 1 << 20;

function csvRecords(text: Buffer, syntax: CsvSyntax, maxRows: number, closed: boolean): Records {
  const records = new RecordScanner(syntax);
  let [length, count] = [0, 0];
  function scan(): void {
    while (count < maxRows && records.scan()) {
      const taken = Math.min(records.count, maxRows - count);
      length = records.offsetOf(taken);
      count += taken;
    }
  }
  try {
    for (let at = 0; at < text.length && count < maxRows; at += SCAN_BYTES) {
      records.push(text.subarray(at, at + SCAN_BYTES));
      scan();
    }
    // A scanner puts off a second look at a long record, which a new one does not.
    if (count === 0 && text.length > SCAN_BYTES && !closed) return firstRecord(text, syntax);
    if (closed) records.finish();
    scan();
  } catch (error) {
    if (!(error instanceof CsvFault)) throw error;
    if (error instanceof UnclosedQuote && count === 0) return { length: text.length, count: 1 };
  }
  return { length, count };
}

function firstRecord(text: Buffer, syntax: CsvSyntax): Records {
  const records = new RecordScanner(syntax);
  records.push(text);
  return records.scan() ? { length: records.offsetOf(1), count: 1 } : { length: 0, count: 0 };
}

function jsonLines(text: Buffer, maxRows: number, closed: boolean): Records {
  let [length, count] = [0, 0];
  while (count < maxRows && length < text.length) {
    const found = text.indexOf(LF, length);
    const end = found < 0 ? text.length : found + 1;
    // Unlike a CSV row, an object shows where it ends.
    if (found < 0 && !closed && !isWholeObject(text.toString('latin1', length))) break;
    if (!isBlank(text, length, end)) count++;
    length = end;
  }
  return { length, count };
}

function isBlank(text: Buffer, start: number, end: number): boolean {
  for (let at = start; at < end; at++) if (![0x20, 0x09, CR, LF].includes(text[at])) return false;
  return true;
}

function isWholeObject(line: string): boolean {
  if (!line.endsWith('}')) return false;
  try {
    JSON.parse(line);
    return true;
  } catch {
    return false;
  }
}
