import stringWidth from 'string-width';
import type { ColumnBatch } from '../data/batches/batch.js';
import { type DataType, formatType, isScalar } from '../data/schema/types.js';
import { type Cell, cellReader, partsOf, scalarOf } from '../data/values/cell.js';
import { formatScalar } from '../data/values/scalar-text.js';
import { fitted } from './aligned.js';
import { printable, styled } from './output.js';

const GAP = '  ';
/** Text is not squeezed below this; columns are left out instead. */
const MIN_TEXT_WIDTH = 12;
const NUMBERS = /int$|^float|^double|^decimal/;

interface DrawnColumn {
  readonly name: string;
  readonly type: DataType;
  readonly cells: readonly (string | null)[];
  width: number;
}

/** Rows as the lines of a table that fits a terminal. Text may be cut, but never a number or a time. */
export function drawTable(
  batches: readonly ColumnBatch[],
  width: number,
): { lines: string[]; numHidden: number } {
  const all = batches[0].schema.fields.map(({ name, type }, index): DrawnColumn => {
    const cells = batches.flatMap((batch) => {
      const read = cellReader(type, batch.columns[index]);
      return Array.from({ length: batch.numRows }, (_, row) =>
        read(row) === null ? null : printable(textOf(type, read(row))),
      );
    });
    const heads = [printable(name), formatType(type).slice(0, 16)];
    return {
      name: heads[0],
      type,
      cells,
      width: [...heads, ...cells].reduce((most, text) => Math.max(most, stringWidth(text ?? 'null')), 0),
    };
  });
  const columns = squeeze(all, width);
  const line = (cellOf: (column: DrawnColumn, pad: (text: string) => string) => string): string =>
    columns
      .map((column) =>
        cellOf(column, (text) =>
          fitted(text, column.width, NUMBERS.test(column.type.kind) ? 'right' : 'left'),
        ),
      )
      .join(GAP);
  const lines = [
    line(({ name }, pad) => styled('bold', pad(name))),
    line(({ type }, pad) => styled('dim', pad(printable(formatType(type))))),
    line((column) => styled('dim', '─'.repeat(column.width))),
    ...all[0].cells.map((_, row) =>
      line(({ cells }, pad) => (cells[row] === null ? styled('dim', pad('null')) : pad(cells[row]))),
    ),
  ];
  return { lines, numHidden: all.length - columns.length };
}

/** The first columns that fit, with the widest text narrowed as far as that takes. */
function squeeze(all: readonly DrawnColumn[], width: number): DrawnColumn[] {
  const isText = ({ type }: DrawnColumn): boolean =>
    !isScalar(type) || type.kind === 'string' || type.kind === 'binary';
  const least = (column: DrawnColumn): number =>
    isText(column) ? Math.min(column.width, MIN_TEXT_WIDTH) : column.width;
  let room = width + GAP.length;
  const columns = all.filter((column, index) => {
    room -= least(column) + GAP.length;
    return index === 0 || room >= 0;
  });
  let spare =
    width +
    GAP.length -
    columns.reduce((sum, column) => sum + GAP.length + (isText(column) ? 0 : column.width), 0);
  const texts = columns.filter(isText).sort((a, b) => a.width - b.width);
  for (const [index, column] of texts.entries()) {
    column.width = Math.max(1, Math.min(column.width, Math.floor(spare / (texts.length - index))));
    spare -= column.width;
  }
  return columns;
}

function textOf(type: DataType, cell: Cell, nested = false): string {
  if (cell === null) return 'null';
  if (type.kind === 'array')
    return `[${partsOf(cell)
      .map((item) => textOf(type.element, item, true))
      .join(', ')}]`;
  if (type.kind === 'struct')
    return `{${type.fields.map((field, index) => `${field.name}: ${textOf(field.type, partsOf(cell)[index], true)}`).join(', ')}}`;
  if (type.kind === 'map') {
    const entries = partsOf(cell)
      .map(partsOf)
      .map(([key, value]) => `${textOf(type.key, key, true)}: ${textOf(type.value, value, true)}`);
    return `{${entries.join(', ')}}`;
  }
  if (typeof cell === 'string') return nested || cell === 'null' ? JSON.stringify(cell) : cell;
  return formatScalar(type, scalarOf(cell));
}
