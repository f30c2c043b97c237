import type { Column, ListColumn } from '../../data/batches/batch.js';
import type { Options } from '../../data/options.js';
import {
  type DataType,
  type Field,
  isScalar,
  type ScalarType,
  type Schema,
} from '../../data/schema/types.js';
import type { OutputWriterFactory } from '../file-format.js';
import { compileFields } from '../text/compile-fields.js';
import { type Printer, type PrinterMaker, scalarPrinter, stringsPrinter } from '../text/printers.js';
import { everyByte, literalOf, TextBuffer, type WordStrings } from '../text/text-buffer.js';
import { prepareTextWrite } from '../text/text-writer.js';
import {
  BACKSLASH,
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COLON,
  COMMA,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
} from './syntax.js';

const NULL = literalOf('null');
const QUOTES = everyByte(QUOTE);
const BACKSLASHES = everyByte(BACKSLASH);
/** How `JSON.stringify` spells each control character. */
const CONTROLS = Array.from({ length: 0x20 }, (_, code) =>
  literalOf(JSON.stringify(String.fromCharCode(code)).slice(1, -1)),
);

export function prepareJsonWrite(schema: Schema, options: Options): Promise<OutputWriterFactory> {
  const rowPrinter = objectMaker(schema.fields, options.boolean('ignoreNullFields') ?? false, '}\n');
  return prepareTextWrite({ extension: '.json', preamble: '', rowPrinter }, options);
}

function objectMaker(
  fields: readonly Field[],
  skipNulls: boolean,
  closing: string,
): (columns: readonly Column[]) => Printer {
  const layouts = fields.map(({ name, type }, index) => {
    const before = `${index === 0 && !skipNulls ? '{' : ','}${JSON.stringify(name)}:`;
    return { before, makePrinter: valueMaker(type, skipNulls), ifNull: skipNulls ? '' : `${before}null` };
  });
  if (!skipNulls) return compileFields(layouts, closing);
  const [make, close] = [compileFields(layouts, ''), literalOf(closing)];
  return (columns) => {
    const print = make(columns);
    return (out, row) => {
      const start = out.length;
      print(out, row);
      openAt(out, start, OPEN_OBJECT);
      out.putLiteral(close);
    };
  };
}

/** Where each member is printed after a comma, this turns the first one's into the opening bracket. */
function openAt(out: TextBuffer, start: number, bracket: number): void {
  if (out.length === start) out.putByte(bracket);
  else out.view.setUint8(start, bracket);
}

function valueMaker(type: DataType, skipNulls: boolean): PrinterMaker {
  switch (type.kind) {
    case 'struct': {
      const make = objectMaker(type.fields, skipNulls, '}');
      return (column) => make(childrenOf(column));
    }
    case 'array': {
      const make = valueMaker(type.element, skipNulls);
      return (column) => {
        const list = listOf(column);
        return listPrinter(list, orNull(list.items, make), OPEN_ARRAY, CLOSE_ARRAY);
      };
    }
    case 'map': {
      const [makeKey, makeValue] = [keyMaker(type.key), valueMaker(type.value, skipNulls)];
      return (column) => {
        const list = listOf(column);
        const [keys, values] = childrenOf(list.items);
        const [printKey, printValue] = [makeKey(keys), orNull(values, makeValue)];
        const printEntry: Printer = (out, entry) => {
          printKey(out, entry);
          out.putByte(COLON);
          printValue(out, entry);
        };
        return listPrinter(list, printEntry, OPEN_OBJECT, CLOSE_OBJECT);
      };
    }
    default:
      return (column) => leafPrinter(type, column);
  }
}

function leafPrinter(type: ScalarType, column: Column): Printer {
  if (type.kind === 'string' && (column.layout === 'bytes' || column.layout === 'dictionary')) {
    return stringsPrinter(column, printString);
  }
  const print = scalarPrinter(type, column);
  if (column.layout === 'float32' || column.layout === 'float64') {
    const { values } = column;
    const printQuoted = inQuotes(print);
    return (out, row) => (Number.isFinite(values[row]) ? print(out, row) : printQuoted(out, row));
  }
  return ['binary', 'date', 'timestamp', 'timestamp_ntz'].includes(type.kind) ? inQuotes(print) : print;
}

/** A key must be a string: a scalar's text, or the JSON of a nested value. */
function keyMaker(type: DataType): PrinterMaker {
  if (type.kind === 'string') return valueMaker(type, false);
  if (isScalar(type)) return (column) => inQuotes(scalarPrinter(type, column));
  const make = valueMaker(type, false);
  return (column) => {
    const [print, json] = [make(column), new TextBuffer()];
    return (out, row) => {
      json.length = 0;
      print(json, row);
      out.putText(JSON.stringify(json.bytes.toString('utf8', 0, json.length)));
    };
  };
}

function listPrinter({ offsets }: ListColumn, printItem: Printer, open: number, close: number): Printer {
  return (out, row) => {
    const start = out.length;
    for (let item = offsets[row]; item < offsets[row + 1]; item++) {
      out.putByte(COMMA);
      printItem(out, item);
    }
    openAt(out, start, open);
    out.putByte(close);
  };
}

function orNull(column: Column, make: PrinterMaker): Printer {
  const print = make(column);
  const { validity } = column;
  return validity ? (out, row) => (validity[row] ? print(out, row) : out.putLiteral(NULL)) : print;
}

function inQuotes(print: Printer): Printer {
  return (out, row) => {
    out.putByte(QUOTE);
    print(out, row);
    out.putByte(QUOTE);
  };
}

function printString(out: TextBuffer, source: WordStrings, start: number, end: number): void {
  out.putByte(QUOTE);
  let next = out.putPlain(source, start, end, QUOTES, BACKSLASHES);
  while (next < end) {
    next = printUpToControl(out, source.data, next, end);
    if (next < end) out.putLiteral(CONTROLS[source.data[next++]]);
  }
  out.putByte(QUOTE);
}

/** Gives the place of the control character, or `end`. */
function printUpToControl(out: TextBuffer, data: Uint8Array, start: number, end: number): number {
  let at = out.reserve(2 * (end - start));
  const { view } = out;
  let i = start;
  for (; i < end; i++) {
    const byte = data[i];
    if (byte < 0x20) break;
    if (byte === QUOTE || byte === BACKSLASH) view.setUint8(at++, BACKSLASH);
    view.setUint8(at++, byte);
  }
  out.length = at;
  return i;
}

function listOf(column: Column): ListColumn {
  if (column.layout === 'list') return column;
  throw new TypeError(`Expected a list column, and got ${column.layout}`);
}

function childrenOf(column: Column): readonly Column[] {
  if (column.layout === 'struct') return column.children;
  throw new TypeError(`Expected a struct column, and got ${column.layout}`);
}
