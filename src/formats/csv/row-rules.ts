import { MAX_COLUMNS } from '../../data/schema/limits.js';
import { showValue } from '../../data/values/misfit.js';
import { CsvFault } from './csv-fault.js';
import { isBlank, MOST_FIELDS, type RecordScanner } from './record-scanner.js';

/** Which records are rows. */
export interface RowRules {
  /** The number of fields in a row. */
  readonly width: number;
  /** Leave out a row with nothing in any field. A blank line is never a row of several columns. */
  readonly skipEmptyRows: boolean;
  /** Stands for null where it is not in quotes, as nothing at all does. */
  readonly nullValue: string;
}

/** The first record from `from` on that is not a well-formed row, or the number of records. */
export function endOfRows(records: RecordScanner, from: number, rules: RowRules): number {
  const { bytes, bounds, heads, count, misquoted } = records;
  const slots = 2 * rules.width;
  const anyMisquoted = misquoted.size > 0;
  for (let record = from; record < count; record++) {
    const head = heads[record];
    if (heads[record + 1] - head !== slots || (anyMisquoted && misquoted.has(record))) return record;
    const startsBlank = bounds[head] === bounds[head + 1] || bytes[bounds[head]] <= 0x20;
    if (startsBlank && rules.skipEmptyRows && isEmptyRecord(records, record)) return record;
  }
  return count;
}

/** Whether it is a blank line, or has only separators and spaces. */
export function isEmptyRecord(records: RecordScanner, record: number): boolean {
  const { bytes, bounds, heads } = records;
  for (let slot = heads[record]; slot < heads[record + 1]; slot += 2) {
    if (!isBlank(bytes, bounds[slot], bounds[slot + 1]) || records.isQuoted(bounds[slot])) return false;
  }
  return records.widthOf(record) < MOST_FIELDS;
}

/** What is wrong with a record that is neither a row nor empty. */
export function faultOfRecord(records: RecordScanner, record: number, width: number): CsvFault {
  const line = records.lines[record];
  const text = showValue(records.textOf(record));
  if (records.misquoted.has(record)) {
    return new CsvFault(
      'MALFORMED_INPUT',
      line,
      `text follows a closing quote, or a quote is never closed, in ${text}`,
      'Double any quote inside quotes. If this file writes \\" give --input-option escape=\\\\, and if quotes mean nothing in it, quote= with no value.',
    );
  }
  const fields = records.fieldsOf(record);
  const found = fields.length;
  if (found >= MOST_FIELDS) {
    const reason = `the row is over the limit of ${MAX_COLUMNS} columns`;
    return new CsvFault('LIMIT_EXCEEDED', line, reason, 'Check the separator and the line ends.');
  }
  return new CsvFault(
    'MALFORMED_INPUT',
    line,
    `the row has ${found} ${found === 1 ? 'field' : 'fields'} instead of ${width}: ${text}`,
    `${quoteAdvice(fields)}${likelyCure(fields, width)} Otherwise correct the row, or set bad rows aside with rejects=<file>. ` +
      'The options sep and skipRows say how fields are separated and where the header is.',
  );
}

function quoteAdvice(fields: readonly string[]): string {
  // An apostrophe stands between letters, and a quote does not.
  const wrapped = fields.some((field) => /(?<!\p{L})'|'(?!\p{L})/u.test(field));
  return wrapped ? `If fields are in single quotes, give --input-option "quote='". ` : '';
}

/** The option that would take a record of the wrong width. */
function likelyCure(fields: readonly string[], width: number): string {
  const footer = 'If it is part of a footer, leave that out with';
  if (fields[0].startsWith('#')) return "If it is a comment, give --input-option 'comment=#'.";
  if (width === 1) return 'If what was taken as the header is a title, give --input-option skipRows=<lines>.';
  if (fields.length < width)
    return `To fill short rows with nulls, give --input-option padRows=true. ${footer} skipFooter=<lines>.`;
  return fields.slice(width).every((field) => field.trim() === '')
    ? 'To drop empty fields past the last column, give --input-option padRows=true.'
    : `${footer} --input-option skipFooter=<lines>.`;
}

/** Whether `bytes[start..end]` is just `wanted`. */
export function spells(bytes: Uint8Array, start: number, end: number, wanted: Uint8Array): boolean {
  if (end - start !== wanted.length) return false;
  for (let i = 0; i < wanted.length; i++) if (bytes[start + i] !== wanted[i]) return false;
  return true;
}
