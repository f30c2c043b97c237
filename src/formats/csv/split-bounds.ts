// A split's ends are guessed, since only a pass from the top can tell whether a line break is inside
// quotes. The guess is checked for free: the first split starts at a true record, and a split that starts
// at one and does not end inside quotes hands a true start to the next.

import type { ByteRange } from '../../storage/file-system.js';
import { Lookahead } from '../text/byte-chunks.js';
import { LF } from '../text/lines.js';
import type { TextInput } from '../text/text-input.js';
import { CsvFault, UnclosedQuote } from './csv-fault.js';
import type { CsvLayout } from './detect-layout.js';
import { RecordScanner } from './record-scanner.js';
import { endOfRows, isEmptyRecord } from './row-rules.js';
import { RowScanner } from './row-scanner.js';

const WINDOW_BYTES = 64 << 10;

/** The likeliest start of a record at or after `offset`. It never falls as `offset` rises, unless it is wrong. */
export async function guessRecordStart(text: TextInput, layout: CsvLayout, offset: number): Promise<number> {
  const start = await text.lineStartFrom(offset);
  const end = Math.min(start + WINDOW_BYTES, text.facts.file?.size ?? 0);
  const window = await new Lookahead(text.raw({ start, end })).peek(Infinity);
  const { quote } = layout.syntax;
  if (quote === '' || !window.includes(quote)) return start;
  // The line break was either outside quotes or inside them. If inside, the record ends where the scanner says.
  const inside = new RecordScanner({ ...layout.syntax, comment: '' });
  inside.push(Buffer.concat([Buffer.from(quote), window]));
  if (!inside.scan() || inside.misquoted.has(0)) return start;
  const later = inside.offsetOf(1) - 1;
  const better =
    window[later - 1] === LF && faultsIn(window.subarray(later), layout) < faultsIn(window, layout);
  return better ? start + later : start;
}

function faultsIn(bytes: Buffer, layout: CsvLayout): number {
  const records = new RowScanner(layout);
  records.push(bytes);
  let faults = 0;
  if (!records.scan()) return bytes.length === 0 ? 0 : 1;
  for (
    let record = endOfRows(records, 0, layout);
    record < records.count;
    record = endOfRows(records, record + 1, layout)
  ) {
    if (!isEmptyRecord(records, record)) faults++;
  }
  return faults;
}

/** The true line at `range.end`, reading from the first row; or undefined if no record starts there. */
export async function lineOfRecordAt(
  text: TextInput,
  layout: CsvLayout,
  range: ByteRange,
): Promise<number | undefined> {
  const records = new RecordScanner(layout.syntax, layout.body.line);
  try {
    for await (const _ of records.scanAll(text.raw(range)));
    return records.line;
  } catch (error) {
    if (error instanceof UnclosedQuote) return undefined;
    throw error instanceof CsvFault ? error.in(text.name) : error;
  }
}

/** Why the record at `start` never ends, or undefined if it does. */
export async function faultOfOpenRecord(
  text: TextInput,
  layout: CsvLayout,
  start: number,
  line: number,
): Promise<CsvFault | undefined> {
  const scans = new RecordScanner(layout.syntax, line).scanAll(
    text.raw({ start, end: text.facts.file?.size ?? 0 }),
  );
  try {
    await scans.next();
    return undefined;
  } catch (error) {
    if (error instanceof CsvFault) return error;
    throw error;
  } finally {
    await scans.return(undefined);
  }
}
