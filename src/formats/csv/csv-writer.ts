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
import {
  fieldsPrinter,
  type Printer,
  plainPrinter,
  scalarPrinter,
  spelling,
  stringsOf,
} from '../text/printers.js';
import { prepareTextWrite } from '../text/text-writer.js';
import { type CsvDialect, parseCsvDialect } from './csv-dialect.js';
import { guarded } from './formula-guard.js';

// csv-stringify defines how a field is spelled. Where its answer is plain to see, the same bytes are
// printed straight from the column by a kernel.

/** Spells one field that is not null. */
type Spell = (text: string) => string;

/** Whatever can be part of a number, a time, a boolean or base64. */
const VALUE_CHARACTER = /[\w+\-.:/=]/;
const UNUSUAL = /^$|^\uFEFF|[\r\n]/;

export async function prepareCsvWrite(schema: Schema, options: Options): Promise<OutputWriterFactory> {
  const dialect = parseCsvDialect(options);
  const spell = speller(dialect);
  const fields = schema.fields.map((field, index) => {
    const before = index === 0 ? '' : dialect.sep;
    return {
      before,
      printer: printerOf(flatType(field), dialect, spell),
      ifNull: before + dialect.nullValue,
    };
  });
  const names = schema.fields.map(({ name }) => spell(dialect.excel ? guarded(name) : name));
  const header = dialect.header ? names.join(dialect.sep) + dialect.lineSep : '';
  const preamble = (dialect.excel ? '\uFEFF' : '') + header;
  return prepareTextWrite(
    { extension: '.csv', preamble, rowPrinter: fieldsPrinter(fields, dialect.lineSep) },
    options,
  );
}

function flatType({ name, type }: Field): ScalarType {
  if (isScalar(type)) return type;
  throw new LakesinkError(
    'UNSUPPORTED',
    `CSV cannot hold column ${quoteName(name)}, which is ${formatType(type)}. Write parquet, orc or json instead (--format).`,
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

function printerOf(type: ScalarType, dialect: CsvDialect, spell: Spell): Printer {
  const { sep, quote, nullValue, excel } = dialect;
  const isText = type.kind === 'string' || type.kind === 'binary';
  if (!isText && !VALUE_CHARACTER.test(sep + quote) && parseScalar(type, nullValue) === undefined)
    return scalarPrinter(type, String);

  const textOf = spelling(type, (value) => {
    const text = excel && isText ? guarded(value) : value;
    const plain =
      text !== nullValue && !UNUSUAL.test(text) && !text.includes(sep[0]) && !text.includes(quote);
    return plain ? text : spell(text);
  });
  if (type.kind !== 'string') return plainPrinter(textOf);
  return {
    textOf,
    print: (press, column, count) =>
      press.csvStrings({ count, validity: column.validity }, stringsOf(column), dialect, () =>
        textOf(column),
      ),
  };
}
