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

/** Whether a cell looks like a number, a date or a boolean, which a column's name seldom does. */
export function looksLikeValue(cell: string): boolean {
  return /^(?:[-+(]?[.,]?\d[\d.,:/ TZe+-]*\)?|true|false)$/i.test(cell.trim());
}

/** The commonest number of cells in the lines that are not empty. A tie goes to the larger. */
function usualWidth(lines: readonly Line[]): number {
  const counts = new Map<number, number>();
  for (const { cells, filled } of lines)
    if (filled > 0) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0]?.[0] ?? 0;
}

/**
 * The position of the header, or -1 if every line is empty. It is the first line, unless what comes
 * before a later one is clearly a title: a row that is merely short must stay an error.
 */
export function findHeader(lines: readonly Line[]): number {
  const first = lines.findIndex(({ filled }) => filled > 0);
  const width = usualWidth(lines);
  const rows = lines.filter(({ cells }) => cells.length === width);
  const used = rows.reduce(
    (most, { cells }) => Math.max(most, 1 + cells.findLastIndex((cell) => cell.trim() !== '')),
    0,
  );
  // The first name may be missing, as it is over an index column.
  const isFull = ({ cells }: Line): boolean =>
    cells.length === width && cells.slice(1, used).every((cell) => cell.trim() !== '');
  const full = lines.findIndex((line) => line.filled > 0 && isFull(line));
  if (used < 2 || full <= first) return first;

  const above = lines.slice(first, full).filter(({ filled }) => filled > 0);
  const names = lines[full].cells;
  const body = lines.slice(full + 1).filter(({ filled }) => filled > 0);
  const setApart = lines[full - 1].filled === 0 || above.every(({ text }) => text.startsWith('#'));
  const allWords = !names.some(looksLikeValue);
  const short = above.every(
    ({ cells, filled }) => cells.length < width || (filled < used && cells[used - 1].trim() === ''),
  );
  if (
    setApart &&
    short &&
    (allWords || (above.every(({ filled }) => filled === 1) && !looksLikeValue(names[0])))
  )
    return full;
  const headsValues = names.some(
    (_, column) => 2 * body.filter(({ cells }) => looksLikeValue(cells[column] ?? '')).length > body.length,
  );
  return allWords && headsValues && above.every(({ filled }) => 2 * filled <= used) ? full : first;
}
