// What to tell the user about a layout that was guessed. Each remark names the option that overrules it.

import { showValue } from '../../data/values/misfit.js';
import type { CsvSettings } from './csv-settings.js';
import { isRivalHeader } from './find-header.js';
import {
  isFilled,
  type Line,
  looksLikeComment,
  looksLikeValue,
  readsAsNames,
  rowsBelow,
  valueColumns,
} from './sampled-line.js';

/** More lines of keys and values than this are taken for a table. */
const MOST_DETAILS = 20;

/** On the lines above the header, which were left out, and on a later line that may be the true header. */
export function remarksOnTop(lines: readonly Line[], top: number, hasHeader: boolean): string[] {
  const title = lines.slice(0, top).find(({ filled }) => filled > 0);
  const rival = lines.find((_, at) => at > top && mayBeHeader(lines, at, top));
  return [
    title &&
      `line ${lines[top].line} was taken as the ${hasHeader ? 'header' : 'first row'}, and what is above it, from ${showValue(title.text)} on, was left out. ` +
        'Give --input-option skipRows=<lines> to choose another.',
    rival &&
      `line ${rival.line} was kept as a row, but looks like a header: ${showValue(rival.text)}. ` +
        `If the table starts there, give --input-option skipRows=${rival.line - 1}.`,
  ].filter((remark) => remark !== undefined);
}

function mayBeHeader(lines: readonly Line[], at: number, top: number): boolean {
  const above = lines.slice(top, at).filter(({ filled }) => filled > 0);
  const [first] = above;
  // A title, or the upper row of a header of two, has fewer names than the line below it.
  const isTitle = looksLikeComment(first) || (isFilled(first.cells[0]) && first.filled < lines[at].filled);
  const areDetails = above.length <= MOST_DETAILS && above.every(({ filled }) => filled <= 2);
  const followsTitle = above.length === 1 && isTitle;
  if (!(followsTitle || areDetails) || looksLikeComment(lines[at]) || !isRivalHeader(lines, at, top))
    return false;
  const setApart = lines[at - 1].filled === 0;
  return followsTitle || setApart || (above.length > 1 && valueColumns(lines, at).length > 1);
}

/** On a separator or a quote that the lines seem to have, and that they were not read with. */
export function remarksOnDialect(lines: readonly Line[], top: number, settings: CsvSettings): string[] {
  const [first, rows] = [lines[top], rowsBelow(lines, top)];
  const remarks: string[] = [];
  const sep = first.cells.length === 1 && settings.sep === undefined && likelySeparator([first, ...rows]);
  if (sep) {
    remarks.push(
      `it was read as one column, but its lines seem to be divided by ${showValue(sep)}. If they are, give --input-option 'sep=${sep}'.`,
    );
  }
  const isWrapped = (cell: string): boolean => /^\s*'.*'\s*$/s.test(cell);
  const wrapped = first.cells.some((name, column) => {
    const cells = rows.map((row) => row.cells[column] ?? '').filter(isFilled);
    return isWrapped(name) || 2 * cells.filter(isWrapped).length > cells.length;
  });
  const cutUp = rows.some(
    ({ cells }) => cells.some((cell) => /^'[^']*$/.test(cell)) && cells.some((cell) => /^[^']*'$/.test(cell)),
  );
  if ((wrapped || cutUp) && !settings.quoteStated) {
    remarks.push(
      `some fields are in single quotes, which were kept. If they only enclose the text, give --input-option "quote='".`,
    );
  }
  return remarks;
}

/** A mark that divides the header, and nearly every row into as many parts. */
function likelySeparator(lines: readonly Line[]): string | undefined {
  if (lines.length < 2 || !readsAsNames(lines[0])) return undefined;
  const marks = new Set(lines[0].text.match(/[^\p{L}\p{M}\p{N}\s"'()[\]._-]+| /gu));
  return [...marks].find((mark) => {
    const [names, ...rows] = lines.map(({ text }) => text.trim().split(mark === ' ' ? / +/ : mark));
    const even = rows.filter((cells) => cells.length === names.length);
    // Names and sentences have spaces too, so those count only between values.
    const plausible = mark !== ' ' || even.every((cells) => cells.some(looksLikeValue));
    return names.length > 1 && plausible && 2 * even.length > rows.length && !lines[0].text.startsWith('"');
  });
}
