import type { Column, ListColumn } from '../../data/batches/batch.js';
import type { Options } from '../../data/options.js';
import { type DataType, type Field, isScalar, type Schema } from '../../data/schema/types.js';
import type { Texts } from '../../kernels/print.js';
import type { OutputWriterFactory } from '../file-format.js';
import {
  fieldsPrinter,
  type Printer,
  plainPrinter,
  scalarPrinter,
  spelling,
  stringsOf,
  type TextOf,
  wrongLayout,
} from '../text/printers.js';
import { prepareTextWrite } from '../text/text-writer.js';
import { QUOTE } from './syntax.js';

const inQuotes = (text: string): string => `"${text}"`;
/** JSON has no numbers for these, so they are strings. */
const NOT_FINITE = new Set(['NaN', 'Infinity', '-Infinity']);

const STRING_PRINTER: Printer = {
  textOf: spelling({ kind: 'string' }, JSON.stringify),
  print: (press, column, count) => press.jsonStrings({ count, validity: column.validity }, stringsOf(column)),
};

export function prepareJsonWrite(schema: Schema, options: Options): Promise<OutputWriterFactory> {
  const rowPrinter = objectPrinter(schema.fields, options.boolean('ignoreNullFields') ?? false, '}\n');
  return prepareTextWrite({ extension: '.json', preamble: '', rowPrinter }, options);
}

function objectPrinter(fields: readonly Field[], skipNulls: boolean, ending: string): Printer {
  const layouts = fields.map(({ name, type }) => {
    const before = `,${JSON.stringify(name)}:`;
    return { before, printer: valuePrinter(type, skipNulls), ifNull: skipNulls ? '' : `${before}null` };
  });
  return fieldsPrinter(layouts, ending, '{');
}

export function valuePrinter(type: DataType, skipNulls: boolean): Printer {
  switch (type.kind) {
    case 'struct':
      return objectPrinter(type.fields, skipNulls, '}');
    case 'array':
      return listPrinter(valuePrinter(type.element, skipNulls), '[', ']');
    case 'map': {
      const key = { before: '', printer: keyPrinter(type.key), ifNull: '' };
      const value = { before: ':', printer: valuePrinter(type.value, skipNulls), ifNull: ':null' };
      return listPrinter(fieldsPrinter([key, value], ''), '{', '}');
    }
    case 'string':
      return STRING_PRINTER;
    case 'binary':
    case 'date':
    case 'timestamp':
    case 'timestamp_ntz':
      return scalarPrinter(type, inQuotes, QUOTE);
    case 'float':
    case 'double':
      return scalarPrinter(type, (text) => (NOT_FINITE.has(text) ? inQuotes(text) : text));
    default:
      return scalarPrinter(type, String);
  }
}

/** A key must be a string: a scalar's text, or the JSON of a nested value. */
function keyPrinter(type: DataType): Printer {
  if (type.kind === 'string') return STRING_PRINTER;
  if (isScalar(type)) return scalarPrinter(type, inQuotes, QUOTE);
  const printer = valuePrinter(type, false);
  return plainPrinter((column) => {
    const json = printer.textOf(column);
    return (row) => JSON.stringify(json(row));
  });
}

function listPrinter(itemPrinter: Printer, open: string, close: string): Printer {
  return {
    textOf(column): TextOf {
      const { offsets, items } = listOf(column);
      const text = itemPrinter.textOf(items);
      return (row) => {
        const texts: string[] = [];
        for (let item = offsets[row]; item < offsets[row + 1]; item++)
          texts.push(items.validity?.[item] === 0 ? 'null' : text(item));
        return open + texts.join(',') + close;
      };
    },
    print(press, column, count): Texts {
      const { offsets, items, validity } = listOf(column);
      const texts = itemPrinter.print(press, items, offsets[count]);
      return press.items({ count, validity }, offsets, texts, open.charCodeAt(0), close.charCodeAt(0));
    },
  };
}

function listOf(column: Column): ListColumn {
  if (column.layout === 'list') return column;
  throw wrongLayout(column, 'a list');
}
