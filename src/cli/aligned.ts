import stringWidth from 'string-width';
import { printable } from './output.js';

/** Rows of cells as lines, with each column as wide as its widest cell. */
export function aligned(rows: readonly (readonly string[])[]): string[] {
  const cells = rows.map((row) => row.map((cell) => printable(cell)));
  const widths = cells[0].map((_, column) =>
    cells.reduce((most, row) => Math.max(most, stringWidth(row[column])), 0),
  );
  return cells.map((row) =>
    row
      .map((cell, column) => fitted(cell, widths[column]))
      .join('  ')
      .trimEnd(),
  );
}

/** Text padded, or cut with an ellipsis, to take exactly `width` columns of a terminal. */
export function fitted(text: string, width: number, side: 'left' | 'right' = 'left'): string {
  let shown = text;
  if (stringWidth(text) > width) {
    shown = '';
    for (const { segment } of new Intl.Segmenter().segment(text)) {
      if (stringWidth(shown + segment) >= width) break;
      shown += segment;
    }
    shown += '…';
  }
  const gap = ' '.repeat(Math.max(0, width - stringWidth(shown)));
  return side === 'left' ? shown + gap : gap + shown;
}
