import { type BytesColumn, type Column, type DictionaryColumn, wordsOf } from '../../data/batches/batch.js';
import type { ScalarType } from '../../data/schema/types.js';
import { cellReader, type Scalar } from '../../data/values/cell.js';
import { formatScalar } from '../../data/values/scalar-text.js';
import { printDouble, printFloat } from './print-floating.js';
import { printInt32, printInt64, printScaled } from './print-integers.js';
import { printDate, printTimestamp } from './print-times.js';
import { byWords, literalOf, TextBuffer, type WordStrings } from './text-buffer.js';

/** Prints one row of the column or batch that it was made for. A column's is not called for a null. */
export type Printer = (out: TextBuffer, row: number) => void;

/** Whatever depends only on the type is worked out before, so that a small batch costs little. */
export type PrinterMaker = (column: Column) => Printer;

/** Prints `source.data[start..end]` as a format spells a string. */
export type StringPrinter = (out: TextBuffer, source: WordStrings, start: number, end: number) => void;

const BOOLEANS = [literalOf('false'), literalOf('true')];

/** Prints what `formatScalar` gives, without making a string for any usual value. */
export function scalarPrinter(type: ScalarType, column: Column): Printer {
  switch (column.layout) {
    case 'boolean': {
      const { values } = column;
      return (out, row) => out.putLiteral(BOOLEANS[values[row]]);
    }
    case 'int32': {
      const { values } = column;
      if (type.kind === 'date') return (out, row) => printDate(out, values[row]);
      return (out, row) => printInt32(out, values[row]);
    }
    case 'int64':
      return int64Printer(type, column, wordsOf(column.values));
    case 'float32': {
      const { values } = column;
      return (out, row) => printFloat(out, values[row]);
    }
    case 'float64': {
      const { values } = column;
      return (out, row) => printDouble(out, values[row]);
    }
    default:
      return formattingPrinter(type, column);
  }
}

/** Prints a `string` column in either of its layouts. */
export function stringsPrinter(column: BytesColumn | DictionaryColumn, print: StringPrinter): Printer {
  const source = byWords(column.layout === 'bytes' ? column : column.dictionary);
  const { offsets } = source;
  if (column.layout === 'bytes') return (out, row) => print(out, source, offsets[row], offsets[row + 1]);
  const { codes } = column;
  if (codes.length < 4 * offsets.length) {
    return (out, row) => print(out, source, offsets[codes[row]], offsets[codes[row] + 1]);
  }
  // Items repeat, so each is spelled when it is first met, and copied after that.
  const spelled = new TextBuffer();
  const spans = new Int32Array(2 * offsets.length);
  return (out, row) => {
    const code = codes[row];
    if (spans[2 * code + 1] === 0) {
      spans[2 * code] = spelled.length;
      print(spelled, source, offsets[code], offsets[code + 1]);
      spans[2 * code + 1] = spelled.length;
    }
    out.putFrom(spelled, spans[2 * code], spans[2 * code + 1]);
  };
}

/** Gives `formatScalar`'s text for a row that is not null. */
export function textReader(type: ScalarType, column: Column): (row: number) => string {
  const read = cellReader(type, column);
  return (row) => formatScalar(type, read(row) as Scalar);
}

function int64Printer(type: ScalarType, column: Column, words: Int32Array): Printer {
  if (type.kind === 'timestamp' || type.kind === 'timestamp_ntz') {
    const zoned = type.kind === 'timestamp';
    return (out, row) => printTimestamp(out, words[2 * row], words[2 * row + 1], zoned);
  }
  if (type.kind !== 'decimal' || type.scale === 0) {
    return (out, row) => printInt64(out, words[2 * row], words[2 * row + 1]);
  }
  const { scale } = type;
  const printLarge = formattingPrinter(type, column);
  return (out, row) => {
    const unscaled = words[2 * row + 1] * 2 ** 32 + (words[2 * row] >>> 0);
    if (Math.abs(unscaled) < 1e15) printScaled(out, unscaled, scale);
    else printLarge(out, row);
  };
}

function formattingPrinter(type: ScalarType, column: Column): Printer {
  const textOf = textReader(type, column);
  return (out, row) => out.putText(textOf(row));
}
