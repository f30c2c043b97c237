// SQL inserts every source row that matches nothing, but whoever merges on a key expects it to stay unique.

import { KeyIndex } from './key-index.js';
import { describeKey } from './row-matcher.js';
import { keysOf, type MergeSource, rowNumber } from './rules.js';

/** The keys that several inserted rows have. */
export interface RepeatedKeys {
  readonly count: number;
  /** The one that comes first in the source, in words, and the numbers of its first two rows. */
  readonly key: string;
  readonly first: number;
  readonly second: number;
}

/** The rows of each key must be in the source's order. */
export function repeatedKeys(inserted: MergeSource): RepeatedKeys | undefined {
  if (inserted.rows.numRows < 2) return undefined;
  const { repeats } = new KeyIndex(keysOf(inserted).rows);
  let [count, earliest] = [0, 0];
  for (let row = 0; row < repeats.length; row++) {
    if (repeats[row] === 0) continue;
    if (count++ === 0 || rowNumber(inserted, row) < rowNumber(inserted, earliest)) earliest = row;
  }
  if (count === 0) return undefined;
  const [first, second] = [earliest, repeats[earliest]].map((row) => rowNumber(inserted, row));
  return { count, key: describeKey(inserted, earliest), first, second };
}

/** Joins what was found in two parts of a source that share no key. */
export function joinRepeatedKeys(a?: RepeatedKeys, b?: RepeatedKeys): RepeatedKeys | undefined {
  return a && b ? { ...(a.first < b.first ? a : b), count: a.count + b.count } : (a ?? b);
}

export function repeatedKeyWarning({ count, key, first, second }: RepeatedKeys): string {
  const more = count > 1 ? ` So it is with ${count - 1} more ${count === 2 ? 'key' : 'keys'}.` : '';
  return (
    `Rows ${first} and ${second} of the source have the same new key, ${key}, ` +
    `and each was inserted, so the table has that key twice or more.${more} To avoid that, keep one source row for each key.`
  );
}
