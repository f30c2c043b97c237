import fc from 'fast-check';
import { expect, test } from 'vitest';
import { takeColumn } from '../../../src/data/batches/select-rows.js';
import { replaceRows } from '../../../src/execution/row-level/replace-rows.js';
import { batchOf, cellOf, dataType } from '../../support/arbitraries.js';
import { cellsOf } from '../../support/cells.js';

/** The same strings in the other layout. */
function asDictionary(column) {
  if (column.layout !== 'bytes') return column;
  const codes = Int32Array.from({ length: column.offsets.length - 1 }, (_, row) => row);
  return { layout: 'dictionary', validity: column.validity, codes, dictionary: column };
}

const cases = fc.oneof(dataType(2), fc.constant({ kind: 'string' })).chain((type) =>
  fc.record({
    type: fc.constant(type),
    rows: fc.array(fc.record({ old: cellOf(type), next: cellOf(type), changes: fc.boolean() }), {
      minLength: 1,
    }),
    coded: fc.tuple(fc.boolean(), fc.boolean()),
  }),
);

test('new values land in their rows, whatever the type and layout, and the old column stays as it was', () => {
  fc.assert(
    fc.property(cases, ({ type, rows, coded }) => {
      const schema = { fields: [{ name: 'a', type, nullable: true }] };
      const columnOf = (cells, isCoded) => {
        const [column] = batchOf(
          schema,
          cells.map((cell) => [cell]),
        ).columns;
        // Each row is there twice, so that a dictionary is smaller than its column.
        const twice = Int32Array.from([...cells.keys(), ...cells.keys()]);
        return takeColumn(isCoded ? asDictionary(column) : column, twice);
      };
      const all = [...rows, ...rows];
      const read = (column) =>
        cellsOf({ schema, numRows: all.length, columns: [column] }).map(([cell]) => cell);
      const before = columnOf(
        rows.map(({ old }) => old),
        coded[0],
      );
      const values = columnOf(
        rows.filter(({ changes }) => changes).map(({ next }) => next),
        coded[1],
      );
      const changed = Int32Array.from(all.keys()).filter((row) => all[row].changes);

      const after = replaceRows(before, all.length, changed, values);

      expect(read(after)).toEqual(all.map(({ old, next, changes }) => (changes ? next : old)));
      expect(read(before)).toEqual(all.map(({ old }) => old));
    }),
    { numRuns: 300 },
  );
});
