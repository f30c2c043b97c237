import { type Options as StringifyOptions, stringify } from 'csv-stringify/sync';
import type { Options } from '../../data/options.js';
import {
  type Field,
  formatType,
  isScalar,
  quoteName,
  type ScalarType,
  type Schema,
} from '../../data/schema/types.js';
import { parseScalar } from '../../data/values/scalar-text.js';
import { LakesinkError } from '../../errors.js';
import type { OutputWriterFactory } from '../file-format.js';
import { compileFields } from '../text/compile-fields.js';
import { CR, LF } from '../text/lines.js';
import {
  type PrinterMaker,
  type StringPrinter,
  scalarPrinter,
  stringsPrinter,
  textReader,
} from '../text/printers.js';
import { everyByte, type TextBuffer } from '../text/text-buffer.js';
import { prepareTextWrite } from '../text/text-writer.js';
import { type CsvDialect, parseCsvDialect } from './csv-dialect.js';
import { guarded, needsGuard } from './formula-guard.js';

// csv-stringify defines how a field is spelled. Where its answer is plain to see, the same bytes are
// printed straight from the column.

/** Spells one field that is not null. */
type Spell = (text: string) => string;

/** Whatever can be part of a number, a time, a boolean or base64. */
const VALUE_CHARACTER = /[\w+\-.:/=]/;

export async function prepareCsvWrite(schema: Schema, options: Options): Promise<OutputWriterFactory> {
  const dialect = parseCsvDialect(options);
  const spell = speller(dialect);
  const fields = schema.fields.map((field, index) => {
    const before = index === 0 ? '' : dialect.sep;
    return {
      before,
      makePrinter: printerMaker(flatType(field), dialect, spell),
      ifNull: before + dialect.nullValue,
    };
  });
  const names = schema.fields.map(({ name }) => spell(dialect.excel ? guarded(name) : name));
  const header = dialect.header ? names.join(dialect.sep) + dialect.lineSep : '';
  const preamble = (dialect.excel ? '\uFEFF' : '') + header;
  return prepareTextWrite(
    { extension: '.csv', preamble, rowPrinter: compileFields(fields, dialect.lineSep) },
    options,
  );
}

function flatType({ name, type }: Field): ScalarType {
  if (isScalar(type)) return type;
  throw new LakesinkError(
    'UNSUPPORTED',
    `CSV cannot hold column ${quoteName(name)}, which is ${formatType(type)}. Write parquet, orc or json instead.`,
    { place: { column: name } },
  );
}

function speller({ sep, quote, nullValue }: CsvDialect): Spell {
  // A reader drops a byte-order mark from the start of a file, unless a quote comes first.
  const usual: StringifyOptions = {
    delimiter: sep,
    quote,
    escape: quote,
    eof: false,
    quoted_match: /^\uFEFF|^$/,
  };
  const always = { ...usual, quoted: true };
  return (text) => stringify([[text]], text === nullValue ? always : usual);
}

/** Chooses, once for all batches, how a column of the type is printed. */
function printerMaker(type: ScalarType, dialect: CsvDialect, spell: Spell): PrinterMaker {
  const { sep, quote, nullValue, excel } = dialect;
  const isText = type.kind === 'string' || type.kind === 'binary';
  const spellValue: Spell = excel && isText ? (text) => spell(guarded(text)) : spell;
  const printString = stringPrinter(dialect, spellValue);
  const neverQuoted =
    !isText && !VALUE_CHARACTER.test(sep + quote) && parseScalar(type, nullValue) === undefined;

  return (column) => {
    if (neverQuoted) return scalarPrinter(type, column);
    if (type.kind === 'string' && (column.layout === 'bytes' || column.layout === 'dictionary')) {
      return stringsPrinter(column, printString);
    }
    const textOf = textReader(type, column);
    return (out, row) => {
      const text = textOf(row);
      const plain =
        !excel && text !== '' && text !== nullValue && !text.includes(sep[0]) && !text.includes(quote);
      out.putText(plain ? text : spellValue(text));
    };
  };
}

function stringPrinter(dialect: CsvDialect, spell: Spell): StringPrinter {
  const { excel } = dialect;
  const separator = Buffer.from(dialect.sep);
  const [sep, quote] = [separator[0], dialect.quote.charCodeAt(0)];
  const [seps, quotes] = [everyByte(sep), everyByte(quote)];
  const nullValue = Buffer.from(dialect.nullValue);
  const nullLength = nullValue.length;
  const oneByteSep = separator.length === 1;

  function isUnusual(data: Uint8Array, start: number, end: number): boolean {
    if (data[start] === 0xef && data[start + 1] === 0xbb) return true;
    if (end - start === nullLength && nullValue.every((byte, i) => byte === data[start + i])) return true;
    return (
      (excel && needsGuard(data, start, end)) || (!oneByteSep && data.subarray(start, end).includes(sep))
    );
  }

  return (out, source, start, end) => {
    const { data } = source;
    if (start < end && isUnusual(data, start, end)) {
      out.putText(spell(Buffer.from(data.subarray(start, end)).toString()));
      return;
    }
    const at = out.length;
    const stop = out.putPlain(source, start, end, seps, quotes);
    if (stop === end && start < end) return;
    out.length = at;
    printField(out, data, start, end, start === end || needsQuotes(data, stop, end, sep, quote), quote);
  };
}

function needsQuotes(data: Uint8Array, start: number, end: number, sep: number, quote: number): boolean {
  for (let i = start; i < end; i++) {
    const byte = data[i];
    if (byte === sep || byte === quote || byte === LF || byte === CR) return true;
  }
  return false;
}

function printField(
  out: TextBuffer,
  data: Uint8Array,
  start: number,
  end: number,
  quoted: boolean,
  quote: number,
): void {
  let at = out.reserve(2 * (end - start) + 2);
  const { view } = out;
  if (quoted) view.setUint8(at++, quote);
  for (let i = start; i < end; i++) {
    // Every byte is stored twice, and the second is kept only for a quote: there is no branch to mispredict.
    const byte = data[i];
    view.setUint16(at, byte * 0x101);
    at += 1 + (((byte ^ quote) - 1) >>> 31);
  }
  if (quoted) view.setUint8(at++, quote);
  out.length = at;
}
