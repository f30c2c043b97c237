import stringWidth from 'string-width';
import { printable } from './output.js';

const GAP = '  ';
/** The last column is not squeezed below this; its lines run over instead. */
const LEAST_ROOM = 12;

/** Rows of cells as lines, with each column as wide as its widest cell. The last wraps, to stay within `width`. */
export function aligned(rows: readonly (readonly string[])[], width = Number.POSITIVE_INFINITY): string[] {
  const cells = rows.map((row) => row.map((cell) => printable(cell)));
  const widths = cells[0]
    .slice(0, -1)
    .map((_, column) => cells.reduce((most, row) => Math.max(most, stringWidth(row[column])), 0));
  const indent = widths.reduce((sum, each) => sum + each + GAP.length, 0);
  return cells.flatMap((row) => {
    const start = widths.map((each, column) => fitted(row[column], each) + GAP).join('');
    return wrapped(row[widths.length], Math.max(LEAST_ROOM, width - indent)).map((line, index) =>
      ((index === 0 ? start : ' '.repeat(indent)) + line).trimEnd(),
    );
  });
}

export function fits(lines: readonly string[], width: number): boolean {
  return lines.every((line) => stringWidth(line) <= width);
}

/** Breaks text at spaces. A word that is too long, such as a path, stays whole. */
function wrapped(text: string, width: number): string[] {
  if (stringWidth(text) <= width) return [text];
  const [first, ...words] = text.split(' ');
  const lines = [first];
  for (const word of words) {
    const longer = `${lines.at(-1)} ${word}`;
    if (stringWidth(longer) <= width) lines[lines.length - 1] = longer;
    else lines.push(word);
  }
  return lines;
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
