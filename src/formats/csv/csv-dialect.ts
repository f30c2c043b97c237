import type { Options } from '../../data/options.js';
import { LakesinkError } from '../../errors.js';

/** The options that decide how a table's CSV files are spelled, and so are needed to read them again. */
export const CSV_DIALECT_OPTIONS = ['sep', 'delimiter', 'quote', 'header', 'nullValue', 'lineSep', 'excel'];
export const CSV_WRITE_OPTIONS = [...CSV_DIALECT_OPTIONS, 'compression'];

export interface CsvDialect {
  readonly sep: string;
  /** One ASCII character. It is doubled inside a quoted value. */
  readonly quote: string;
  readonly header: boolean;
  /** Stands for null where it is not in quotes. */
  readonly nullValue: string;
  readonly lineSep: '\n' | '\r\n' | '\r';
  /** The file starts with a byte-order mark, and text that could be run as a formula is guarded. */
  readonly excel: boolean;
}

const LINE_ENDS: readonly CsvDialect['lineSep'][] = ['\n', '\r\n', '\r'];
/** Spellings for what is hard to type in a shell. */
const NAMED = new Map([
  ['tab', '\t'],
  ['\\t', '\t'],
  ['lf', '\n'],
  ['\\n', '\n'],
  ['crlf', '\r\n'],
  ['\\r\\n', '\r\n'],
  ['cr', '\r'],
  ['\\r', '\r'],
]);

/** The dialect that the options ask for. Refuses one whose files could not be read back exactly. */
export function parseCsvDialect(options: Options): CsvDialect {
  const excel = options.boolean('excel') ?? false;
  const sep = separatorOption(options) ?? ',';
  const quote = options.get('quote') ?? '"';
  const nullValue = options.get('nullValue') ?? '';
  const lineEnd = spelled(options.get('lineSep')) ?? (excel ? '\r\n' : '\n');
  const lineSep = LINE_ENDS.find((end) => end === lineEnd);

  if (!lineSep) throw refusal('lineSep', lineEnd, 'Give lf, crlf or cr.');
  if (!/^[!-~]$/.test(quote) || /[a-z\d]/i.test(quote)) {
    throw refusal('quote', quote, 'Give one ASCII punctuation mark.');
  }
  if (sep === '' || !isWritable(sep) || sep.includes(quote)) {
    throw refusal('sep', sep, 'Give a separator that has no line break or quote in it.');
  }
  // Null is never quoted, so no separator may start inside it.
  if (
    !isWritable(nullValue) ||
    nullValue.includes(quote) ||
    (nullValue + sep).indexOf(sep) < nullValue.length
  ) {
    throw refusal('nullValue', nullValue, 'Give text that has no separator, line break or quote in it.');
  }
  return { sep, quote, header: options.boolean('header') ?? true, nullValue, lineSep, excel };
}

/** The option `sep`, which may also be called `delimiter`. */
export function separatorOption(options: Options): string | undefined {
  const [sep, delimiter] = [spelled(options.get('sep')), spelled(options.get('delimiter'))];
  if (sep !== undefined && delimiter !== undefined && sep !== delimiter) {
    throw refusal('delimiter', delimiter, `It is another name for sep, which is ${JSON.stringify(sep)}.`);
  }
  return sep ?? delimiter;
}

function spelled(text: string | undefined): string | undefined {
  return text === undefined ? undefined : (NAMED.get(text.toLowerCase()) ?? text);
}

/** A byte-order mark would be dropped from the start of a file. */
function isWritable(text: string): boolean {
  return text.isWellFormed() && !/[\r\n\uFEFF]/.test(text);
}

function refusal(name: string, value: string, hint: string): LakesinkError {
  return new LakesinkError(
    'INVALID_ARGUMENT',
    `The option ${name} cannot be ${JSON.stringify(value)}. ${hint}`,
  );
}
