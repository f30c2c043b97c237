import { Tokens } from '../schema/tokens.js';

/** One column of an ordering. */
export interface SortKey {
  readonly column: string;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

/** A column to sort by, as a user or a connector gives it. */
export interface SortOrder {
  readonly column: string;
  /** Default: `ascending`. */
  readonly direction?: 'ascending' | 'descending';
  /** By default as in Spark: first when ascending, and last when descending. */
  readonly nulls?: 'first' | 'last';
}

export function toSortKey({ column, direction, nulls }: SortOrder): SortKey {
  const descending = direction === 'descending';
  return { column, descending, nullsFirst: nulls ? nulls === 'first' : !descending };
}

/** Reads a list such as `origin, delay desc nulls last`. */
export function parseSortOrders(text: string): SortOrder[] {
  const tokens = new Tokens(text, 'sort order');
  const orders = tokens.list((): SortOrder => {
    const column = tokens.name();
    const direction = tokens.accept('desc') ? 'descending' : 'ascending';
    if (direction === 'ascending') tokens.accept('asc');
    if (!tokens.accept('nulls')) return { column, direction };
    if (tokens.accept('first')) return { column, direction, nulls: 'first' };
    tokens.expect('last');
    return { column, direction, nulls: 'last' };
  });
  tokens.expectEnd('a comma, asc, desc or nulls (a name with spaces goes in backticks)');
  return orders;
}
