/** One of an input's first records. */
export interface Line {
  readonly cells: readonly string[];
  /** How many cells hold more than spaces. */
  readonly filled: number;
  readonly misquoted: boolean;
  readonly text: string;
  readonly line: number;
  /** The byte at which it starts, and the line and byte that follow it. */
  readonly offset: number;
  readonly next: { readonly line: number; readonly offset: number };
}

const NO_VALUE = /^\s*(?:n\/?a|nan|null|none|unknown|\\N|-+|\?)\s*$/i;

export function isFilled(cell: string): boolean {
  return cell.trim() !== '';
}

/** Whether a cell looks like a number, a date or a boolean, which a column's name seldom does. */
export function looksLikeValue(cell: string): boolean {
  return /^(?:[-+(]?[.,]?\d[\d.,:/ TZe+-]*\)?|true|false)$/i.test(cell.trim());
}

/** Whether a cell is a word that stands for a missing value, such as `NA`. */
export function looksMissing(cell: string): boolean {
  return NO_VALUE.test(cell);
}

export function isYear(cell: string): boolean {
  return /^\s*(?:1[89]|2[01])\d\d\s*$/.test(cell);
}

/** Whether the cells are words, or words and then a run of years, as in `country,2020,2021`. */
export function readsAsNames({ cells }: Line): boolean {
  const values = cells.filter(looksLikeValue);
  if (values.length === 0) return true;
  const steps = values.slice(1).map((year, at) => Math.sign(Number(year) - Number(values[at])));
  return !looksLikeValue(cells[0]) && values.every(isYear) && new Set(steps).size === 1 && steps[0] !== 0;
}

/** Whether it starts as a comment does, and not as `#1` or `#ff0000`. */
export function looksLikeComment({ text }: Line): boolean {
  return /^#(?:[ #]|$)/.test(text);
}

/** Whether two lines are equally wide, apart from separators at the end of one. */
export function isAsWide(a: Line, b: Line): boolean {
  const [narrow, wide] = a.cells.length < b.cells.length ? [a.cells, b.cells] : [b.cells, a.cells];
  return narrow.length === wide.length || (narrow.length > 1 && !wide.slice(narrow.length).some(isFilled));
}

export function hasSameCells(a: Line, b: Line): boolean {
  return a.cells.length === b.cells.length && a.cells.every((cell, column) => cell === b.cells[column]);
}

/** The lines after the one at `top` that may be its rows: not empty lines, comments or repeats of it. */
export function rowsBelow(lines: readonly Line[], top: number): Line[] {
  return lines
    .slice(top + 1)
    .filter((line) => line.filled > 0 && !looksLikeComment(line) && !hasSameCells(line, lines[top]));
}

/** The commonest number of cells in the lines that are not empty. A tie goes to the larger. */
export function usualWidth(lines: readonly Line[]): number {
  const counts = new Map<number, number>();
  for (const { cells, filled } of lines)
    if (filled > 0) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0]?.[0] ?? 0;
}

/** The columns of the line at `top` under which most cells look like values. */
export function valueColumns(lines: readonly Line[], top: number): number[] {
  const rows = rowsBelow(lines, top).filter((row) => isAsWide(row, lines[top]));
  return [...lines[top].cells.keys()].filter((column) => {
    const cells = rows.map((row) => row.cells[column] ?? '').filter(isFilled);
    return 2 * cells.filter(looksLikeValue).length > cells.length;
  });
}
