import { MAX_COLUMNS, MAX_RECORD_BYTES } from '../../data/schema/limits.js';
import { foldName, type Schema } from '../../data/schema/types.js';
import { showValue } from '../../data/values/misfit.js';
import type { Sample, TextInput } from '../text/text-input.js';
import { CsvFault, UnclosedQuote } from './csv-fault.js';
import type { CsvSettings } from './csv-settings.js';
import { findHeader, judgeHeader } from './find-header.js';
import { footerStart } from './footer.js';
import { remarksOnDialect, remarksOnTop } from './layout-remarks.js';
import { type CsvSyntax, RecordScanner } from './record-scanner.js';
import type { RowRules } from './row-rules.js';
import { isAsWide, isFilled, type Line, rowsBelow, usualWidth } from './sampled-line.js';

/** How one input is laid out, as plain data. An input with nothing in it has a width of 0. */
export interface CsvLayout extends RowRules {
  readonly syntax: CsvSyntax;
  /** The header's cells, if there is one. */
  readonly header?: readonly string[];
  /** How many lines come before the header. */
  readonly skipRows: number;
  /** The line, and the byte of the text, at which the rows start. */
  readonly body: { readonly line: number; readonly offset: number };
  /** How many lines at the end are not rows. */
  readonly skipFooter: number;
  /** Short rows are filled with nulls, and empty fields past the last column are dropped. */
  readonly padRows: boolean;
  /** Comments stand above the header, so lines like them among the rows are comments too. */
  readonly commented: boolean;
}

/** Of two that fit equally well, the earlier is less likely to be part of a value. */
const SEPARATORS = ['\t', ';', ',', '|'];
/** These are taken only where they divide the lines better than any of the usual ones. */
const RARE_SEPARATORS = ['\x01', '\x1f', '^', '~', '¦'];
const LINES_TO_JUDGE = 60;
const LARGEST_USUAL_SAMPLE = 4 << 20;

interface Attempt {
  readonly syntax: CsvSyntax;
  readonly lines: readonly Line[];
  /** The position of the header, or with none, of the first row. */
  readonly top: number;
  readonly fault?: CsvFault;
}

/** Finds the separator and the header in a sample, which grows if its records are huge. `expected` is the user's or the table's columns. */
export async function detectLayout(
  text: TextInput,
  settings: CsvSettings,
  sampleBytes: number,
  expected?: Schema,
): Promise<{ layout: CsvLayout; sample: Sample; remarks: string[] }> {
  for (let size = sampleBytes; ; size = Math.min(8 * size, MAX_RECORD_BYTES + size)) {
    const { bytes, complete } = await text.sample(size);
    // Even a sample that is not complete may end inside the footer.
    const sample = { bytes: bytes.subarray(0, footerStart(bytes, settings.skipFooter)), complete };
    const { start, sep } = preamble(sample.bytes, settings);
    const best = bestAttempt(sample, start, settings, sep);
    if (best.top < 0 && best.fault) throw best.fault;
    const enough = best.top >= 0 && (best.lines.length > best.top + 2 || size >= LARGEST_USUAL_SAMPLE);
    if (sample.complete || enough) {
      const header = headerOf(best, settings, expected);
      const layout = layoutOf(best, header !== 'row', settings, sample);
      const body = { ...layout.body, line: text.lineInFile(layout.body.line) };
      return {
        layout: { ...layout, body },
        sample,
        remarks: remarksOn(best, header, layout, { ...settings, sep }),
      };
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
      skipsMarks: true,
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
  const widthOf = ({ lines, top }: Attempt): number => lines[top]?.cells.length ?? 0;
  const bestOf = (separators: readonly string[]): Attempt | undefined =>
    separators
      .filter((sep) => sep !== quote && sample.bytes.includes(sep))
      .map(withSpaces)
      .filter((one) => widthOf(one) > 1)
      .sort((a, b) => fitOf(b) - fitOf(a) || widthOf(b) - widthOf(a))[0];
  const usual = bestOf(SEPARATORS);
  if (usual && fitOf(usual) === 1) return usual;
  const rare = bestOf(RARE_SEPARATORS);
  const fitsBetter = rare && rowsOf(rare).length > 1 && fitOf(rare) > Math.max(0.7, usual ? fitOf(usual) : 0);
  return fitsBetter ? rare : (usual ?? singleColumn());

  /** A separator that explains the quotes makes a fault be reported at the header, where its cause is. */
  function singleColumn(): Attempt {
    const isWellQuoted = ({ lines }: Attempt): boolean => !lines.some(({ misquoted }) => misquoted);
    const plain = attempt(',');
    if (isWellQuoted(plain)) return plain;
    const others = [...SEPARATORS, ...RARE_SEPARATORS].filter((sep) => sep !== quote);
    return others.map((sep) => attempt(sep)).find(isWellQuoted) ?? plain;
  }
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

/** The header and the lines below it that may be rows. */
function rowsOf({ lines, top }: Attempt): Line[] {
  return top < 0 ? [] : [lines[top], ...rowsBelow(lines, top)];
}

/** The share of rows that are as wide as the header. Any that is wrongly quoted counts against it. */
function fitOf(attempt: Attempt): number {
  const rows = rowsOf(attempt);
  const isEven = (row: Line): boolean => !row.misquoted && isAsWide(row, rows[0]);
  const even = rows.filter(isEven).length;
  // Odd lines after the last row are a footer, which says little about the separator.
  const footer = even > 1 ? rows.length - 1 - rows.findLastIndex(isEven) : 0;
  // Without a title is the likelier reading, all else being equal.
  const titles = attempt.lines.slice(0, attempt.top).filter(({ filled }) => filled > 0).length;
  const judged = rows.length - 0.9 * footer + 0.1 * titles + (attempt.fault instanceof UnclosedQuote ? 1 : 0);
  if (even === judged) return 1;
  // So is one that leaves no tab or semicolon in every row, since values seldom hold them.
  const isUnsplit = ({ cells }: Line): boolean => cells.some((cell) => /[\t;]/.test(cell));
  const unsplit = rows.length > 1 && rows.filter(isEven).every(isUnsplit);
  return even / judged - (unsplit ? 0.3 : 0);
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

type HeaderVerdict = ReturnType<typeof judgeHeader>;

/** Rows are never put into named columns by position on a guess, so there a first row stays the header. */
function headerOf({ lines, top }: Attempt, settings: CsvSettings, expected?: Schema): HeaderVerdict {
  if (settings.header !== undefined || top < 0) return settings.header === false ? 'row' : 'header';
  const verdict = judgeHeader(lines, top);
  const names = expected?.fields.map(({ name }) => foldName(name)) ?? [];
  if (verdict === 'header' || names.length === 0 || names.includes('_c0')) return verdict;
  return lines[top].cells.every((cell) => names.includes(foldName(cell.trim()))) ? 'header' : 'doubtful';
}

function layoutOf(attempt: Attempt, hasHeader: boolean, settings: CsvSettings, sample: Sample): CsvLayout {
  const { syntax, lines, top } = attempt;
  const { nullValue, skipFooter, padRows } = settings;
  if (top < 0) {
    return {
      syntax,
      width: 0,
      skipEmptyRows: true,
      nullValue,
      skipRows: 0,
      skipFooter,
      padRows,
      commented: false,
      body: { line: 1, offset: sample.bytes.length },
    };
  }
  const first = lines[top];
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
  const rows = rowsBelow(lines, top);
  const cells = hasHeader ? namesOver(first, rows) : first.cells;
  // With no header, nothing else shows how wide a row that lacks nothing is.
  const width =
    padRows && !hasHeader ? Math.max(cells.length, ...rows.map((row) => row.cells.length)) : cells.length;
  const titled = lines.slice(0, top).some(({ filled }) => filled > 0);
  // With no header, blank lines at the top of a single column are null rows.
  const { line, offset } = hasHeader ? first.next : lines[titled ? top : 0];
  return {
    syntax,
    width,
    skipEmptyRows: settings.skipEmptyRows ?? width > 1,
    nullValue,
    header: hasHeader ? cells : undefined,
    skipRows: (hasHeader ? first.line : line) - 1,
    body: { line, offset },
    skipFooter,
    padRows,
    commented: /^#/m.test(sample.bytes.toString('latin1', 0, first.offset)),
  };
}

/** Some programs end each row with separators that the header lacks, and others do the opposite. */
function namesOver(header: Line, rows: readonly Line[]): readonly string[] {
  const alike = rows.filter((row) => isAsWide(row, header) || !row.cells.slice(1).some(isFilled));
  const width = usualWidth(alike.filter(({ cells }) => cells.length > 1));
  const { cells } = header;
  if (width === 0 || cells.slice(width).some(isFilled)) return cells;
  // The last line may be a footer, which the same program did not write.
  const judged = rows.length > 2 ? rows.slice(0, -1) : rows;
  if (judged.some((row) => row.cells.length === cells.length)) return cells;
  return Array.from({ length: width }, (_, column) => cells[column] ?? '');
}

function remarksOn(
  attempt: Attempt,
  header: HeaderVerdict,
  layout: CsvLayout,
  settings: CsvSettings,
): string[] {
  const { lines, top, syntax } = attempt;
  if (top < 0)
    return [settings.skipFooter > 0 ? 'it is empty, apart from what skipFooter leaves out.' : 'it is empty.'];
  const { cells, line, text } = lines[top];
  const guessesTop = settings.header !== false && settings.skipRows === undefined;
  const remarks = guessesTop ? remarksOnTop(lines, top, header !== 'row') : [];
  if (header === 'doubtful') {
    remarks.push(
      `line ${line} was taken as the header, but looks like a row: ${showValue(text)}. If it is one, give --input-option header=false.`,
    );
  }
  if (header === 'row' && settings.header === undefined) {
    remarks.push(
      `line ${line} looks like a row, so the file was read as with header=false: ${showValue(text)}. If it is the header, give --input-option header=true.`,
    );
  }
  const rows = rowsBelow(lines, top);
  // One row alone does not show a habit: a value in it may hold the separator.
  if (layout.width > cells.length && rows.length === 1 && !settings.padRows) {
    remarks.push(
      `line ${rows[0].line} has more fields than the header. They are empty, and were dropped. If a value holds the separator, put it in quotes.`,
    );
  }
  if (settings.sep === undefined && RARE_SEPARATORS.includes(syntax.sep)) {
    remarks.push(
      `${showValue(syntax.sep)} was taken as the separator. Give --input-option sep=<text> to choose another.`,
    );
  }
  return [...remarks, ...remarksOnDialect(lines, top, settings)];
}
