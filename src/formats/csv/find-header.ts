// Which of an input's first lines is its header. A line is passed over only if it is clearly a comment,
// a title or a detail of the export, since a row that is merely short must stay an error.

import {
  hasSameCells,
  isAsWide,
  isFilled,
  isYear,
  type Line,
  looksLikeComment,
  looksLikeValue,
  looksMissing,
  readsAsNames,
  rowsBelow,
  usualWidth,
  valueColumns,
} from './sampled-line.js';

/** The position of the header, or -1 if every line is empty. */
export function findHeader(lines: readonly Line[]): number {
  const start = lines.findIndex(({ filled, text }) => filled > 0 && !text.startsWith('#'));
  if (start < 0) return lines.findIndex(({ filled }) => filled > 0);
  // A comment sets a title apart as an empty line does.
  const rest = lines.map((line, at) =>
    at < start || looksLikeComment(line) ? { ...line, cells: [''], filled: 0 } : line,
  );
  const top = belowDetails(rest, belowTitle(rest));
  return (top === start ? headerAmongComments(lines, start) : undefined) ?? top;
}

/** A header may itself start with `#`, as `#id,name` does. The lines before `start` all do, or are empty. */
function headerAmongComments(lines: readonly Line[], start: number): number | undefined {
  const next = lines[start];
  const above = lines.slice(0, start);
  const last = above.findLastIndex(({ filled }) => filled > 0);
  if (last < 0 || !isAsWide(lines[last], next)) return undefined;
  if (readsAsNames(next) && !next.cells.some(looksMissing) && valueColumns(lines, start).length > 0)
    return undefined;
  const { text, cells, filled } = lines[last];
  // Rows may start with it too, as colours do.
  if (!looksLikeComment(lines[last]))
    return above.findIndex((line) => line.filled > 0 && !looksLikeComment(line) && isAsWide(line, next));
  const isProse =
    /^##|: |[.!]$/.test(text) ||
    (/[,;] /.test(text) && !/[,;] /.test(next.text)) ||
    !readsAsNames(lines[last]) ||
    ((cells.length === 1 || filled < next.filled || last < start - 1) && readsAsNames(next));
  return isProse ? undefined : last;
}

/** The first line that is not empty, unless it and those after it are clearly shorter than the table. */
function belowTitle(lines: readonly Line[]): number {
  const first = lines.findIndex(({ filled }) => filled > 0);
  const width = usualWidth(lines);
  const used = lines
    .filter(({ cells }) => cells.length === width)
    .reduce((most, { cells }) => Math.max(most, 1 + cells.findLastIndex(isFilled)), 0);
  // The first name may be missing, as it is over an index column.
  const isFull = ({ cells }: Line): boolean =>
    cells.length >= used && cells.slice(1, used).every(isFilled) && !cells.slice(width).some(isFilled);
  const full = lines.findIndex((line) => line.filled > 0 && isFull(line));
  if (used < 2 || full <= first) return first;

  const above = lines.slice(first, full).filter(({ filled }) => filled > 0);
  const names = lines[full].cells;
  const setApart = lines[full - 1].filled === 0;
  const short = above.every(({ cells, filled }) => filled < used && !isFilled(cells[used - 1] ?? ''));
  const alone = above.every(({ filled }) => filled === 1) && !looksLikeValue(names[0]);
  if (setApart && short && (readsAsNames(lines[full]) || alone)) return full;
  const sparse = above.every(({ filled }) => 2 * filled <= used);
  return sparse && readsAsNames(lines[full]) && valueColumns(lines, full).length > 0 ? full : first;
}

/** Whether the line at `at` could be the header in place of the one at `top`. */
export function isRivalHeader(lines: readonly Line[], at: number, top: number): boolean {
  const names = lines[at];
  const used = names.cells.slice(1, 1 + names.cells.findLastIndex(isFilled));
  if (used.length === 0 || !used.every(isFilled) || !readsAsNames(names)) return false;
  if (names.cells.some(looksMissing) || hasSameCells(names, lines[top])) return false;
  // Where an empty line follows every row, one sets nothing apart.
  const next = lines[at + 1];
  return next !== undefined && next.filled > 0 && isAsWide(next, names);
}

/** Passes lines such as `Account,12345`, which may be as wide as the table or outnumber its rows. */
function belowDetails(lines: readonly Line[], top: number): number {
  const found = lines.findLastIndex(
    (_, at) => at > top && isRivalHeader(lines, at, top) && areDetails(lines, top, at),
  );
  return Math.max(top, found);
}

/** Whether the lines from `top` up to `end` are keys with their values, and not the start of the table. */
function areDetails(lines: readonly Line[], top: number, end: number): boolean {
  const names = lines[end];
  const above = lines.slice(top, end).filter(({ filled }) => filled > 0);
  const isDetail = (line: Line): boolean =>
    !looksLikeValue(line.cells[0]) && (line.filled <= 2 || !isAsWide(line, names));
  if (!above.every(isDetail) || above.some((line) => hasSameCells(line, names))) return false;
  const rows = rowsBelow(lines, end);
  if (2 * rows.filter((row) => isAsWide(row, names)).length < rows.length) return false;

  const [first, ...others] = above;
  const setApart = lines[end - 1].filled === 0;
  const couldHead = first.filled > 1 && readsAsNames(first) && !/:\s*$/.test(first.cells[0]);
  const headsOwnRows =
    others.length > 1 && others.every((line) => isAsWide(line, first) && !readsAsNames(line));
  if (couldHead && headsOwnRows) return false;
  const headsTable = couldHead && isAsWide(first, names);
  if (setApart && !headsTable) return true;

  const columns = valueColumns(lines, end);
  const isLikeRow = (line: Line): boolean =>
    isAsWide(line, names) && columns.every((column) => looksLikeValue(line.cells[column] ?? ''));
  return columns.length > 0 && !above.some(isLikeRow) && (setApart || !headsTable);
}

/**
 * What the line at `top` is. It is a `row` if it has values of the same kinds as the rows below it. It is
 * `doubtful` if those values are also a likely set of names, as `0,1,2` and `size,10,20,30` are.
 */
export function judgeHeader(lines: readonly Line[], top: number): 'header' | 'doubtful' | 'row' {
  const { cells } = lines[top];
  const values = cells.filter(looksLikeValue);
  if (values.length === 0) return 'header';
  const rows = rowsBelow(lines, top).filter((row) => isAsWide(row, lines[top]));
  const below = (column: number): string[] => rows.map((row) => row.cells[column] ?? '').filter(isFilled);
  const columns = valueColumns(lines, top);
  const standsOut = cells.some((cell, column) => {
    if (!looksLikeValue(cell)) return isFilled(cell) && !looksMissing(cell) && columns.includes(column);
    return below(column).length > 0 && !below(column).some((other) => kindOf(other) === kindOf(cell));
  });
  if (standsOut) return 'header';

  const named = !looksLikeValue(cells[0]);
  const severalYears = values.length > 1 && new Set(values).size === values.length;
  if ((named || severalYears) && values.every(isYear)) {
    const overYears = cells.some((cell, column) => isYear(cell) && below(column).some(isYear));
    if (overYears) return values.length > 1 && readsAsNames(lines[top]) ? 'doubtful' : 'row';
    return values.length > 1 ? 'header' : 'doubtful';
  }
  const numbers = values.map(Number);
  const counts = numbers.length > 1 && numbers.every((number, at) => number === at);
  const rises = numbers.every((number, at) => Number.isInteger(number) && !(number <= numbers[at - 1]));
  return counts || (named && rises && numbers.length > 2) ? 'doubtful' : 'row';
}

function kindOf(cell: string): 'word' | 'time' | 'other' {
  if (!looksLikeValue(cell)) return 'word';
  return /\d[-/:]\d|\.\d\d?\.\d/.test(cell) ? 'time' : 'other';
}
