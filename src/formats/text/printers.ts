import { type ByteStrings, type Column, layoutOf } from '../../data/batches/batch.js';
import { ByteList } from '../../data/batches/builders/byte-list.js';
import { TextQueue } from '../../data/batches/builders/text-queue.js';
import type { ScalarType } from '../../data/schema/types.js';
import { cellReader, scalarOf } from '../../data/values/cell.js';
import { formatScalar } from '../../data/values/scalar-text.js';
import type { Press, PrintedKind, Strings, Texts } from '../../kernels/print.js';

/** Gives the text of a row that is not null. It is never empty. */
export type TextOf = (row: number) => string;

/** How a format spells the values of one type. Its two methods give the same text. */
export interface Printer {
  /** Spells one row at a time, in JavaScript. This is the reference. */
  textOf(column: Column): TextOf;
  /** Spells all `count` rows of a column with the kernels. */
  print(press: Press, column: Column, count: number): Texts;
}

/** How one column of a row, or one field of a struct, is printed. */
export interface FieldLayout {
  /** Comes before a value. */
  readonly before: string;
  readonly printer: Printer;
  /** Stands in place of both for a null. */
  readonly ifNull: string;
}

/** A printer for values that no kernel can spell. */
export function plainPrinter(textOf: Printer['textOf']): Printer {
  return {
    textOf,
    print(press, column, count): Texts {
      const [text, { validity }] = [textOf(column), column];
      return press.given(encodeTexts(count, (row) => (validity?.[row] === 0 ? '' : text(row))));
    },
  };
}

/** Spells what `formatScalar` gives for each row. */
export function spelling(type: ScalarType, spell: (text: string) => string): Printer['textOf'] {
  return (column) => {
    const read = cellReader(type, column);
    return (row) => spell(formatScalar(type, scalarOf(read(row))));
  };
}

/**
 * A printer for any scalar but a string. The kernels put `quote`, unless it is 0, around the standard text of
 * the usual values, so `spell` must do the same to those.
 */
export function scalarPrinter(type: ScalarType, spell: (text: string) => string, quote = 0): Printer {
  const [textOf, kind] = [spelling(type, spell), printedKind(type)];
  if (!kind) return plainPrinter(textOf);
  const scale = type.kind === 'decimal' ? type.scale : 0;
  return {
    textOf,
    print(press, column, count): Texts {
      if (!('values' in column)) throw wrongLayout(column, type.kind);
      return press.values({ count, validity: column.validity }, column.values, kind, scale, quote, () =>
        textOf(column),
      );
    },
  };
}

function printedKind(type: ScalarType): PrintedKind | undefined {
  if (type.kind === 'date' || type.kind === 'timestamp' || type.kind === 'timestamp_ntz') return type.kind;
  const layout = layoutOf(type);
  return layout === 'bytes' || layout === 'int128' || layout === 'list' || layout === 'struct'
    ? undefined
    : layout;
}

/** A `string` column as the kernels take it. A dictionary that is large for so few rows is left behind. */
export function stringsOf(column: Column): Strings {
  if (column.layout === 'bytes') return column;
  if (column.layout !== 'dictionary') throw wrongLayout(column, 'string');
  const { dictionary, codes, validity } = column;
  if (dictionary.offsets.byteLength + dictionary.data.length < 16_384 + 256 * codes.length)
    return { ...dictionary, codes };
  const [{ offsets, data }, used] = [dictionary, new ByteList()];
  for (let row = 0; row < codes.length; row++) {
    if (validity?.[row] === 0) used.pushBytes(data, 0, 0);
    else used.pushBytes(data, offsets[codes[row]], offsets[codes[row] + 1]);
  }
  return used.view();
}

/**
 * Prints a struct's fields and then `ending`. With a `bracket`, each field starts with a comma, and the bracket
 * takes the place of the first one that is printed.
 */
export function fieldsPrinter(fields: readonly FieldLayout[], ending: string, bracket = ''): Printer {
  const texts = [...fields.flatMap(({ before, ifNull }) => [before, ifNull]), ending];
  const literals = encodeTexts(texts.length, (index) => texts[index]);
  return {
    textOf(column): TextOf {
      const parts = childrenOf(column).map((child, index): TextOf => {
        const { before, printer, ifNull } = fields[index];
        const text = printer.textOf(child);
        return (row) => (child.validity?.[row] === 0 ? ifNull : before + text(row));
      });
      return (row) => {
        let joined = '';
        for (const part of parts) joined += part(row);
        return bracket + joined.slice(bracket.length) + ending;
      };
    },
    print(press, column, count): Texts {
      const parts = childrenOf(column).map((child, index) =>
        fields[index].printer.print(press, child, count),
      );
      return press.fields({ count, validity: column.validity }, parts, literals, bracket.charCodeAt(0) || 0);
    },
  };
}

function encodeTexts(count: number, textAt: (index: number) => string): ByteStrings {
  const [list, queue] = [new ByteList(), new TextQueue()];
  for (let index = 0; index < count; index++)
    if (!queue.push(textAt(index), list)) throw new TypeError('Expected well-formed text');
  queue.drainInto(list);
  return list.view();
}

function childrenOf(column: Column): readonly Column[] {
  if (column.layout === 'struct') return column.children;
  throw wrongLayout(column, 'struct');
}

export function wrongLayout({ layout }: Column, kind: string): TypeError {
  return new TypeError(`A ${layout} column cannot hold ${kind}`);
}
