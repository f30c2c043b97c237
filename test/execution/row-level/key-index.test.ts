import { expect, test } from 'vitest';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { KeyIndex } from '../../../src/execution/row-level/key-index.js';
import { batchOf } from '../../support/arbitraries.js';

test('among many keys, it finds the first row of each that is there, and none that has a null', () => {
  const schema = parseSchema('id int, region string');
  const keyAt = (n) => [n % 97 === 0 ? null : n % 7000, n % 89 === 0 ? null : `r${n % 2}`];
  const indexed = Array.from({ length: 3000 }, (_, row) => keyAt(4 * row));
  const index = new KeyIndex(batchOf(schema, indexed));
  const firstRows = new Map(indexed.map((key, row) => [`${key}`, row]).reverse());

  // A later search is both larger and smaller than an earlier one, whose result must not change.
  const searches = [500, 9000, 40].map((length) => Array.from({ length }, (_, row) => keyAt(row + length)));
  const results = searches.map((keys) => index.find(batchOf(schema, keys)));

  for (const [at, { rows, partners }] of results.entries()) {
    const expected = searches[at].flatMap((key, row) =>
      key.includes(null) || !firstRows.has(`${key}`) ? [] : [[row, firstRows.get(`${key}`)]],
    );
    expect(expected.length).toBeGreaterThan(0);
    expect(Array.from(rows, (row, pair) => [row, partners[pair]])).toEqual(expected);
  }
});
