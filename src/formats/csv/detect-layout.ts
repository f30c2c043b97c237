import { MAX_COLUMNS, MAX_RECORD_BYTES } from '../../data/limits.js';
import { showValue } from '../../data/misfit.js';
import type { Sample, TextInput } from '../text/text-input.js';
import { CsvFault, UnclosedQuote } from './csv-fault.js';
import type { CsvSettings } from './csv-settings.js';
import { findHeader, type Line, looksLikeValue } from './find-header.js';
import { type CsvSyntax, RecordScanner } from './record-scanner.js';
import type { RowRules } from './row-rules.js';

/** How one input is laid out, as plain data. An input with nothing in it has a width of 0. */
export interface CsvLayout extends RowRules {
  readonly syntax: CsvSyntax;
  /** The header's cells, if there is one. */
  readonly header?: readonly string[];
  /** How many lines come before the header. */
  readonly skipRows: number;
  /** The line, and the byte of the text, at which the rows start. */
  readonly body: { readonly line: number; readonly offset: number };
}

/** Of two that fit equally well, the earlier is less likely to be part of a value. */
const SEPARATORS = ['\t', ';', ',', '|'];
const LINES_TO_JUDGE = 60;
const LARGEST_USUAL_SAMPLE = 4 << 20;

interface Attempt {
  readonly syntax: CsvSyntax;
  readonly lines: readonly Line[];
  /** The position of the header, or with none, of the first row. */
  readonly top: number;
  readonly fault?: CsvFault;
}

/** Finds the separator and the header in a sample, which grows if its records are huge. */
export async function detectLayout(
  text: TextInput,
  settings: CsvSettings,
  sampleBytes: number,
): Promise<{ layout: CsvLayout; sample: Sample; remarks: string[] }> {
  for (let size = sampleBytes; ; size = Math.min(8 * size, MAX_RECORD_BYTES + size)) {
    const sample = await text.sample(size);
    const { start, sep } = preamble(sample.bytes, settings);
    const best = bestAttempt(sample, start, settings, sep);
    if (best.top < 0 && best.fault) throw best.fault;
    const enough = best.top >= 0 && (best.lines.length > best.top + 2 || size >= LARGEST_USUAL_SAMPLE);
    if (sample.complete || enough) {
      const layout = layoutOf(best, settings, sample);
      return { layout, sample, remarks: remarksOn(best, settings) };
    }
    if (size > 2 * MAX_RECORD_BYTES)
      throw new CsvFault('LIMIT_EXCEEDED', start.line, 'no header was found', 'Check the option skipRows.');
  }
}

/** Passes the lines that `skipRows` names, and the `sep=;` line that Excel reads. */
function preamble(bytes: Buffer, settings: CsvSettings): { start: CsvLayout['body']; sep?: string } {
  const hint = /^("?)sep=([^\r\n])\1[,;\t]*(?:\r\n|\r|\n)/i.exec(bytes.toString('utf8', 0, 256));
  const skip = Math.max(settings.skipRows ?? 0, hint ? 1 : 0);
  let [line, offset] = [1, 0];
  for (; line <= skip && offset < bytes.length; offset++) {
    if (bytes[offset] === 0x0a || (bytes[offset] === 0x0d && bytes[offset + 1] !== 0x0a)) line++;
  }
  return { start: { line, offset }, sep: settings.sep ?? hint?.[2] };
}

function bestAttempt(
  sample: Sample,
  start: CsvLayout['body'],
  settings: CsvSettings,
  stated?: string,
): Attempt {
  const { quote, comment, ignoreLeadingWhiteSpace, ignoreTrailingWhiteSpace } = settings;
  function attempt(sep: string, skipsSpaces = ignoreLeadingWhiteSpace): Attempt {
    const syntax = {
      sep,
      quote,
      escape: settings.escape,
      comment,
      ignoreLeadingWhiteSpace: skipsSpaces,
      ignoreTrailingWhiteSpace,
    };
    const { lines, fault } = firstLines(sample, start, syntax);
    const titled = settings.header !== false && settings.skipRows === undefined;
    const top = titled
      ? findHeader(lines)
      : lines.findIndex(({ filled, text }) => filled > 0 || (settings.header === false && text !== ''));
    return { syntax, lines, top, fault };
  }
  function withSpaces(sep: string): Attempt {
    const plain = attempt(sep);
    const spaced =
      ignoreLeadingWhiteSpace === undefined &&
      plain.lines[plain.top]?.text.includes(`${sep} `) &&
      attempt(sep, true);
    return spaced && isSpacedOut(spaced) ? spaced : plain;
  }
  if (stated !== undefined) return withSpaces(stated);
  const attempts = SEPARATORS.filter((sep) => sep !== quote && sample.bytes.includes(sep)).map(withSpaces);
  const widthOf = ({ lines, top }: Attempt): number => lines[top]?.cells.length ?? 0;
  const [best] = attempts
    .filter((one) => widthOf(one) > 1)
    .sort((a, b) => fitOf(b) - fitOf(a) || widthOf(b) - widthOf(a));
  return best ?? attempt(',');
}

function firstLines(
  sample: Sample,
  start: CsvLayout['body'],
  syntax: CsvSyntax,
): { lines: Line[]; fault?: CsvFault } {
  const records = new RecordScanner(syntax, start.line);
  records.push(sample.bytes.subarray(start.offset));
  if (sample.complete) records.finish();
  const lines: Line[] = [];
  let useful = 0;
  try {
    while (useful < LINES_TO_JUDGE && records.scan()) {
      for (let record = 0; record < records.count && useful < LINES_TO_JUDGE; record++) {
        const cells = records.fieldsOf(record);
        const filled = cells.filter((cell) => cell.trim() !== '').length;
        // Of a long run of empty lines, the first says all that there is to know.
        if (filled === 0 && lines.length > LINES_TO_JUDGE && lines.at(-1)?.filled === 0) continue;
        if (filled > 0) useful++;
        lines.push({
          cells,
          filled,
          misquoted: records.misquoted.has(record),
          text: records.textOf(record),
          line: records.lines[record],
          offset: start.offset + records.offsetOf(record),
          next: { line: records.lines[record + 1], offset: start.offset + records.offsetOf(record + 1) },
        });
      }
    }
  } catch (fault) {
    if (!(fault instanceof CsvFault)) throw fault;
    return { lines, fault };
  }
  return { lines };
}

function rowsOf({ lines, top }: Attempt): Line[] {
  return lines.slice(top).filter(({ filled }) => filled > 0);
}

/** The share of rows that are as wide as the header. Any that is wrongly quoted counts against it. */
function fitOf(attempt: Attempt): number {
  const rows = rowsOf(attempt);
  const width = attempt.lines[attempt.top].cells.length;
  const even = rows.filter(
    ({ cells, misquoted }) => !misquoted && (cells.length === width || hasSpareCell(cells, width)),
  );
  // Without a title is the likelier reading, all else being equal.
  const titled = attempt.lines.slice(0, attempt.top).some(({ filled }) => filled > 0);
  return (
    even.length / Math.max(1, rows.length + (attempt.fault instanceof UnclosedQuote ? 1 : 0)) -
    (titled ? 0.001 : 0)
  );
}

function hasSpareCell(cells: readonly string[], width: number): boolean {
  return cells.length === width + 1 && cells[width] === '';
}

/** Whether a space follows every separator of the header and of most rows, as in `a, b, c`. */
function isSpacedOut(attempt: Attempt): boolean {
  const { sep } = attempt.syntax;
  const rows = rowsOf(attempt);
  const isSpaced = ({ text, cells }: Line): boolean =>
    cells.length > 1 && `${text} `.split(`${sep} `).length >= cells.length;
  return (
    sep.trim() !== '' &&
    rows.length > 0 &&
    isSpaced(rows[0]) &&
    2 * rows.filter(isSpaced).length > rows.length
  );
}

function layoutOf(attempt: Attempt, settings: CsvSettings, sample: Sample): CsvLayout {
  const { syntax, lines, top } = attempt;
  const { nullValue } = settings;
  if (top < 0) {
    return {
      syntax,
      width: 0,
      skipEmptyRows: true,
      nullValue,
      skipRows: 0,
      body: { line: 1, offset: sample.bytes.length },
    };
  }
  const first = lines[top];
  const hasHeader = settings.header !== false;
  if (first.cells.length > MAX_COLUMNS) {
    const reason = `the row is over the limit of ${MAX_COLUMNS} columns`;
    throw new CsvFault('LIMIT_EXCEEDED', first.line, reason, 'Check the separator and the line ends.');
  }
  if (hasHeader && (first.misquoted || first.text.includes('\0'))) {
    const reason = first.misquoted
      ? 'text follows a closing quote in the header'
      : 'the header has a NUL, so this is not text';
    throw new CsvFault(
      'MALFORMED_INPUT',
      first.line,
      `${reason}: ${showValue(first.text)}`,
      'Check the options sep, quote and encoding.',
    );
  }
  // Some programs end each row with a separator, but not the header.
  const body = rowsOf(attempt).slice(1);
  const spare =
    hasHeader && body.length > 1 && body.every(({ cells }) => hasSpareCell(cells, first.cells.length));
  const cells = spare ? [...first.cells, ''] : first.cells;
  // With no header, blank lines at the top of a single column are null rows.
  const { line, offset } = hasHeader ? first.next : lines[0];
  return {
    syntax,
    width: cells.length,
    skipEmptyRows: settings.skipEmptyRows ?? cells.length > 1,
    nullValue,
    header: hasHeader ? cells : undefined,
    skipRows: (hasHeader ? first.line : line) - 1,
    body: { line, offset },
  };
}

function remarksOn({ lines, top }: Attempt, settings: CsvSettings): string[] {
  if (top < 0) return ['it is empty.'];
  const remarks: string[] = [];
  const { cells, line, text } = lines[top];
  const title = lines.slice(0, top).find(({ filled }) => filled > 0);
  if (title) {
    remarks.push(
      `line ${line} was taken as the header, and what is above it, from ${showValue(title.text)} on, was left out. ` +
        'Give --input-option skipRows=<lines> to choose another.',
    );
  }
  const below = lines.slice(top + 1).find(({ filled }) => filled > 0)?.cells ?? [];
  const likeBelow = cells.every(
    (cell, column) => looksLikeValue(cell) === looksLikeValue(below[column] ?? cell),
  );
  if (settings.header === undefined && likeBelow && cells.some(looksLikeValue)) {
    remarks.push(
      `line ${line} was taken as the header, but looks like a row: ${showValue(text)}. If it is one, give --input-option header=false.`,
    );
  }
  return remarks;
}
